"""Gmsh, started with the settings that make its meshes reproducible."""

from collections.abc import Iterator
from contextlib import contextmanager

import gmsh

_FRONTAL_DELAUNAY = 6


@contextmanager
def gmsh_session() -> Iterator[None]:
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)  # More would make meshes irreproducible.
        # Nearly equilateral cells keep the two-point flux of the filter consistent.
        gmsh.option.setNumber("Mesh.Algorithm", _FRONTAL_DELAUNAY)
        yield
    finally:
        gmsh.finalize()
