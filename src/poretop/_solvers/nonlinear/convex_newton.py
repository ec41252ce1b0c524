"""Newton's method for a residual that is the gradient of a convex energy, and its adjoint."""

import contextlib
from collections.abc import Sequence
from functools import cached_property

import firedrake as fd
import numpy as np
from mpi4py import MPI
from ufl import Form

from poretop._cases.settings import Solver
from poretop._errors import ConvergenceError
from poretop._meshes.arrays import Array
from poretop._solvers.assembly.assemblers import kept_vector
from poretop._solvers.domain.distributed import Domain, SolverState
from poretop._solvers.equations import Convex, Derive, Equations
from poretop._solvers.linear.membrane import membrane_of
from poretop._solvers.linear.potentials import linear_system

MAX_NEWTON_ITERATIONS = 200
MAX_STEP_HALVINGS = 60
# An old preconditioner is kept until a diagonal entry has changed by this factor, ...
MAX_DRIFT = 2.0
# ... or until the iterations spent on an old factor would have paid for a new one.
ITERATIONS_PER_FACTORISATION = 16
# The loosest tolerance of a Newton step.
FORCING = 1e-3
# In tolerances: how far the adjoint's Jacobian may be from that of the final state.
MAX_LAG = 10


class SteadySolver:
    """The map from density to state. Each solve starts from the state of the last."""

    def __init__(
        self, equations: Equations, density: fd.Function, domain: Domain, settings: Solver
    ) -> None:
        (field,), terminal = equations.fields, equations.terminal
        assert terminal
        assert isinstance(equations.structure, Convex)
        self._steepness, self._lag = equations.structure.steepness, 0.0
        self._state, self._adjoint = field.value, field.test
        self._density, self._domain, self._tolerance = density, domain, settings.tolerance
        membrane = membrane_of(terminal, domain)
        self._form = equations.residual
        if membrane:
            beyond = fd.as_vector([0, 0 if terminal.potential is None else terminal.potential])
            self._form += membrane.form(field.value - beyond, field.test)
        if terminal.potential is None:
            self._form -= field.test[1] * domain.membrane
        test = fd.TestFunction(field.value.function_space())
        self.residual = fd.replace(self._form, {field.test: test})
        self._assemble_residual = kept_vector(self.residual)
        jacobian = fd.derivative(self.residual, field.value)
        self._jacobian, self.linear = linear_system(
            jacobian, field.is_held.reshape(-1, 2), domain, settings, "few", membrane
        )
        self._floating = membrane if membrane and membrane.is_floating else None
        self._means = fd.Constant(np.zeros((1, 2)))  # of the state and the adjoint, on that
        self._diagonal: Array | None = None  # of the matrix behind the preconditioner
        self._refreshed_at = self._assembled_at = self._point()
        self._spent = 0

    def apply(self, density: Array) -> None:
        self._density.dat.data_wo[:] = density
        if self._floating:
            self._floating.update()
        state = self._state.dat.data_ro.ravel().copy()
        residual = self._residual(state)
        # The last state may not suit a new design, or new parameters.
        if self._norm(state) and np.isfinite(self._norm(residual)):
            with contextlib.suppress(ConvergenceError):
                self._newton(state, residual)
                return
        state[:] = 0
        self._newton(state, self._residual(state))

    def _newton(self, state: Array, residual: Array) -> None:
        forcing = FORCING
        for _ in range(MAX_NEWTON_ITERATIONS):
            self._assemble_jacobian()
            step = self._solve(-residual, forcing, self._norm(state))
            change = self._largest(step)
            size, self._lag = change / self._largest(state + step), self._steepness() * change
            # The next step would mend what the linear solve and the linearisation have left.
            if size * min(1, 2 * (forcing + self._lag)) <= self._tolerance:
                self._state.dat.data_wo[...] = (state + step).reshape(-1, 2)
                return
            state, residual = self._damped(state, step, residual)
            forcing = min(FORCING, size)
        raise ConvergenceError(
            f"Newton's method did not converge in {MAX_NEWTON_ITERATIONS} iterations: "
            f"its last step changed the potentials by {size:.1e} of their size"
        )

    def lagrangian(self, seed: Array) -> Form:
        """Solve the adjoint equation with the last Jacobian, which is its own transpose.

        The form's derivative by the density, or by the mesh, is then that of `seed` · state.
        """
        if self._lag > MAX_LAG * self._tolerance:
            self._assemble_jacobian()
            self._lag = 0.0
        guess = self._adjoint.dat.data_ro.ravel()
        load = np.where(self._jacobian.fixed, 0, seed.ravel()) - self._jacobian @ guess
        adjoint = guess + self._solve(load, self._tolerance, self._norm(guess))
        if self._norm(adjoint) < 0.5 * self._norm(guess):  # The guess set too loose a tolerance.
            self._adjoint.dat.zero()
            return self.lagrangian(seed)
        self._adjoint.dat.data_wo[...] = adjoint.reshape(-1, 2)
        if self._floating:
            self._means.assign([list(map(self._floating.mean, (self._state.dat.data_ro, adjoint)))])
        return self._lagrangian

    def through_state(self, seeds: Sequence[Array], derive: Derive) -> list[list[Array]]:
        return [derive(self.lagrangian(seed)) for seed in seeds]

    @cached_property
    def _lagrangian(self) -> Form:
        form = self._form
        if self._floating:
            form += self._floating.floating_terms([(self._state, self._adjoint)], self._means)
        return -form

    def _residual(self, state: Array) -> Array:
        self._state.dat.data_wo[...] = state.reshape(-1, 2)
        residual = self._assemble_residual().ravel()
        if self._floating:
            residual = residual - self._floating.mean(state) * self._floating.weights
        return np.where(self._jacobian.fixed, 0, residual)

    def _damped(self, state: Array, step: Array, residual: Array) -> tuple[Array, Array]:
        """Halve the step until it ends near or before the energy's minimum along it."""
        descent = abs(self._domain.total(residual @ step))
        for halvings in range(MAX_STEP_HALVINGS):
            trial = state + step / 2**halvings
            with np.errstate(over="ignore", invalid="ignore"):
                residual = self._residual(trial)
                slope = self._domain.total(residual @ step)
            if np.isfinite(slope) and slope <= 0.5 * descent + np.finfo(float).eps:
                return trial, residual
        raise ConvergenceError("Newton's method found no step that lowers the energy")

    def _solve(self, load: Array, rtol: float, solution_norm: float) -> Array:
        if not self.linear.is_fresh and self._is_stale():
            self._refresh()
        before = self.linear.iterations
        solution = self.linear.solve(load, rtol, 0.2 * self._tolerance * solution_norm)
        if self.linear.is_direct:
            self._spent += self.linear.iterations - before
        return solution

    def _is_stale(self) -> bool:
        if self._diagonal is None or self._spent > ITERATIONS_PER_FACTORISATION:
            return True
        ratio = self._jacobian.diagonal() / self._diagonal
        drifted = (ratio > MAX_DRIFT) | (ratio < 1 / MAX_DRIFT)
        return self._domain.total(float(drifted.any())) > 0

    def _refresh(self) -> None:
        self.linear.refresh()
        self._diagonal, self._spent = self._jacobian.diagonal(), 0
        self._refreshed_at = self._assembled_at  # The state may have moved on since.

    def _assemble_jacobian(self) -> None:
        self._jacobian.assemble()
        self._assembled_at = self._point()

    def _point(self) -> tuple[Array, Array]:
        return self._density.dat.data_ro.copy(), self._state.dat.data_ro.copy()

    def _norm(self, vector: Array) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return float(np.sqrt(self._domain.total(vector @ vector)))

    def _largest(self, vector: Array) -> float:
        return self._domain.total(np.abs(vector).max(initial=0), MPI.MAX)

    def memory(self) -> SolverState:
        """All that one solve hands to the next, so that a resumed run repeats every digit."""
        density, state = self._refreshed_at
        return SolverState(
            cells={"factored_density": density},
            vertices={
                "factored_state": state,
                "state": self._state.dat.data_ro,
                "adjoint": self._adjoint.dat.data_ro,
            },
            shared={"spent": np.array(self._spent)},
        )

    def recall(self, memory: SolverState) -> None:
        self._density.dat.data_wo[:] = memory.cells["factored_density"]
        # From another mesh, the values may not be those of this one's contacts.
        fixed = self._jacobian.fixed.reshape(-1, 2)
        vertices = {name: np.where(fixed, 0, values) for name, values in memory.vertices.items()}
        self._state.dat.data_wo[...] = vertices["factored_state"]
        self._assemble_jacobian()
        self._refresh()
        self._state.dat.data_wo[...] = vertices["state"]
        self._adjoint.dat.data_wo[...] = vertices["adjoint"]
        self._spent = int(memory.shared["spent"])
