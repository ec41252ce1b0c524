"""Searches and cuts that PyVista does. Importing it takes a second, so others do so late."""

import numpy as np
import pyvista as pv

from poretop._meshes.arrays import Array, MeshArrays


def to_pyvista(grid: MeshArrays) -> pv.UnstructuredGrid:
    kind = pv.CellType.TRIANGLE if grid.dimension == 2 else pv.CellType.TETRA
    return pv.UnstructuredGrid({kind: grid.cells}, grid.points_3d)


def containing_cells(grid: MeshArrays, points: Array) -> Array:
    """The cell that holds each point, or -1."""
    source, flat = to_pyvista(grid), points.reshape(-1, points.shape[-1])
    source.cell_data["cell"] = np.arange(len(grid.cells))
    cloud = pv.PointSet(np.pad(flat, ((0, 0), (0, 3 - flat.shape[1]))))
    sampled = cloud.sample(source, locator="static_cell", tolerance=1e-9)
    return np.where(sampled["vtkValidPointMask"], sampled["cell"], -1).reshape(points.shape[:-1])


def solid_surface(grid: MeshArrays, levels: Array) -> pv.PolyData:
    """The closed surface of where the piecewise linear `levels` is positive."""
    source = to_pyvista(grid)
    source.point_data["levels"] = levels
    solid = source.clip_scalar(scalars="levels", value=0, invert=False)
    return solid.extract_surface(algorithm=None).triangulate()


def lattice_surface(grid: MeshArrays, levels: Array, mirrored_axes: tuple[int, ...]) -> pv.PolyData:
    """The same for a 3D grid of boxes with its mirror images, without their cells in memory."""
    lines = [np.unique(coordinate) for coordinate in grid.points.T]
    values = levels.reshape([len(each) for each in lines], order="F")
    for axis in mirrored_axes:
        order = np.abs(np.arange(1 - len(lines[axis]), len(lines[axis])))
        lines[axis], values = np.r_[-lines[axis][:0:-1], lines[axis]], values.take(order, axis)
    # A thin skin of open space closes the surface at the walls.
    source = pv.RectilinearGrid(*(np.r_[each[0] - 1e-9, each, each[-1] + 1e-9] for each in lines))
    source.point_data["levels"] = np.pad(values, 1, constant_values=-1).ravel("F")
    return source.contour([0.0])
