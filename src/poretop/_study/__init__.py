"""Typed cases, sweeps, units and result paths. Imports no Firedrake."""
