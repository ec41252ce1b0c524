"""Serial geometric multigrid on a 3D grid, as a PETSc preconditioner.

With integrals taken at the vertices, the matrix is a network of conductances. Joining each block of
2×2×2 vertices gives another such network, so the coarse levels are a few sums.
"""

import ctypes
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc

from poretop._geometry.grid import Array
from poretop._solvers.kernels import kernels

# Joined vertices conduct twice too well. Above a half, a W-cycle stays positive definite.
COARSE_CONDUCTANCE = 0.65
_INNER = (slice(1, -1),) * 3


def _joined(values: Array, axes: set[int]) -> Array:
    for axis in sorted(axes):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], 2), axis)
    return values


class _Network(NamedTuple):
    """Conductances by vertex. Those of a field have it as their last axis."""

    edges: list[Array]  # to the next vertex along each axis, and zero if there is none
    grounds: Array  # to fixed values
    coupling: Array  # between the fields

    def coarsened(self) -> Self:
        axes, edges = {0, 1, 2}, []
        for axis, size in enumerate(self.coupling.shape):
            between_blocks = self.edges[axis].take(range(1, size + 1, 2), axis, mode="clip")
            edges.append(COARSE_CONDUCTANCE * _joined(between_blocks, axes - {axis}))
        grounds = COARSE_CONDUCTANCE * _joined(self.grounds, axes)
        return type(self)(edges, grounds, _joined(self.coupling, axes))

    def store(self, vertices: Array) -> None:
        """As `vertex` in multigrid.c."""
        coupling, outflow = self.coupling, self.grounds.copy()
        for axis, edge in enumerate(self.edges):
            vertices[..., axis, :] = edge
            outflow += edge + np.roll(edge, 1, axis)
        outflow[(outflow == 0) & (coupling == 0)[..., None]] = 1  # a fixed unknown
        first, second = outflow[..., 0], outflow[..., 1]
        determinant = first * second + coupling * (first + second)
        vertices[..., 3, :] = diagonal = outflow + coupling[..., None]
        vertices[..., 4, :] = diagonal[..., ::-1] / determinant[..., None]
        vertices[..., 5, 0], vertices[..., 5, 1] = -coupling, coupling / determinant


class _Level(NamedTuple):
    vertices: Array
    load: Array
    solution: Array

    @classmethod
    def of(cls, shape: Array) -> Self:
        return cls(*(np.zeros((*(shape + 2), *each)) for each in ((6, 2), (2,), (2,))))


class GridMultigrid:
    """`numbers` has each vertex's number at its place in the grid. They run up each column."""

    IS_DIRECT = False

    def __init__(self, numbers: Array) -> None:
        self._numbers, self._columns = numbers, numbers[..., 0] // numbers.shape[-1]
        shapes = [np.array(numbers.shape)]
        while shapes[-1].max() > 1:
            shapes.append((shapes[-1] + 1) // 2)
        self._levels = [_Level.of(shape) for shape in shapes]
        rows = [
            [*shape, *(array.ctypes.data for array in level)]
            for shape, level in zip(shapes, self._levels, strict=True)
        ]
        self._table = np.array(rows, dtype=ctypes.c_long)  # as `level` in multigrid.c
        self._sources: list[Array] = []

    def _find_entries(self, row_starts: Array, columns: Array) -> None:
        """Where the edges and the coupling are among the matrix's values; -1 if they are not."""
        counted = np.arange(1, len(columns) + 1, dtype=columns.dtype)
        positions = scipy.sparse.csr_array((counted, columns, row_starts))
        own = 2 * self._numbers[..., None] + np.arange(2)
        for axis in range(3):
            found = positions[own.ravel(), np.roll(own, -1, axis).ravel()].reshape(own.shape) - 1
            np.moveaxis(found, axis, 0)[-1] = -1
            self._sources.append(found)
        found = positions[own[..., 0].ravel(), own[..., 1].ravel()]
        self._sources.append(found.reshape(self._numbers.shape) - 1)
        self._is_fixed = np.diff(row_starts) == 1

    def setUp(self, pc: PETSc.PC) -> None:
        matrix = pc.getOperators()[1]
        *pattern, values = matrix.getValuesCSR()
        if not self._sources:
            self._find_entries(*pattern)
        *edges, coupling = (np.where(at < 0, 0, -values.take(at)) for at in self._sources)
        grounds = np.where(self._is_fixed, 0, np.add.reduceat(values, pattern[0][:-1]).clip(0))
        network = _Network(edges, grounds.reshape(-1, 2)[self._numbers], coupling)
        for level in self._levels:
            network.store(level.vertices[_INNER])
            network = network.coarsened()

    def apply(self, _pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        finest, by_column = self._levels[0], (-1, self._numbers.shape[-1], 2)
        finest.load[_INNER] = residual.array_r.reshape(by_column)[self._columns]
        table = ctypes.c_void_p(self._table.ctypes.data)
        kernels("multigrid").cycle(table, len(self._levels) - 1, 1, 1)
        correction.array_w.reshape(by_column)[self._columns] = finest.solution[_INNER]
