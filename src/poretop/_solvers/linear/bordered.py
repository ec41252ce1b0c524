"""Solves with a sparse matrix that has a few more rows and columns, which may be full."""

import numpy as np
import scipy.sparse as sparse
from firedrake.petsc import PETSc
from mpi4py import MPI

from poretop._meshes.arrays import Array


class Border:
    """The last rank owns the new rows, so that all others keep their numbers.

    In the arrays of this class's users, every rank has the new values after its own.
    """

    def __init__(self, comm: MPI.Comm, count: int) -> None:
        self._comm, self._count, self._is_last = comm, count, comm.rank == comm.size - 1

    def around(
        self, inner: PETSc.Mat | None, columns: Array, rows: Array, corner: Array
    ) -> PETSc.Mat:
        """Return the whole matrix. `columns` and `rows` have a row each, of this rank's entries."""
        own = sparse.csr_array((0, 0))
        if inner is not None:
            shape = inner.getLocalSize()[0], inner.size[1]
            own = sparse.csr_array(inner.getValuesCSR()[::-1], shape=shape)
        blocks = [sparse.hstack([own, sparse.csr_array(columns.T)])]
        shares = self._comm.gather(rows, root=self._comm.size - 1)
        if shares:
            blocks.append(sparse.csr_array(np.hstack([*shares, corner])))
        local = sparse.csr_array(sparse.vstack(blocks))
        local.sort_indices()
        entries = (
            local.indptr.astype(PETSc.IntType),
            local.indices.astype(PETSc.IntType),
            local.data,
        )
        return PETSc.Mat().createAIJ(((local.shape[0], None),) * 2, csr=entries, comm=self._comm)

    def owned(self, values: Array) -> Array:
        return values if self._is_last else values[: len(values) - self._count]

    def shared(self, owned: Array) -> Array:
        """The reverse of `owned`."""
        if not self._count:
            return owned
        new = self._comm.bcast(owned[-self._count :], root=self._comm.size - 1)
        return owned if self._is_last else np.append(owned, new)
