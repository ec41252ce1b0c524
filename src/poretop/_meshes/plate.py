"""Puts a base plate under a mesh of simplices."""

import numpy as np

from poretop._errors import PoretopError
from poretop._meshes.arrays import MeshArrays
from poretop._meshes.frame import as_drawn, upright
from poretop._meshes.tagged import TaggedMesh, boundary_facets


def on_plate(mesh: TaggedMesh, thickness: float, up: str | None) -> TaggedMesh:
    """Extrude a mesh's level underside. A contact that lies there moves down with it."""
    grid, dimension = mesh.grid, mesh.grid.dimension
    heights = upright(grid.points, up)[:, -1]
    is_lowest = heights < heights.min() + 1e-7
    facets = boundary_facets(grid.cells)
    # In the order of their vertices' numbers, so that neighbouring prisms split a face alike.
    floor = np.sort(facets[is_lowest[facets].all(axis=1)], axis=1)
    if not len(floor):
        raise PoretopError(
            "manufacturing.base_plate: the mesh has no level underside for a porous plate. Draw "
            "the plate in the mesh, or set manufacturing.inert_plate"
        )
    layers, used = max(round(thickness / grid.cell_size), 2), np.unique(floor)
    step = as_drawn(np.eye(dimension)[-1], up) * thickness / layers
    points, cells, above = [grid.points], [grid.cells], np.arange(len(grid.points))
    for layer in range(1, layers + 1):
        below = above.copy()
        below[used] = sum(map(len, points)) + np.arange(len(used))
        points.append(grid.points[used] - layer * step)
        cells += [np.c_[above[floor[:, k:]], below[floor[:, : k + 1]]] for k in range(dimension)]
        above = below
    contacts = {
        name: np.where(is_lowest[each].all(axis=1, keepdims=True), above[each], each)
        for name, each in mesh.contacts.items()
    }
    whole = MeshArrays(np.concatenate(points), np.concatenate(cells))
    return TaggedMesh(whole.oriented(), contacts)
