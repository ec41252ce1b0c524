"""Optimise, evaluate, tune baselines, select, export and warn: once, for every model."""
