"""Densities, outlines and patterns as solid parts: cut, measured and exported."""
