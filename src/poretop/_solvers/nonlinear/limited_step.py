"""One implicit time step of any number of fields on a grid, under limits, and its adjoint.

A state has a row for each vertex. Its first columns are *spread* fields, which have fluxes. Then
come *local* ones, which are eliminated vertex by vertex, and last the *control*: one number, the
same in every row. The control goes as far as the first of some limits lets it. The last entry of
the source is no equation, but the integrand of an *output* on which limits may depend.
"""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple, Protocol

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl import Form

from poretop._errors import ConvergenceError
from poretop._meshes.arrays import Array
from poretop._solvers.assembly.assemblers import Assembler, kept_vector
from poretop._solvers.nonlinear.column import ColumnEquations
from poretop._solvers.nonlinear.condensed import CondensedEquations, Integrands
from poretop._solvers.nonlinear.damped_newton import Damping, damped_newton

# By dimension. In 3D a new Jacobian costs more, so an old one is kept for longer.
DAMPING = {
    2: Damping(iterations=50, halvings=6, contraction=0.15),
    3: Damping(iterations=50, halvings=6, contraction=0.4),
}
SIMILAR = 1.25  # A Jacobian also serves the next step, if that is as long to within this factor.


class ControlLimit(NamedTuple):
    """A number that must not be negative, with its slopes."""

    room: float
    by_output: float = 0.0
    by_control: float = 0.0
    by_state: Array | None = None


class System(Integrands, Protocol):
    density: fd.Function
    direction: int  # the sign of the changes of the control that use up room

    def prepare(self, state: Array) -> None:
        """Update whatever else the forms hold that depends on the state."""
        ...

    def limits(self, state: Array, output: float) -> list[ControlLimit]: ...

    def moved(self, state: Array, change: Array) -> Array:
        """Return the sum, bent so that no unknown leaves its range."""
        ...

    def size(self, change: Array) -> float:
        """Measure a change, with the same answer on all ranks."""
        ...


class SolvedStep(NamedTuple):
    state: Array
    output: float
    limit: int  # the one that is met


class LimitedStep:
    def __init__(self, system: System, tolerance: float) -> None:
        self._system, self._tolerance = system, tolerance
        self._evaluated: Array | None = None  # the state whose residual is at hand
        self._weight, self._past = fd.Constant(1.0), fd.Function(system.state.function_space())
        self._is_free, self._equations = ~system.fixed, self._column() or self._condensed

    def _column(self) -> ColumnEquations | None:
        domain = self._system.domain
        if tuple(domain.lattice.shape[:-1]) == (1,) and domain.comm.size == 1:
            # Firedrake's compiler may have moved, or an integrand may hold an unknown operation.
            with suppress(ImportError, AttributeError, TypeError, NotImplementedError):
                return ColumnEquations(self._system, self._weight, self._past)
        return None

    @cached_property
    def _condensed(self) -> CondensedEquations:
        return CondensedEquations(self._system, self._weight, self._past)

    def begin(self) -> None:
        """Call before the first step, and again if the mesh has moved."""
        self._equations.begin()
        self._factored_weight = 0.0

    def _pose(self, weight: float, past: Array) -> None:
        self._weight.assign(weight)
        self._posed_weight, self._past.dat.data_wo[...] = weight, past

    def _evaluate(self, state: Array) -> tuple[Array, float]:
        self._set(state)
        residual = self._equations.residual()
        return residual, self._system.domain.total(residual[:, -1].sum())

    def _set(self, state: Array) -> None:
        self._system.state.dat.data_wo[...] = state
        self._system.prepare(state)

    def _linearise(self) -> None:
        """Factorise the Jacobian at the state that was set last."""
        self._output_row, by_control = self._equations.linearise()
        self._factored_weight = self._posed_weight
        self._response = -self._equations.solve(by_control)  # to a unit change of the control
        self._response[:, -1] = 1

    def _row(self, limit: ControlLimit) -> Array:
        """Return a limit's slope by the state, through the output too."""
        row = limit.by_output * self._output_row
        return np.asarray(row if limit.by_state is None else row + limit.by_state)

    def _dot(self, first: Array, second: Array) -> float:
        return self._system.domain.total(first.ravel() @ second.ravel())

    def _along(self, limit: ControlLimit, change: Array) -> float:
        """Return by how much a change of the state changes the limit's room."""
        own = 0.0 if limit.by_state is None else self._dot(limit.by_state, change)
        return own + (limit.by_output and limit.by_output * self._dot(self._output_row, change))

    def correction(self, state: Array, refresh: bool) -> Array:
        """Return Newton's correction, with the control moved to the nearest linearised limit."""
        system = self._system
        if state is not self._evaluated:
            self._residual, self._output = self._evaluate(state)
            self._evaluated = state
        if refresh:
            self._linearise()
        change, reaches = -self._equations.solve(self._residual), []
        for limit in system.limits(state, self._output):
            use = -system.direction * (self._along(limit, self._response) + limit.by_control)
            reaches.append((limit.room + self._along(limit, change)) / use if use > 0 else np.inf)
        self._nearest = min(range(len(reaches)), key=reaches.__getitem__)
        change = change + system.direction * reaches[self._nearest] * self._response
        self._size = system.size(change)
        return change

    def rescale(self, state: Array, change: Array) -> None:
        """The system's own scales do not change."""

    def size(self, change: Array) -> float:
        return self._size

    def moved(self, state: Array, change: Array) -> Array:
        return self._system.moved(state, change)

    def solve(self, guess: Array, weight: float, past: Array) -> SolvedStep:
        """Solve the step in which the rate is `weight` · state + `past`."""
        self._pose(weight, past)
        self._evaluated = None
        is_similar = 1 / SIMILAR < self._factored_weight / weight < SIMILAR
        damping = DAMPING[self._system.domain.dimension]
        try:
            with np.errstate(all="ignore"):
                found = damped_newton(self, guess, not is_similar, self._tolerance, damping)
        except (np.linalg.LinAlgError, PETSc.Error) as error:
            raise ConvergenceError("a time step's Jacobian is singular") from error
        if not found:
            self._factored_weight = 0.0
            raise ConvergenceError("Newton's method did not converge in a time step")
        state, change = found
        output = self._output + self._dot(self._output_row, change)
        return SolvedStep(self.moved(state, change), output, self._nearest)

    def pull_back(
        self, solved: SolvedStep, weight: float, past: Array, by_state: Array, by_output: float
    ) -> tuple[Array, Array]:
        """Turn slopes by a step's results into those by the density and by `past`."""
        if self._equations is not self._condensed:  # A column has no adjoint.
            self._equations = self._condensed
            self.begin()
        self._pose(weight, past)
        self._set(solved.state)
        self._linearise()
        limit = self._system.limits(solved.state, solved.output)[solved.limit]
        seed, row = by_state * self._is_free + by_output * self._output_row, self._row(limit)
        price = -self._dot(seed, self._response) / (
            self._dot(row, self._response) + limit.by_control
        )
        multipliers = -self._condensed.solve(seed + price * row, transposed=True)
        multipliers[:, -1] = by_output + price * limit.by_output
        adjoint, by_density, by_past = self._sensitivities
        adjoint.dat.data_wo[...] = multipliers
        return by_density(), by_past()

    @cached_property
    def _sensitivities(self) -> tuple[fd.Function, Assembler[Array], Assembler[Array]]:
        adjoint = fd.Function(self._past.function_space())
        lagrangian: Form = fd.action(self._condensed.form, adjoint)
        slopes = (fd.derivative(lagrangian, each) for each in (self._system.density, self._past))
        return adjoint, kept_vector(next(slopes)), kept_vector(next(slopes))
