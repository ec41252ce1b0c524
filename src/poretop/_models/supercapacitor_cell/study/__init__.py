"""Its keys, their checks, and the words for its results."""
