"""The keys of a case, its costs and labels, and the records in which its results travel."""
