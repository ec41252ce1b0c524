"""The linear system of the two potentials: its matrix, and the solver that suits it."""

from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from ufl import Form

from poretop._cases.settings import Solver
from poretop._meshes.arrays import Array
from poretop._solvers.assembly.assemblers import KeptMatrix, Matrix
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.domain.grid_domain import GridDomain
from poretop._solvers.linear import options
from poretop._solvers.linear.conjugate_gradients import LinearSolver
from poretop._solvers.linear.membrane import Membrane
from poretop._solvers.linear.network import Network


class _Floating(Matrix):
    """A matrix less the term of rank one with which the other side of its membrane floats."""

    def __init__(self, grounded: Matrix, membrane: Membrane) -> None:
        self.grounded, self.membrane = grounded, membrane
        self.fixed, self.matrix = grounded.fixed, grounded.matrix
        self.lag: Array | None = None  # of the state, when the other side rises by 1

    def assemble(self) -> PETSc.Mat:
        self.membrane.update()
        self.lag = None
        return self.grounded.assemble()

    def diagonal(self) -> Array:
        return self.grounded.diagonal()

    def __matmul__(self, vector: Array) -> Array:
        return self.grounded @ vector - self.membrane.mean(vector) * self.membrane.weights


class _FloatingSolver(LinearSolver):
    """By the formula of Sherman and Morrison, in a form that a small resistance does not spoil."""

    def __init__(self, floating: _Floating, tolerance: float, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._floating, self._tolerance = floating, tolerance

    @property
    def takes_pairs(self) -> bool:
        return False

    def solve(self, load: Array, rtol: float, atol: float = 0.0) -> Array:
        floating, level = self._floating, np.resize([0.0, 1.0], len(load))
        if floating.lag is None:
            floating.lag = super().solve(floating @ level, 0.01 * self._tolerance)
        grounded = super().solve(load, 0.01 * rtol, 0.01 * atol)
        rise = floating.membrane.dot(grounded) / floating.membrane.dot(floating.lag)
        return np.asarray(grounded + rise * (level - floating.lag))


def linear_system(
    form: Form,
    fixed: Array,
    domain: Domain,
    settings: Solver,
    right_hand_sides: str,
    membrane: Membrane | None = None,
) -> tuple[Matrix, LinearSolver]:
    """`right_hand_sides` says whether "few" or "many" share one matrix."""
    chosen = options.for_potentials(domain, settings, right_hand_sides)
    matrix: Matrix
    if chosen is options.NETWORK and isinstance(domain, GridDomain):
        matrix = Network(form, fixed, domain)
        chosen = chosen | {options.OWN: matrix}
    else:
        matrix = KeptMatrix(form, fixed, domain.shared_by_matrices)
    arguments = matrix.matrix, chosen, "potentials", settings.petsc_options, matrix.with_entries
    if membrane and membrane.is_floating:
        floating = _Floating(matrix, membrane)
        return floating, _FloatingSolver(floating, settings.tolerance, *arguments)
    return matrix, LinearSolver(*arguments)
