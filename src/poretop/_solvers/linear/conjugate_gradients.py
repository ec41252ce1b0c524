"""Solves with a symmetric positive definite matrix whose values change."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from poretop._errors import ConvergenceError, PoretopError
from poretop._meshes.arrays import Array
from poretop._solvers.linear.options import OWN, Options, sturdy
from poretop._solvers.linear.petsc_database import new_prefix, set_options, take_unread

log = logging.getLogger(__name__)

MAX_ITERATIONS = 1000
_DIRECT = ("cholesky", "lu")
_REASONS = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}
_IN_WORDS = {
    "DIVERGED_MAX_IT": "it met its limit",
    "DIVERGED_DTOL": "its error grew",
    "DIVERGED_NANORINF": "a value was not finite",
}


class LinearSolver:
    """Conjugate gradients, whose preconditioner changes only when `refresh` is called.

    With a factorisation that is up to date, a solve is a single substitution. The user's own
    options, `given`, must each be read by PETSc.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        options: Options,
        name: str,
        given: Mapping[str, str] | None = None,
        with_entries: Callable[[], PETSc.Mat] | None = None,
    ) -> None:
        self._with_entries = with_entries or (lambda: matrix)
        self._matrix, self._name, self._given = matrix, name, dict(given or {})
        self._options: Options = (
            {"ksp_type": "cg", "ksp_max_it": MAX_ITERATIONS} | options | self._given
        )
        self._own: Any = self._options.pop(OWN, None)
        kind = self._options["pc_type"]
        self.is_direct = kind in _DIRECT or (
            kind == "python" and getattr(self._own, "IS_DIRECT", False)
        )
        self._needs_ksp = any(key.startswith("ksp_") for key in self._given)
        self._solution, self._load = matrix.createVecs()
        self._ksp = PETSc.KSP().create(matrix.comm)
        self._ksp.setOptionsPrefix(new_prefix())
        self._ksp.setOperators(matrix)
        self._pc = self._ksp.getPC()
        self._factored_state: int | None = None
        # A user's own options are theirs to mend, and a fresh factorisation is as sturdy as any.
        self._may_fall_back = not (self._given or self.is_direct)
        self._spare: LinearSolver | None = None
        self.solves = self.iterations = 0  # running totals

    @contextmanager
    def _petsc_calls(self) -> Iterator[None]:
        try:
            yield
        except PETSc.Error as error:
            cause = str(error).strip().splitlines()[-1]
            raise ConvergenceError(f"PETSc failed in the {self._name} solve: {cause}") from error

    def refresh(self) -> None:
        """Build the preconditioner for the matrix as it is now."""
        with self._petsc_calls():
            if self._factored_state is None:
                set_options(self._ksp, self._options)
                if self._own and self._pc.getType() == "python":
                    self._pc.setPythonContext(self._own)
            self._pc.setReusePreconditioner(False)
            self._pc.setUp()
            self._pc.setReusePreconditioner(True)
        self._factored_state = self._matrix.stateGet()

    @property
    def is_fresh(self) -> bool:
        return bool(self._factored_state == self._matrix.stateGet())

    def _refuse_unread_options(self) -> None:
        if unread := take_unread(self._ksp, self._given):
            raise PoretopError(
                f"solver.petsc_options: {', '.join(unread)} would have no effect. It is misspelt, "
                f"or does not belong to this solver (ksp_type {self._ksp.getType()}, pc_type "
                f"{self._pc.getType()}); see solver.method"
            )

    def _fallen_back(self, load: Array, rtol: float, atol: float, reason: str) -> Array:
        matrix = self._with_entries()
        if self._spare is None:
            log.warning("The %s solve ended in %s; using a sturdier solver.", self._name, reason)
            self._spare = LinearSolver(matrix, sturdy(matrix.size[0]), self._name)
            self._spare._may_fall_back = False
        if not self._spare.is_fresh:
            self._spare.refresh()
        return self._spare.solve(load, rtol, atol)

    @property
    def _is_substitution(self) -> bool:
        return self.is_direct and self.is_fresh and not self._needs_ksp

    @property
    def _bypasses_petsc(self) -> bool:
        return self._is_substitution and bool(self._own) and not self._given

    @property
    def takes_pairs(self) -> bool:
        """Whether two loads are solved for in little more time than one."""
        return self._bypasses_petsc

    def solve_all(self, loads: Array, rtol: float) -> Array:
        """Solve for each row."""
        if len(loads) == 2 and self.takes_pairs:
            solutions: Array = self._own.solve(loads)
            if np.isfinite(solutions.sum()):
                self.solves += 2
                return solutions
        return np.array([self.solve(load, rtol) for load in loads])

    def solve(self, load: Array, rtol: float, atol: float = 0.0) -> Array:
        """The tolerances bound the preconditioned residual, which estimates the error."""
        self.solves += 1
        if self._bypasses_petsc:
            solution: Array = self._own.solve(load)
            if np.isfinite(solution.sum()):  # Otherwise the way below names the failure.
                return solution
        self._load.array_w[:] = load
        with self._petsc_calls():
            if self._is_substitution:
                self._pc.apply(self._load, self._solution)
                reason = (
                    0
                    if np.isfinite(self._solution.sum())
                    else self._ksp.ConvergedReason.DIVERGED_NANORINF
                )
            else:
                self._ksp.setTolerances(
                    None if "ksp_rtol" in self._given else rtol,
                    None if "ksp_atol" in self._given else atol,
                )
                self._ksp.solve(self._load, self._solution)
                self.iterations += self._ksp.getIterationNumber()
                reason = self._ksp.getConvergedReason()
        if self.solves == 1:
            self._refuse_unread_options()
        if reason < 0 and self._may_fall_back and np.isfinite(self._load.norm()):
            return self._fallen_back(load, rtol, atol, _REASONS[reason])
        if reason < 0:
            what = _IN_WORDS.get(_REASONS[reason], "it broke down")
            error = ConvergenceError(
                f"the linear solver for the {self._name} did not converge: {what} "
                f"after {self._ksp.getIterationNumber()} iterations"
            )
            error.add_note(f"PETSc's reason is {_REASONS[reason]}.")
            raise error
        return np.array(self._solution.array_r)
