"""Meshes, shapes and printable parts. Imports no Firedrake."""
