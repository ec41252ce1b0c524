"""A serial Cholesky factorisation in 2×2 blocks, as a PETSc preconditioner."""

import numpy as np
import scipy.sparse
from firedrake.petsc import PETSc


class BlockCholesky:
    """Factorises the matrix with both unknowns of a vertex as one block.

    On a 2D mesh that halves the time of factorising and of solving. PETSc's block kernels take
    no ordering, so the matrix is copied in nested-dissection order first.
    """

    def __init__(self) -> None:
        self._factor: PETSc.PC | None = None

    def _analyse(self, matrix: PETSc.Mat) -> PETSc.PC:
        row_starts, columns, values = matrix.getValuesCSR()
        # Each entry holds its own position, counted from 1, to see where reordering takes it.
        positions = scipy.sparse.csr_array((np.arange(len(values)) + 1.0, columns, row_starts))
        pattern = positions.tobsr((2, 2))
        pattern.sort_indices()
        graph = PETSc.Mat().createAIJ(
            len(pattern.indptr) - 1,
            csr=(pattern.indptr, pattern.indices, np.ones(len(pattern.indices))),
            comm=PETSc.COMM_SELF,
        )
        vertices = graph.getOrdering(nested_dissection())[0].indices
        self._order = (2 * vertices[:, None].astype(np.intp) + [0, 1]).ravel()
        self._inverse = np.argsort(self._order)

        entries = positions[self._order][:, self._order].tocoo()
        upper = entries.row // 2 <= entries.col // 2
        blocks = scipy.sparse.csr_array(
            (entries.data[upper], (entries.row[upper], entries.col[upper])), positions.shape
        ).tobsr((2, 2))
        blocks.sort_indices()
        self._pattern = blocks.indptr, blocks.indices
        self._sources = blocks.data.ravel().astype(np.intp) - 1
        self._gaps = np.flatnonzero(self._sources < 0)  # where a block lacks an entry

        self._ordered = PETSc.Mat().createSBAIJ(
            positions.shape, 2, nnz=np.diff(blocks.indptr), comm=PETSc.COMM_SELF
        )
        self._input, self._output = self._ordered.createVecs()
        factor = PETSc.PC().create(PETSc.COMM_SELF)
        factor.setType("cholesky")
        factor.setFactorOrdering("natural")
        factor.setOperators(self._ordered)
        return factor

    def setUp(self, pc: PETSc.PC) -> None:
        matrix = pc.getOperators()[1]
        self._factor = self._factor or self._analyse(matrix)
        values = matrix.getValuesCSR()[2].take(self._sources)
        values[self._gaps] = 0
        self._ordered.setValuesBlockedCSR(*self._pattern, values)
        self._ordered.assemble()
        self._factor.setUp()

    def apply(self, _pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        assert self._factor
        residual.array_r.take(self._order, out=self._input.array_w, mode="clip")
        self._factor.apply(self._input, self._output)
        self._output.array_r.take(self._inverse, out=correction.array_w, mode="clip")


def nested_dissection() -> str:
    return "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
