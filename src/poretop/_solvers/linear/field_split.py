"""Solves for several fields at once by GMRES, with algebraic multigrid on each in turn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from firedrake.petsc import PETSc

from poretop._meshes.arrays import Array
from poretop._solvers.linear.options import Options, multigrid
from poretop._solvers.linear.petsc_database import new_prefix, set_options

MOST_ITERATIONS = 150


class Block(NamedTuple):
    """One field's rows."""

    size: int  # on this rank
    components: int
    is_continuous: bool


def _for_block(block: Block) -> Options:
    # Where only its own cell acts on a value, multigrid has nothing to coarsen.
    return multigrid() if block.is_continuous else {"pc_type": "sor"}


class FieldSplit:
    def __init__(self, matrix: PETSc.Mat, blocks: Sequence[Block]) -> None:
        self._matrix, self._blocks = matrix, blocks
        self._solution, self._load = matrix.createVecs()
        self._ksp = self._made_for(matrix)
        # For the adjoint of a matrix that is not symmetric: its transpose, with a solver.
        self._transposed: tuple[PETSc.Mat, PETSc.KSP] | None = None
        self._adjoint_ksp, self._adjoint_state = self._ksp, -1

    def _made_for(self, matrix: PETSc.Mat) -> PETSc.KSP:
        ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOptionsPrefix(new_prefix())
        ksp.setOperators(matrix)
        options: Options = {"ksp_type": "gmres", "ksp_max_it": MOST_ITERATIONS}
        options["ksp_gmres_restart"] = 50
        if len(self._blocks) == 1:
            options |= _for_block(self._blocks[0])
        else:
            ksp.getPC().setType("fieldsplit")
            first = matrix.getOwnershipRange()[0]
            for number, block in enumerate(self._blocks):
                rows = PETSc.IS().createStride(block.size, first, 1, matrix.comm)
                rows.setBlockSize(block.components)
                ksp.getPC().setFieldSplitIS((str(number), rows))
                own = {"ksp_type": "preonly"} | _for_block(block)
                options |= {f"fieldsplit_{number}_{key}": value for key, value in own.items()}
                first += block.size
        set_options(ksp, options)
        return ksp

    def _is_symmetric(self) -> bool:
        probe, product = self._matrix.createVecs()
        other = product.duplicate()
        probe.array_w[:] = np.random.default_rng(0).random(probe.local_size)
        self._matrix.mult(probe, product)
        self._matrix.multTranspose(probe, other)
        sizes = np.abs(self._matrix.getDiagonal().array_r)
        agrees = (np.abs(product.array_r - other.array_r) <= 1e-10 * sizes).all()
        return all(self._matrix.comm.tompi4py().allgather(bool(agrees)))

    def _for_adjoint(self) -> PETSc.KSP:
        if self._adjoint_state != self._matrix.stateGet():
            self._adjoint_state = self._matrix.stateGet()
            if self._is_symmetric():
                self._adjoint_ksp = self._ksp
            elif self._transposed:
                self._matrix.transpose(self._transposed[0])
                self._adjoint_ksp = self._transposed[1]
            else:
                transpose = self._matrix.transpose(PETSc.Mat())
                self._adjoint_ksp = self._made_for(transpose)
                self._transposed = transpose, self._adjoint_ksp
        return self._adjoint_ksp

    def solve(self, load: Array, transposed: bool, tolerance: float) -> Array | None:
        """Return None if the method does not suit this matrix, as it does not a saddle point."""
        if not self._has_diagonal():
            return None
        self._load.array_w[:] = load
        ksp = self._for_adjoint() if transposed else self._ksp
        ksp.setTolerances(rtol=tolerance)
        try:
            ksp.solve(self._load, self._solution)
        except PETSc.Error:
            return None
        return np.array(self._solution.array_r) if ksp.getConvergedReason() > 0 else None

    def _has_diagonal(self) -> bool:
        diagonal = self._matrix.getDiagonal()
        diagonal.abs()
        return bool(diagonal.min()[1] > 0)
