"""Baselines, metrics and tables."""
