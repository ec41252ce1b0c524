"""Optimisers of densities, of shapes and of plain patterns, and their checkpoints."""
