"""Steps through time, and their adjoints."""
