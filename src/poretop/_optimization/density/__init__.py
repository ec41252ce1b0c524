"""Optimises a density in each cell by MMA, in stages and from coarse to fine."""
