"""Figures, drawn from result files. Imports no Firedrake."""
