"""Blocks whose every vertex may move: the variables of a design."""

from typing import ClassVar

import numpy as np
import scipy.sparse as sparse

from poretop._cases.metrics import Columns
from poretop._meshes.arrays import Array
from poretop._models.supercapacitor_cell.shapes.blocks import Blocks
from poretop._models.supercapacitor_cell.shapes.room import Room


class FreeBlocks:
    """A variable is a move along one axis, away from the blocks that it starts from."""

    MAY_KINK: ClassVar[bool] = True

    def __init__(self, start: Blocks, room: Room) -> None:
        self._start = start
        numbers = np.arange(start.vertices.size).reshape(start.vertices.shape)
        for axis in filter(room.edges, range(room.dimension - 1)):
            # The vertices on the collectors' faces stay in lines, of which one follows each edge.
            own = np.moveaxis(numbers[..., axis], axis, 0)
            own[..., room.contact_faces] = own[(slice(None), *[slice(1)] * (own.ndim - 1))]
        rows = np.flatnonzero(~start.is_held())
        columns = np.unique(numbers.ravel()[rows], return_inverse=True)[1]
        self.size = int(columns.max()) + 1
        self._map = sparse.csr_array(
            (np.ones(len(rows)), (rows, columns)), (numbers.size, self.size)
        )

    def blocks(self, variables: Array) -> Blocks:
        vertices = self._start.vertices
        return Blocks(
            self._start.labels, vertices + (self._map @ variables).reshape(vertices.shape)
        )

    def slopes(self, variables: Array) -> sparse.csr_array:
        return self._map

    def described(self, variables: Array) -> Columns:
        return {}
