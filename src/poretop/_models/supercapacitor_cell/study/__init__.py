"""Its keys, and their checks."""
