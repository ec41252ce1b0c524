"""Forms that are compiled once and assembled many times."""
