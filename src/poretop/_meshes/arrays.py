"""A mesh of simplices or of boxes with fields, as plain arrays, and its `.vtu` file."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import meshio
import numpy as np
from numpy.typing import NDArray

from poretop._errors import PoretopError
from poretop._meshes.nearest import search_tree
from poretop._meshes.vtu_file import write_vtu

if TYPE_CHECKING:
    from matplotlib.tri import Triangulation

Array = NDArray[Any]
CELL_TYPES = {1: "line", 2: "triangle", 3: "tetra"}
BOX_TYPES = {2: "quad", 3: "hexahedron"}
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
# In VTK's order.
BOX_CORNERS = {1: [(0,), (1,)], 2: _SQUARE, 3: [(*xy, z) for z in (0, 1) for xy in _SQUARE]}
# All share the box's diagonal, so that neighbours split a face alike.
BOX_SIMPLICES = {
    1: [[0, 1]],
    2: [[0, 1, 2], [0, 2, 3]],
    3: [[0, a, b, 6] for a, b in ((1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1))],
}


@dataclass(frozen=True)
class MeshArrays:
    points: Array  # (vertices, dimension)
    cells: Array  # (cells, corners)
    cell_data: dict[str, Array] = field(default_factory=dict)
    point_data: dict[str, Array] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def has_boxes(self) -> bool:
        return bool(self.cells.shape[1] > self.dimension + 1)

    @cached_property
    def centroids(self) -> Array:
        return np.asarray(sum(self.points[corner] for corner in self.cells.T) / len(self.cells.T))

    @cached_property
    def signed_volumes(self) -> Array:
        if self.has_boxes:
            diagonals = self.points[self.cells[:, -2]] - self.points[self.cells[:, 0]]
            return np.asarray(np.abs(diagonals.prod(axis=1)))
        edges = self.points[self.cells[:, 1:]] - self.points[self.cells[:, :1]]
        return np.asarray(np.linalg.det(edges) / math.factorial(self.dimension))

    @property
    def volumes(self) -> Array:
        return np.abs(self.signed_volumes)

    @property
    def cell_size(self) -> float:
        """The edge of a regular cell of the mean volume."""
        simplex = math.sqrt(3) / 4 if self.dimension == 2 else math.sqrt(2) / 12
        regular = 1 if self.has_boxes else simplex
        return float((self.volumes.mean() / regular) ** (1 / self.dimension))

    @property
    def edge_width(self) -> float:
        """How far a shape's edge moves while a cell fills. A row of boxes fills all at once."""
        return self.cell_size if self.has_boxes else self.cell_size / 2

    @property
    def points_3d(self) -> Array:
        return np.pad(self.points, ((0, 0), (0, 3 - self.dimension)))

    def oriented(self) -> Self:
        """Return the mesh with every cell's corners ordered for a positive volume."""
        cells, inverted = self.cells.copy(), self.signed_volumes < 0
        cells[inverted, :2] = cells[inverted, 1::-1]
        return replace(self, cells=cells)

    def in_simplices(self) -> Self:
        """Return the mesh in simplices on the same vertices, box after box."""
        if not self.has_boxes:
            return self
        pieces = BOX_SIMPLICES[self.dimension]
        return replace(
            self,
            cells=self.cells[:, pieces].reshape(-1, self.dimension + 1),
            cell_data={name: np.repeat(v, len(pieces)) for name, v in self.cell_data.items()},
        )

    def box(self, mirrored_axes: tuple[int, ...]) -> tuple[Array, Array]:
        """The lowest and the highest corner of the box around the whole electrode."""
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        low[list(mirrored_axes)] = -high[list(mirrored_axes)]
        return low, high

    def triangulation(self) -> "Triangulation":
        from matplotlib.tri import Triangulation

        return Triangulation(self.points[:, 0], self.points[:, 1], self.cells)

    def has_cells_of(self, other: "MeshArrays") -> bool:
        """Whether both are the same mesh, in whatever order."""

        if self.cells.shape != other.cells.shape:
            return False
        if np.array_equal(self.cells, other.cells) and np.array_equal(self.points, other.points):
            return True
        return bool(search_tree(self.centroids).query(other.centroids)[0].max() < 1e-9)

    def with_fields(self, cell_data: dict[str, Array], **point_data: Array) -> Self:
        return replace(self, cell_data=cell_data, point_data=point_data)

    def emptied(self) -> Self:
        """Return a grid with the same fields and no cells, as ranks other than 0 hold."""
        fields = {name: values[:0] for name, values in self.cell_data.items()}
        return type(self)(self.points[:0], self.cells[:0], fields)

    def at_vertices(self, cell_values: Array) -> Array:
        """Average cell values around each vertex, by volume."""
        corners, size = self.cells.ravel(), len(self.points)
        weights = np.repeat(self.volumes, self.cells.shape[1])
        weighted = weights * np.repeat(cell_values, self.cells.shape[1])
        return np.bincount(corners, weighted, size) / np.bincount(corners, weights, size)

    def mirrored(self, axes: tuple[int, ...]) -> Self:
        """The whole electrode. Vertices on a mirror plane are shared, so there is no seam."""
        if not axes:
            return self
        assert not self.has_boxes
        axis, count = axes[0], len(self.points)
        is_copied = np.abs(self.points[:, axis]) > 1e-9 * np.ptp(self.points[:, axis])
        images = self.points[is_copied] * np.where(np.arange(self.dimension) == axis, -1, 1)
        image_of = np.where(is_copied, count + np.cumsum(is_copied) - 1, np.arange(count))
        flipped = image_of[self.cells][:, [1, 0, *range(2, self.dimension + 1)]]
        return type(self)(
            np.concatenate([self.points, images]),
            np.concatenate([self.cells, flipped]),
            {name: np.concatenate([v, v]) for name, v in self.cell_data.items()},
            {name: np.concatenate([v, v[is_copied]]) for name, v in self.point_data.items()},
        ).mirrored(axes[1:])

    def write(self, path: Path) -> None:
        kind = (BOX_TYPES if self.has_boxes else CELL_TYPES)[self.dimension]
        write_vtu(path, self.points_3d, kind, self.cells, self.point_data, self.cell_data)

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            mesh = meshio.vtu.read(str(path))
            (block,) = mesh.cells
            kinds = (*CELL_TYPES.items(), *BOX_TYPES.items())
            dimension = {name: number for number, name in kinds}[block.type]
        except Exception as error:  # A damaged file fails in the XML, zlib or meshio layer.
            raise PoretopError(
                f"{path}: not a readable .vtu file with one kind of cell ({error})"
            ) from error
        cell_data = {name: values[0] for name, values in mesh.cell_data.items()}
        return cls(mesh.points[:, :dimension], block.data, cell_data, dict(mesh.point_data))
