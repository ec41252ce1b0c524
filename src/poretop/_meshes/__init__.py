"""Meshes and grids as plain arrays: made by Gmsh, read from files, refined and cut."""
