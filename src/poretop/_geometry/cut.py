"""A design cut to black and white: the region where a piecewise linear field is positive."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import meshio
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from poretop._geometry.grid import CELL_TYPES, Array, Grid
from poretop._geometry.tags import CONTACTS

THRESHOLD = 0.5
# Keeps the cut away from the vertices, where it would make slivers and pinched corners.
_CLEARANCE = 2e-3


def read_contacts(mesh_file: Path, grid: Grid) -> dict[str, Array]:
    """The facets of each contact, as rows of vertex numbers in `grid`."""
    mesh = meshio.gmsh.read(str(mesh_file))
    kind = CELL_TYPES[grid.dimension - 1]
    facets, tags = mesh.get_cells_type(kind), mesh.get_cell_data("gmsh:physical", kind)
    vertices = KDTree(grid.points).query(mesh.points[facets][..., : grid.dimension])[1]
    return {name: vertices[tags == tag] for name, tag in CONTACTS.items()}


@dataclass(frozen=True)
class Cut:
    grid: Grid
    contacts: dict[str, Array]
    mirrored_axes: tuple[int, ...]

    @cached_property
    def raw_levels(self) -> Array:
        return levels_of(self.grid)

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """A label for each vertex's piece of solid, and whether the vertex is in a loose one."""
        is_solid, cells = self.raw_levels > 0, self.grid.cells
        first, second = (cells[:, side].ravel() for side in np.triu_indices(cells.shape[1], 1))
        joined = is_solid[first] & is_solid[second]
        links = coo_array((joined[joined], (first[joined], second[joined])), (len(is_solid),) * 2)
        labels = connected_components(links, directed=False)[1]
        return labels, is_solid & ~np.isin(labels, labels[self.contacts["collector"]])

    @property
    def islands(self) -> int:
        """The number of pieces that do not reach the collector, in the computed part."""
        labels, is_loose = self._pieces
        return len(np.unique(labels[is_loose]))

    @cached_property
    def levels(self) -> Array:
        """The field with those pieces removed."""
        return np.where(self._pieces[1], -THRESHOLD, self.raw_levels)

    @cached_property
    def whole(self) -> Grid:
        """The whole electrode's mesh, with `levels` as point data."""
        return self.grid.with_fields({}, levels=self.levels).mirrored(self.mirrored_axes)


def levels_of(design: Grid) -> Array:
    """Vertex values that are positive in the solid.

    Projection does not move the threshold, so a projected design is cut by its filtered field,
    which is smoother.
    """
    density = design.cell_data.get("filtered_density", design.cell_data["physical_density"])
    levels = design.at_vertices(density) - THRESHOLD
    return np.where(levels > 0, np.maximum(levels, _CLEARANCE), np.minimum(levels, -_CLEARANCE))
