"""Searches and cuts that PyVista does. Importing it takes a second, so others do so late."""

import numpy as np
import pyvista as pv

from poretop._geometry.grid import Array, Grid


def to_pyvista(grid: Grid) -> pv.UnstructuredGrid:
    kind = pv.CellType.TRIANGLE if grid.dimension == 2 else pv.CellType.TETRA
    return pv.UnstructuredGrid({kind: grid.cells}, grid.points_3d)


def _probe(source: pv.UnstructuredGrid, points: Array, outside: float) -> Array:
    flat = points.reshape(-1, points.shape[-1])
    cloud = pv.PointSet(np.pad(flat, ((0, 0), (0, 3 - flat.shape[1]))))
    sampled = cloud.sample(source, locator="static_cell", tolerance=1e-9)
    values = np.where(sampled["vtkValidPointMask"], sampled["values"], outside)
    return values.reshape(points.shape[:-1])


def containing_cells(grid: Grid, points: Array) -> Array:
    """The cell that holds each point, or -1."""
    source = to_pyvista(grid)
    source.cell_data["values"] = np.arange(len(grid.cells))
    return _probe(source, points, -1)


def solid_surface(grid: Grid, levels: Array) -> pv.PolyData:
    """The closed surface of where the piecewise linear `levels` is positive."""
    source = to_pyvista(grid)
    source.point_data["levels"] = levels
    solid = source.clip_scalar(scalars="levels", value=0, invert=False)
    return solid.extract_surface(algorithm=None).triangulate()
