"""A serial Cholesky factorisation in 2×2 blocks, as a PETSc preconditioner."""

import ctypes
from typing import Any

import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc

from poretop._meshes.arrays import Array
from poretop._solvers.compiled.kernels import kernels

WIDEST_PANEL = 4
# The C code counts in `int`. The factor of such a 2D mesh has under a third as many blocks as fit.
MOST_CELLS_FOR_BLOCKS = 4_000_000


def _pointers(*arrays: Array | None) -> list[ctypes.c_void_p]:
    return [ctypes.c_void_p(None if array is None else array.ctypes.data) for array in arrays]


def _integers(*arrays: Array) -> list[Array]:
    return [array.astype(np.intc) for array in arrays]


def _factor_pattern(starts: Array, columns: Array) -> Any:
    size, found = len(starts) - 1, None
    found_starts = np.zeros(size + 1, dtype=np.intc)
    for _ in ("count", "list"):
        found = np.empty(found_starts[-1], dtype=np.intc) if found_starts[-1] else None
        scratch = np.full((2, size), -1, dtype=np.intc)
        kernels("cholesky").fill_in(
            size, *_pointers(starts, columns, *scratch, found_starts, found)
        )
    assert found is not None
    pattern = (np.ones(len(found), dtype=bool), found, found_starts)
    return scipy.sparse.csr_array(pattern, (size, size)).tocsc()


def _panel_widths(starts: Array, rows: Array) -> Array:
    """For each column of L, that of its panel: see the C file."""
    counts, columns = np.diff(starts), np.arange(len(starts) - 1)
    parents = np.append(rows, -1)[starts[:-2]]
    continues = np.append(False, (counts[:-1] == counts[1:] + 1) & (parents == columns[1:]))
    places = columns - np.maximum.accumulate(np.where(continues, 0, columns))
    panels = np.cumsum(places % WIDEST_PANEL == 0)
    return np.asarray(np.bincount(panels)[panels])


def _blocks(count: int) -> Array:
    """Zeros, placed so that no block straddles two lines of the cache."""
    room = np.zeros(4 * count + 4)
    return room[-room.ctypes.data % 32 // 8 :][: 4 * count]


class _Factor:
    """For the matrices with one pattern, in nested-dissection order."""

    def __init__(self, row_starts: Array, columns: Array, shared: dict[str, Any]) -> None:
        # Each entry holds its own position, counted from 1, to see where reordering takes it.
        positions = scipy.sparse.csr_array((np.arange(len(columns)) + 1, columns, row_starts))
        blocks = positions.tobsr((2, 2))
        blocks.sort_indices()
        size = self._size = len(blocks.indptr) - 1
        graph = PETSc.Mat().createAIJ(
            size,
            csr=(blocks.indptr, blocks.indices, np.ones(len(blocks.indices))),
            comm=PETSc.COMM_SELF,
        )
        if "order" not in shared:
            shared["order"] = graph.getOrdering(nested_dissection())[0].indices
        (order,) = _integers(shared["order"])
        numbers = (np.arange(len(blocks.indices)) + 1, blocks.indices, blocks.indptr)
        lower = scipy.sparse.tril(scipy.sparse.csr_array(numbers)[order][:, order], format="csr")
        self._sources = blocks.data[lower.data - 1].ravel() - 1
        self._gaps = np.flatnonzero(self._sources < 0)  # where a block lacks an entry
        self._lower = np.empty(len(self._sources))

        given = _integers(lower.indptr, lower.indices)
        by_column = _factor_pattern(*given)
        by_row = by_column.tocsr()
        pattern = by_column.indptr, by_column.indices
        stored = _integers(_panel_widths(*pattern), *pattern)
        stored += [_blocks(by_column.nnz), _blocks(size)]
        scratch = np.empty(size, dtype=np.intc), _blocks(size)
        # The pointers hold only while these arrays live.
        self._arrays = (
            [*given, self._lower, *_integers(by_row.indptr, by_row.indices), *stored, *scratch],
            [order, *stored, _blocks(size)],
        )
        self._to_factorise, self._to_substitute = (_pointers(*each) for each in self._arrays)

    def factorise(self, values: Array) -> None:
        values.take(self._sources, out=self._lower, mode="clip")
        self._lower[self._gaps] = 0
        kernels("cholesky").factorise(self._size, *self._to_factorise)

    def substitute(self, load: Array, solution: Array) -> None:
        """Solve with the factor: for one load, or for two in rows."""
        loads, arrays = load.size // (2 * self._size), _pointers(load, solution)
        kernels("cholesky").substitute(loads, self._size, *self._to_substitute, *arrays)


class BlockCholesky:
    """Factorises the matrix with both unknowns of a vertex as one block.

    A 2D mesh's dense pieces are too small for the BLAS, on which the libraries' solvers rest.
    """

    IS_DIRECT = True

    def __init__(self, shared: dict[str, Any]) -> None:
        """`shared` keeps the order of the vertices, for all the matrices on one mesh."""
        self._shared = shared
        self._factor: _Factor | None = None

    def setUp(self, pc: PETSc.PC) -> None:
        *pattern, values = pc.getOperators()[1].getValuesCSR()
        self._factor = self._factor or _Factor(pattern[0], pattern[1], self._shared)
        self._factor.factorise(values)

    def apply(self, _pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        assert self._factor
        self._factor.substitute(residual.array_r, correction.array_w)

    def solve(self, load: Array) -> Array:
        """Solve without the way through PETSc and back, which takes a fifth as long again."""
        assert self._factor
        solution = np.empty(load.shape)
        self._factor.substitute(np.ascontiguousarray(load, dtype=float), solution)
        return solution


def nested_dissection() -> str:
    return "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
