"""A folder for each model. Its `case.py` imports no Firedrake, and names the rest."""
