"""Any set of equations for any fields: Newton's method, steps in time, and their adjoints."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from mpi4py import MPI
from ufl import Form
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from poretop._cases.settings import Solver
from poretop._errors import ConvergenceError
from poretop._meshes.arrays import Array
from poretop._solvers.assembly.assemblers import constants_in, kept_refill, kept_vector
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.equations import Equations
from poretop._solvers.linear.lu import Lu
from poretop._solvers.nonlinear.damped_newton import Damping, damped_newton
from poretop._solvers.time.bdf2 import Bdf2, Moment, Pair, past_of

DAMPING = Damping(iterations=100, halvings=30, contraction=0.2, decrease=0.25, rounding=1e-7)


def read(functions: Sequence[fd.Function]) -> Array:
    return np.concatenate([each.dat.data_ro.ravel() for each in functions])


def pieces(functions: Sequence[fd.Function], values: Array) -> list[Array]:
    return np.split(values, np.cumsum([each.dat.data_ro.size for each in functions])[:-1])


def write(functions: Sequence[fd.Function], values: Array) -> None:
    for function, own in zip(functions, pieces(functions, values), strict=True):
        function.dat.data_wo[...] = own.reshape(function.dat.data_ro.shape)


class _Jacobian:
    def __init__(self, form: Form, fixed: Array, options: Mapping[str, str]) -> None:
        tensor = fd.assemble(form, mat_type="aij")
        matrix = self._matrix = tensor.petscmat
        self._assemble = kept_refill(form, tensor)
        self._rows = (matrix.getOwnershipRange()[0] + np.flatnonzero(fixed)).astype(PETSc.IntType)
        self.factors = Lu(matrix, with_mumps=True, is_repeatable=True, given=options)

    def refresh(self) -> None:
        self._assemble()
        self._matrix.zeroRowsColumns(self._rows, 1.0)
        if self.factors.is_singular():
            raise ConvergenceError(
                "the model's Jacobian is singular. Is a field nowhere fixed, or does a coefficient "
                "vanish where the density is 0 or 1?"
            )


class PosedSolver:
    """The fields hold the solution. A steady solve starts from what they hold."""

    def __init__(self, equations: Equations, domain: Domain, solver: Solver) -> None:
        self._equations, self._domain, self._tolerance = equations, domain, solver.tolerance
        fields = self._fields = equations.fields
        self.functions = [field.value for field in fields]
        spaces = [each.function_space() for each in self.functions]
        self._space = fd.MixedFunctionSpace(spaces) if len(spaces) > 1 else spaces[0]
        # In a step, each rate is this weight times the field, and the rest is from the past.
        self._weight, self._past = fd.Constant(0.0), [field.rate for field in fields]
        rates = {field.rate: self._weight * field.value + field.rate for field in fields}
        self.lagrangian = -ufl.replace(equations.residual, rates)
        tests = zip((field.test for field in fields), self._split(fd.TestFunction), strict=True)
        residual = -ufl.replace(self.lagrangian, dict(tests))
        self._assemble = kept_vector(residual)
        jacobian = expand_derivatives(self._by(self.functions, residual, fd.TrialFunction))
        self._is_linear = not set(jacobian.coefficients()) & {*self.functions, *self._past}
        self._is_constant = self._is_linear and not any(
            each is equations.time for each in constants_in(jacobian)
        )
        self._fixed = np.concatenate([field.is_held for field in fields])
        self._jacobian = _Jacobian(jacobian, self._fixed, solver.petsc_options)
        self._factored_at = np.nan  # the weight in the Jacobian that was factorised last
        self._bdf2 = Bdf2(self._solve_step, domain)
        self._scratch = [fd.Function(space) for space in spaces]
        self.restart()

    def _split(self, argument: Callable[[fd.FunctionSpace], Expr]) -> Sequence[Expr]:
        return fd.split(argument(self._space)) if len(self._fields) > 1 else [argument(self._space)]

    def _by(self, functions: list[fd.Function], form: Form, argument: Callable[..., Expr]) -> Form:
        pairs = zip(functions, self._split(argument), strict=True)
        return sum(ufl.derivative(form, function, direction) for function, direction in pairs)

    def _values(self, number: int, expression: Expr) -> Array:
        scratch = self._scratch[number]
        if not expression.ufl_shape and not ufl.domain.extract_domains(expression):
            return np.full(scratch.dat.data_ro.size, float(expression))
        return np.array(scratch.interpolate(expression).dat.data_ro).ravel()

    def restart(self) -> None:
        values = [self._values(number, each.initial) for number, each in enumerate(self._fields)]
        write(self.functions, np.concatenate(values))

    def _with_held_values(self, state: Array) -> Array:
        state = state.copy()
        for number, own in enumerate(pieces(self.functions, state)):
            for where, value in self._fields[number].held:
                own[where] = self._values(number, value)[where]
        return state

    def correction(self, state: Array, refresh: bool) -> Array:
        write(self.functions, state)
        if refresh:
            self._refresh()
        return -self._jacobian.factors.solve(np.where(self._fixed, 0, self._assemble().ravel()))

    def rescale(self, state: Array, change: Array) -> None:
        """Measure each field against its own largest value."""
        scales = np.maximum(self._largest(state), self._largest(state + change))
        if not np.isfinite(scales).all():
            raise ConvergenceError("the model's residual is not a finite number")
        self._scales = scales + (1e-12 * scales.max() + 1e-300)

    def size(self, change: Array) -> float:
        return float((self._largest(change) / self._scales).max())

    def moved(self, state: Array, change: Array) -> Array:
        return state + change

    def _refresh(self) -> None:
        if not (self._is_constant and self._factored_at == float(self._weight)):
            self._jacobian.refresh()
            self._factored_at = float(self._weight)

    def _largest(self, values: Array) -> Array:
        """Return each field's largest magnitude. One that is not a number counts as infinite."""
        sizes = np.nan_to_num(np.abs(values), nan=np.inf, posinf=np.inf)
        own = np.array([each.max(initial=0) for each in pieces(self.functions, sizes)])
        self._domain.comm.Allreduce(MPI.IN_PLACE, own, MPI.MAX)
        return own

    def _newton(self, guess: Array) -> Array:
        is_fresh = self._is_linear or self._factored_at != float(self._weight)
        tolerance = np.inf if self._is_linear else self._tolerance  # One correction is then exact.
        with np.errstate(all="ignore"):
            found = damped_newton(self, self._with_held_values(guess), is_fresh, tolerance, DAMPING)
        if not found:
            raise ConvergenceError(
                "Newton's method did not converge. A better `initial` value may help"
            )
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

    @cached_property
    def _by_past(self) -> Callable[[], Array]:
        return kept_vector(self._by(self._past, self.lagrangian, fd.TestFunction))

    @cached_property
    def _by_state(self) -> Callable[[], Array]:
        return kept_vector(self._by(self.functions, self.lagrangian, fd.TestFunction))

    def _adjoint(self, seed: Array) -> Array:
        """Solve the adjoint. After a steady solve, Newton's last factor serves with corrections."""
        load, tests = np.where(self._fixed, 0, seed), [field.test for field in self._fields]
        if not (self._is_linear or self._equations.steps):
            adjoint, last = self._jacobian.factors.solve(load, transposed=True), 1.0
            while True:
                write(tests, adjoint)
                defect = np.where(self._fixed, 0, load + self._by_state().ravel())
                adjoint += (change := self._jacobian.factors.solve(defect, transposed=True))
                size = (self._largest(change) / (self._largest(adjoint) + 1e-300)).max()
                if not size < DAMPING.contraction * last:
                    break
                if size * size / last < self._tolerance:  # as the next correction would be
                    return adjoint
                last = size
        self._refresh()
        return self._jacobian.factors.solve(load, transposed=True)

    def pull_back(self, seed: Array, collect: Callable[[Form], None]) -> None:
        """Solve the adjoint of each step, from the last, and pass on its Lagrangian.

        The derivatives of those forms add up to that of `seed` · state, by anything else in them.
        """

        def solve_adjoint(state: Array, by_state: Array) -> None:
            write(self.functions, state)
            write([field.test for field in self._fields], self._adjoint(by_state))
            collect(self.lagrangian)

        def step_adjoint(moment: Moment, state: Array, past: Array, by_state: Array) -> Array:
            self._pose(moment, past)
            solve_adjoint(state, by_state)
            return self._by_past().ravel()

        self._equations.time.assign(self._end)
        if self._equations.steps:
            self._bdf2.pull_back(step_adjoint, seed)
        else:
            solve_adjoint(self._state, seed)
        write(self.functions, self._state)
