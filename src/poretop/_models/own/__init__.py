"""Models that users write, in files or packages of their own."""
