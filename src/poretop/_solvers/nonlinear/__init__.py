"""Newton's method, for a steady state or for one step in time."""
