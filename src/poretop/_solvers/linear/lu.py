"""Solves with any square matrix and with its transpose, by an LU factorisation through PETSc."""

import logging
from collections.abc import Mapping

import numpy as np
from firedrake.petsc import PETSc

from poretop._meshes.arrays import Array
from poretop._solvers.linear.petsc_database import new_prefix, set_options, take_unread

log = logging.getLogger(__name__)

TOLERANCE = 1e-10  # of an iterative method that a user chooses
# For MUMPS: an ordering and a scaling that do not depend on the first matrix, so that a resumed run
# repeats every digit; and room for delayed pivots.
_REPEATABLE = {6: 0, 7: 2, 8: 7, 14: 200}


class Lu:
    """It factorises again whenever the matrix has changed."""

    def __init__(
        self,
        matrix: PETSc.Mat,
        with_mumps: bool,
        is_repeatable: bool = False,
        given: Mapping[str, str] | None = None,
    ) -> None:
        """MUMPS pivots, so it takes saddle points too. `given` has a user's PETSc options."""
        self._matrix, self._with_mumps, self._is_repeatable = matrix, with_mumps, is_repeatable
        self._solution, self._load = matrix.createVecs()
        self._configure(given or {})

    def _configure(self, given: Mapping[str, str]) -> None:
        self._has_options, self._unchecked = bool(given), list(given)
        self._ksp = ksp = PETSc.KSP().create(self._matrix.comm)
        ksp.setOperators(self._matrix)
        ksp.setType("preonly")
        factor = ksp.getPC()
        factor.setType("lu")
        if self._with_mumps:
            factor.setFactorSolverType("mumps")
        else:
            factor.setFactorOrdering("nd")
            factor.setFactorPivot(zeropivot=1e-100)  # Where there is no material, pivots are tiny.
        if given:
            ksp.setOptionsPrefix(new_prefix())
            ksp.setTolerances(rtol=TOLERANCE)
            # One application of any other preconditioner would be no solution.
            method = {} if given.get("pc_type", "lu") == "lu" else {"ksp_type": "gmres"}
            set_options(ksp, method | dict(given))
        is_mumps = factor.getType() == "lu" and factor.getFactorSolverType() == "mumps"
        if self._is_repeatable and is_mumps:
            factor.setFactorSetUpSolverType()
            for number, setting in _REPEATABLE.items():
                factor.getFactorMatrix().setMumpsIcntl(number, setting)

    def is_singular(self) -> bool:
        """Factorise the matrix as it is now, and return whether that has failed."""
        if self._has_options:
            return False  # The first solve tells, and can then go back to the usual method.
        factor = self._ksp.getPC()
        factor.setUp()
        return bool(factor.getFailedReason())

    def solve(self, load: Array, transposed: bool = False) -> Array:
        self._load.array_w[:] = load
        if self._has_options and self._solved_with_options(transposed):
            return np.array(self._solution.array_r)
        self._apply(transposed)
        return np.array(self._solution.array_r)

    def _apply(self, transposed: bool) -> None:
        solve = self._ksp.solveTranspose if transposed else self._ksp.solve
        solve(self._load, self._solution)

    def _solved_with_options(self, transposed: bool) -> bool:
        """Try the user's method. If that fails, give it up for a plain factorisation."""
        try:
            self._apply(transposed)
            has_converged = self._ksp.getConvergedReason() > 0
        except PETSc.Error:
            has_converged = False
        for key in take_unread(self._ksp, self._unchecked):
            log.warning("solver.petsc_options: %s has no effect on this solver.", key)
        self._unchecked = []
        if not has_converged and np.isfinite(self._load.norm()):
            log.warning("The solve with solver.petsc_options failed; using an LU factorisation.")
            self._configure({})
            return False
        return True
