"""A mesh or a grid as Firedrake holds it, shared among the ranks."""
