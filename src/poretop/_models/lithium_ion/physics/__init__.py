"""The cell's equations, and the protocols that run on them."""
