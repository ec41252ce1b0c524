"""Any set of equations for any fields: Newton's method, steps in time, and their adjoints."""

from collections.abc import Callable
from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from ufl import Form
from ufl.algorithms import extract_coefficients, extract_type
from ufl.classes import Condition, SpatialCoordinate, Zero
from ufl.core.expr import Expr

from poretop._cases.settings import Solver
from poretop._errors import ConvergenceError, IllPosed
from poretop._meshes.arrays import Array
from poretop._solvers.assembly.assemblers import Assembler, is_number
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.equations import AtNodes, Equations
from poretop._solvers.nonlinear.damped_newton import Damping, damped_newton
from poretop._solvers.posed.jacobian import Jacobian
from poretop._solvers.posed.unknowns import Unknowns, pieces, read, write
from poretop._solvers.time.bdf2 import Bdf2, Moment, Pair, past_of

DAMPING = Damping(iterations=100, halvings=30, contraction=0.2, decrease=0.25, rounding=1e-7)
UNDETERMINED = 0.01  # A field that a solve with a known solution misses by this share is arbitrary.
_SINGULAR = (
    "Is it nowhere fixed, or does a coefficient vanish where the density is 0 or 1, or at the "
    "first guess? See problem.fix and problem.initial, or give the coefficient a small floor"
)
Collect = Callable[[Form | AtNodes], None]


class PosedSolver:
    """The fields hold the solution. A steady solve starts from what they hold.

    Every solve, linear or not, ends only once the correction for its own residual is small.
    """

    def __init__(self, equations: Equations, domain: Domain, solver: Solver) -> None:
        self._equations, self._domain, self._tolerance = equations, domain, solver.tolerance
        fields = self._fields = equations.fields
        self.functions = [field.value for field in fields]
        self._tests, self._unknowns = [field.test for field in fields], Unknowns(self.functions)
        # In a step, each rate is this weight times the field, and the rest is from the past.
        self._weight, self._past = fd.Constant(0.0), [field.rate for field in fields]
        rates = {field.rate: self._weight * field.value + field.rate for field in fields}
        residual = ufl.replace(equations.residual, rates)
        self.lagrangian = -residual
        self._assemble = self._unknowns.slopes(residual, self._tests)
        self._fixed = np.concatenate([field.is_held for field in fields])
        self._jacobian = Jacobian(residual, fields, self._unknowns, domain, solver)
        inputs = set(map(id, self._jacobian.inputs))
        self._is_linear = inputs.isdisjoint(map(id, (*self.functions, *self._past)))
        self._is_constant = self._is_linear and id(equations.time) not in inputs
        self._factored_at = np.nan  # the weight in the Jacobian that was factorised last
        self._is_probed = False
        self._bdf2 = Bdf2(self._solve_step, domain)
        self._scratch = [fd.Function(each.function_space()) for each in self.functions]
        self.restart()

    def _values(self, number: int, expression: Expr) -> Array:
        scratch = self._scratch[number]
        if isinstance(expression, Zero):
            return np.zeros(scratch.dat.data_ro.size)
        is_uniform = not expression.ufl_shape and not ufl.domain.extract_domains(expression)
        if is_uniform or is_number(scratch):
            return np.full(scratch.dat.data_ro.size, float(expression))
        return np.array(scratch.interpolate(expression).dat.data_ro).ravel()

    def restart(self) -> None:
        values = [self._values(number, each.initial) for number, each in enumerate(self._fields)]
        write(self.functions, np.concatenate(values))
        self._is_first_guess = True

    def _with_held_values(self, state: Array) -> Array:
        state = state.copy()
        for number, own in enumerate(pieces(self.functions, state)):
            for where, value in self._fields[number].held:
                own[where] = self._values(number, value)[where]
        return state

    # What `damped_newton` asks for.

    def correction(self, state: Array, refresh: bool) -> Array:
        write(self.functions, state)
        residual = np.where(self._fixed, 0, self._assemble())
        if refresh:
            if self._domain.total(not np.isfinite(residual).all()):
                raise self._not_finite("residual")
            self._refresh()
        return -self._jacobian.solve(residual)

    def rescale(self, state: Array, change: Array) -> None:
        """Measure each field against its own largest value."""
        scales = np.maximum(self._largest(state), self._largest(state + change))
        if not np.isfinite(scales).all():
            raise self._not_finite("residual")
        self._scales = scales + (1e-12 * scales.max() + 1e-300)
        self._is_first_guess = False

    def size(self, change: Array) -> float:
        return float((self._largest(change) / self._scales).max())

    def moved(self, state: Array, change: Array) -> Array:
        return state + change

    # What can go wrong.

    @property
    def _names(self) -> str:
        return " and ".join(field.name for field in self._fields)

    def _not_finite(self, what: str) -> ConvergenceError:
        cause = "Look for a root, a logarithm, a power or a division"
        if self._is_first_guess:
            return IllPosed(
                f"the {what} of {self._names} is not finite at the first guess. {cause} of an "
                "unknown, which is 0 until problem.initial gives it a value, or of the density"
            )
        return ConvergenceError(
            f"the {what} of {self._names} is not finite. {cause} of what has become 0 or negative"
        )

    def _refresh(self) -> None:
        if self._is_constant and self._factored_at == float(self._weight):
            return
        self._factored_at = np.nan
        if self._jacobian.is_empty:
            raise IllPosed(f"the equations of {self._names} have no slope by those unknowns")
        self._jacobian.assemble()
        if not self._jacobian.is_finite():
            raise self._not_finite("Jacobian")
        if self._jacobian.has_zero_pivot():
            raise IllPosed(f"the Jacobian of {self._names} is singular. {_SINGULAR}")
        self._factored_at = float(self._weight)

    def _check_determined(self) -> None:
        """Refuse a field of which the equations leave some part free, such as its level."""
        scales = np.where(self._scales > 1e-290, self._scales, 1.0)
        sizes = [each.dat.data_ro.size for each in self.functions]
        errors = self._largest(self._jacobian.error_in(np.repeat(scales, sizes))) / scales
        # One that is 0 beside the others has only their rounding for its scale.
        errors[scales < 1e-10 * scales.max()] = 0
        if not errors.max() < UNDETERMINED:
            name = self._fields[errors.argmax()].name
            raise IllPosed(f"the equations are singular, and do not determine {name}. {_SINGULAR}")

    def _not_converged(self) -> ConvergenceError:
        conditions = extract_type(self._equations.residual, Condition)
        switched = {id(each) for c in conditions for each in extract_coefficients(c)}
        advice = "A better `initial` value may help"
        if not switched.isdisjoint(map(id, self.functions)):
            advice = "Its residual switches on an unknown: replace a jump by a smooth step"
        return ConvergenceError(f"Newton's method did not converge for {self._names}. {advice}")

    # The state.

    def _largest(self, values: Array) -> Array:
        """Return each field's largest magnitude. One that is not a number counts as infinite."""
        own = np.array([np.abs(each).max(initial=0) for each in pieces(self.functions, values)])
        own[np.isnan(own)] = np.inf
        self._domain.comm.Allreduce(MPI.IN_PLACE, own, MPI.MAX)
        return own

    def _newton(self, guess: Array) -> Array:
        is_fresh = self._is_linear or self._factored_at != float(self._weight)
        start = self._with_held_values(guess)
        with np.errstate(all="ignore"):
            found = damped_newton(self, start, is_fresh, self._tolerance, DAMPING)
            # A nonlinear solve that has gone astray can end at any Jacobian.
            if (found and not self._is_probed) or (not found and self._is_linear):
                self._check_determined()
                self._is_probed = True
            elif not found:
                self.rescale(start, self.correction(start, refresh=True))
                self._check_determined()
        if not found:
            raise self._not_converged()
        return self.moved(*found)

    def _pose(self, moment: Moment, past: Array) -> None:
        self._weight.assign(moment.weights[0])
        self._equations.time.assign(moment.time)
        write(self._past, past)

    def _solve_step(self, pair: Pair, moment: Moment, count: int) -> tuple[Array, Moment]:
        self._pose(moment, past_of(pair, moment.weights))
        return self._newton(pair[0]), moment

    def solve(self) -> None:
        equations = self._equations
        self._factored_at = np.nan
        if self._jacobian.is_exact:  # A probe then costs next to nothing, so each design gets one.
            self._is_probed = False
        if equations.steps:
            equations.time.assign(0)
            self.restart()
            times = np.linspace(0, equations.duration, equations.steps + 1)[1:]
            for state in self._bdf2.run(read(self.functions), times):
                self._state = state
        else:
            self._state = self._newton(read(self.functions))
        write(self.functions, self._state)
        self._end = float(equations.time)

    # The adjoint.

    @cached_property
    def _by_past(self) -> Assembler[Array]:
        return self._unknowns.slopes(self.lagrangian, self._past)

    @cached_property
    def _by_state(self) -> Assembler[Array]:
        return self._unknowns.slopes(self.lagrangian, self.functions)

    def _corrected_adjoint(self, load: Array) -> Array | None:
        """Solve with an old or an inexact Jacobian, for as long as corrections shrink quickly."""
        adjoint, last = self._jacobian.solve(load, transposed=True), 1.0
        while True:
            write(self._tests, adjoint)
            defect = np.where(self._fixed, 0, load + self._by_state())
            change = self._jacobian.solve(defect, transposed=True)
            adjoint += change
            size = (self._largest(change) / (self._largest(adjoint) + 1e-300)).max()
            if not size < DAMPING.contraction * last:
                return None
            if size * size / last < self._tolerance:  # as the next correction would be
                return adjoint
            last = size

    def _adjoint(self, seed: Array) -> Array:
        load = np.where(self._fixed, 0, seed)
        if not (self._is_linear or self._equations.steps):
            adjoint = self._corrected_adjoint(load)  # Newton's last Jacobian may serve.
            if adjoint is not None:
                return adjoint
        self._refresh()
        adjoint = None if self._jacobian.is_exact else self._corrected_adjoint(load)
        return self._jacobian.solve(load, True, 1e-10) if adjoint is None else adjoint

    def _collect_at_nodes(self, number: int, value: Expr, weights: Array, collect: Collect) -> None:
        """Pass on a given value that depends on the position, and so on the mesh."""
        if extract_type(value, SpatialCoordinate):
            dual = fd.Cofunction(self.functions[number].function_space().dual())
            dual.dat.data_wo[...] = weights.reshape(dual.dat.data_ro.shape)
            collect(AtNodes(value, dual))

    @cached_property
    def _holds_by_position(self) -> bool:
        values = (held.value for field in self._fields for held in field.held)
        return any(extract_type(value, SpatialCoordinate) for value in values)

    def _collect_held(self, seed: Array, collect: Collect) -> None:
        by_held = pieces(self.functions, seed + self._by_state())
        for number, (field, left) in enumerate(zip(self._fields, by_held, strict=True)):
            for where, value in reversed(field.held):  # A later condition replaces an earlier.
                self._collect_at_nodes(number, value, where * left, collect)
                left[where] = 0

    def pull_back(self, seed: Array, collect: Collect) -> None:
        """Solve the adjoint of each step, from the last, and pass on its Lagrangian.

        The derivatives of those forms add up to that of `seed` · state, by anything else in them.
        """

        def solve_adjoint(state: Array, by_state: Array) -> None:
            write(self.functions, state)
            write(self._tests, self._adjoint(by_state))
            collect(self.lagrangian)
            if self._holds_by_position:
                self._collect_held(by_state, collect)

        def step_adjoint(moment: Moment, state: Array, past: Array, by_state: Array) -> Array:
            self._pose(moment, past)
            solve_adjoint(state, by_state)
            return self._by_past()

        self._equations.time.assign(self._end)
        if self._equations.steps:
            by_first = pieces(self.functions, self._bdf2.pull_back(step_adjoint, seed))
            self._equations.time.assign(0)
            for number, field in enumerate(self._fields):
                self._collect_at_nodes(number, field.initial, by_first[number], collect)
        else:
            solve_adjoint(self._state, seed)
        write(self.functions, self._state)
