"""Any set of equations for any fields: Newton's method, steps in time, and their adjoints."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from mpi4py import MPI
from ufl import Form
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from poretop._errors import ConvergenceError
from poretop._meshes.arrays import Array
from poretop._solvers.assembly.assemblers import constants_in, kept_refill, kept_vector
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.time.limited_stepper import bdf2_weights

MAX_ITERATIONS, MAX_HALVINGS = 100, 30
CONTRACTION = 0.2  # A Jacobian is kept while each correction is at most this share of the last.
ROUNDING = 1e-7  # A correction that is this small, and will not shrink, is noise.


class Held(NamedTuple):
    """A Dirichlet condition."""

    where: Array  # which of a field's values
    value: Expr


class Field(NamedTuple):
    value: fd.Function
    test: fd.Function  # stands for the test function, and holds the adjoint
    rate: fd.Function  # stands for the derivative in time
    initial: Expr
    held: list[Held]


class Equations(NamedTuple):
    residual: Form
    fields: list[Field]
    time: fd.Constant
    duration: float
    steps: int  # none, if they are steady


def read(functions: Sequence[fd.Function]) -> Array:
    return np.concatenate([each.dat.data_ro.ravel() for each in functions])


def pieces(functions: Sequence[fd.Function], values: Array) -> list[Array]:
    return np.split(values, np.cumsum([each.dat.data_ro.size for each in functions])[:-1])


def write(functions: Sequence[fd.Function], values: Array) -> None:
    for function, own in zip(functions, pieces(functions, values), strict=True):
        function.dat.data_wo[...] = own.reshape(function.dat.data_ro.shape)


class _Jacobian:
    """Factorised by MUMPS, which pivots, and so takes saddle points too."""

    def __init__(self, form: Form, fixed: Array) -> None:
        tensor = fd.assemble(form, mat_type="aij")
        matrix = self._matrix = tensor.petscmat
        self._assemble = kept_refill(form, tensor)
        self._rows = (matrix.getOwnershipRange()[0] + np.flatnonzero(fixed)).astype(PETSc.IntType)
        self._solution, self._load = matrix.createVecs()
        self._factor = PETSc.PC().create(matrix.comm)
        self._factor.setOperators(matrix)
        self._factor.setType("lu")
        self._factor.setFactorSolverType("mumps")
        self._factor.setFactorSetUpSolverType()
        # An ordering and a scaling that do not depend on the first matrix, so that a resumed run
        # repeats every digit; and room for delayed pivots.
        for number, value in {6: 0, 7: 2, 8: 7, 14: 200}.items():
            self._factor.getFactorMatrix().setMumpsIcntl(number, value)

    def refresh(self) -> None:
        self._assemble()
        self._matrix.zeroRowsColumns(self._rows, 1.0)
        self._factor.setUp()
        if self._factor.getFailedReason():
            raise ConvergenceError(
                "the model's Jacobian is singular. Is a field nowhere fixed, or does a coefficient "
                "vanish where the density is 0 or 1?"
            )

    def solve(self, load: Array, transposed: bool = False) -> Array:
        self._load.array_w[:] = load
        (self._factor.applyTranspose if transposed else self._factor.apply)(
            self._load, self._solution
        )
        return np.array(self._solution.array_r)


class PosedSolver:
    """The fields hold the solution. A steady solve starts from what they hold."""

    def __init__(self, equations: Equations, domain: Domain, tolerance: float) -> None:
        self._equations, self._domain, self._tolerance = equations, domain, tolerance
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
        masks = [
            [np.zeros(f.value.dat.data_ro.size, bool), *(h.where for h in f.held)] for f in fields
        ]
        self._fixed = np.concatenate([np.any(each, axis=0) for each in masks])
        self._jacobian, self._factored_at = _Jacobian(jacobian, self._fixed), np.nan
        self._states: list[Array] = []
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

    def _correction(self, state: Array, is_fresh: bool = False) -> Array:
        write(self.functions, state)
        if is_fresh:
            self._refresh()
        return -self._jacobian.solve(np.where(self._fixed, 0, self._assemble().ravel()))

    def _refresh(self) -> None:
        if not (self._is_constant and self._factored_at == float(self._weight)):
            self._jacobian.refresh()
            self._factored_at = float(self._weight)

    def _largest(self, values: Array) -> Array:
        """In each field. A value that is not a number counts as infinite."""
        sizes = np.nan_to_num(np.abs(values), nan=np.inf, posinf=np.inf)
        own = np.array([each.max(initial=0) for each in pieces(self.functions, sizes)])
        self._domain.comm.Allreduce(MPI.IN_PLACE, own, MPI.MAX)
        return own

    def _newton(self, state: Array) -> Array:
        """A step is damped until the correction after it is smaller, after Deuflhard.

        That test, and each field's own scale, make it blind to the units of the equations.
        """
        is_fresh = self._is_linear or self._factored_at != float(self._weight)
        change = self._correction(state, is_fresh)
        for _ in range(MAX_ITERATIONS):
            scales = np.maximum(self._largest(state), self._largest(state + change))
            if not np.isfinite(scales).all():
                raise ConvergenceError("the model's residual is not a finite number")
            scales += 1e-12 * scales.max() + 1e-300
            size = (self._largest(change) / scales).max()
            if self._is_linear or size < self._tolerance:
                return state + change
            for halvings in range(MAX_HALVINGS if is_fresh else 1):
                following = self._correction(trial := state + change / 2**halvings)
                if (
                    left := (self._largest(following) / scales).max() / size
                ) < 1 - 0.25 / 2**halvings:
                    state = trial
                    break
                if is_fresh and size < ROUNDING:
                    return state
            else:
                if is_fresh:
                    break
            is_fresh = not left < CONTRACTION
            change = self._correction(state, True) if is_fresh else following
        raise ConvergenceError(
            "Newton's method did not converge. A better `initial` value, or shorter steps, may help"
        )

    def _enter_step(self, number: int) -> tuple[float, float]:
        """Pose the step to `_states[number]`, and return the weights of the two states before."""
        step = self._equations.duration / self._equations.steps
        weight, last, before = bdf2_weights(step, step if number > 1 else None)
        self._weight.assign(weight)
        self._equations.time.assign(number * step)
        write(
            self._past, last * self._states[number - 1] + before * self._states[max(number - 2, 0)]
        )
        return last, before

    def solve(self) -> None:
        self._factored_at = np.nan
        with np.errstate(all="ignore"):
            if self._equations.steps:
                self._equations.time.assign(0)
                self.restart()
                self._states = [read(self.functions)]
            else:
                self._states = [self._newton(self._with_held_values(read(self.functions)))]
            for number in range(1, self._equations.steps + 1):
                self._enter_step(number)
                self._states.append(self._newton(self._with_held_values(self._states[-1])))
        write(self.functions, self._states[-1])
        self._end = float(self._equations.time)

    @cached_property
    def _by_past(self) -> Callable[[], Array]:
        return kept_vector(self._by(self._past, self.lagrangian, fd.TestFunction))

    @cached_property
    def _by_state(self) -> Callable[[], Array]:
        return kept_vector(self._by(self.functions, self.lagrangian, fd.TestFunction))

    def _adjoint(self, seed: Array) -> Array:
        """After a steady solve, Newton's last factor is so near that a few corrections will do."""
        load, tests = np.where(self._fixed, 0, seed), [field.test for field in self._fields]
        if not (self._is_linear or self._equations.steps):
            adjoint, last = self._jacobian.solve(load, transposed=True), 1.0
            while True:
                write(tests, adjoint)
                defect = np.where(self._fixed, 0, load + self._by_state().ravel())
                adjoint += (change := self._jacobian.solve(defect, transposed=True))
                size = (self._largest(change) / (self._largest(adjoint) + 1e-300)).max()
                if not size < CONTRACTION * last:
                    break
                if size * size / last < self._tolerance:  # as the next correction would be
                    return adjoint
                last = size
        self._refresh()
        return self._jacobian.solve(load, transposed=True)

    def pull_back(self, seed: Array, collect: Callable[[Form], None]) -> None:
        """Solve the adjoint of each step, from the last, and pass on its Lagrangian.

        The derivatives of those forms add up to that of `seed` · state, by anything else in them.
        """
        seeds, steps = [seed, np.zeros_like(seed)], self._equations.steps
        self._equations.time.assign(self._end)
        for number in range(steps, 0, -1) if steps else [0]:
            weights = self._enter_step(number) if steps else None
            write(self.functions, self._states[number])
            write([field.test for field in self._fields], self._adjoint(seeds[0]))
            collect(self.lagrangian)
            if weights:
                by_past = self._by_past().ravel()
                seeds = [seeds[1] + weights[0] * by_past, weights[1] * by_past]
        write(self.functions, self._states[-1])
