"""Simulates, optimises and exports a patterned cell, beside its baselines."""
