"""Factorisations, multigrid and conjugate gradients."""
