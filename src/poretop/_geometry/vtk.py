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


def interpolated(grid: Grid, vertex_values: Array, points: Array) -> Array:
    """A piecewise linear field at each point, or NaN outside the mesh."""
    source = to_pyvista(grid)
    source.point_data["values"] = vertex_values
    return _probe(source, points, np.nan)


def solid_part(grid: Grid, levels: Array) -> pv.UnstructuredGrid:
    """Where the piecewise linear `levels` is positive."""
    source = to_pyvista(grid)
    source.point_data["levels"] = levels
    return source.clip_scalar(scalars="levels", value=0, invert=False)


def solid_volume(grid: Grid, levels: Array) -> float:
    solid = solid_part(grid, levels)
    if not solid.n_cells:
        return 0.0
    sizes = solid.triangulate().compute_cell_sizes()
    return float(np.abs(sizes["Area" if grid.dimension == 2 else "Volume"]).sum())


def solid_surface(grid: Grid, levels: Array) -> pv.PolyData:
    """The closed surface of a 3D solid, as triangles that face outwards."""
    return solid_part(grid, levels).extract_surface(algorithm=None).triangulate()
