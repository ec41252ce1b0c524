"""The response of M u' + K u = 0 to a voltage ramp, and its adjoint, by Chebyshev recurrence.

A constant current through the membrane takes the same recurrence, from another first vector.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl import Form
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from poretop._cases.settings import Solver
from poretop._meshes.arrays import Array
from poretop._meshes.tags import MEMBRANE
from poretop._solvers.assembly.assemblers import KeptMatrix, kept_vector
from poretop._solvers.domain.distributed import Domain, SolverState
from poretop._solvers.equations import Derive, Equations, Ramp
from poretop._solvers.linear.membrane import membrane_of
from poretop._solvers.linear.potentials import linear_system
from poretop._solvers.time.chebyshev import expand_ramp

Bilinear = Callable[[Expr, Expr], Expr]
ADJOINT_SLACK = 10  # on the tolerance: a gradient only steers the design


def _stack(domain: Domain, count: int) -> fd.Function:
    """A function that holds `count` states."""
    return fd.Function(fd.TensorFunctionSpace(domain.mesh, "CG", 1, shape=(count, 2)))


def _states(stack: fd.Function) -> Iterator[Expr]:
    return (fd.as_vector([stack[i, 0], stack[i, 1]]) for i in range(stack.ufl_shape[0]))


def _by_state(stack: Array) -> Array:
    """Return a view of a stack's values with a row for each state, of a number for each vertex."""
    # Viewing a vertex's two values as one complex number makes this a plain transpose.
    return stack.view(complex)[..., 0].T


def _fill(stack: fd.Function, vectors: Array) -> None:
    """Fill a stack of states from one flat vector for each."""
    _by_state(stack.dat.data_wo)[...] = vectors.view(complex)


class _Capacitance:
    """M. If it acts on the gap between the potentials alone, a quarter of its entries say all."""

    def __init__(self, form: Form, fixed: Array, domain: Domain) -> None:
        self._whole = KeptMatrix(form, np.zeros_like(fixed), domain.shared_by_matrices)
        whole = self._whole.matrix
        self._rows = PETSc.IS().createStride(len(fixed), whole.owner_range[0], 2, whole.comm)
        self._matrix = whole.createSubMatrix(self._rows, self._rows)
        self._gap, self._charge = self._matrix.createVecs()
        self._probe = np.random.default_rng(0).random(fixed.size)
        self._comm = domain.comm
        self._acts_on_gap: bool | None = None  # It is the form's nature, and so is tested once.

    def assemble(self) -> None:
        self._whole.assemble().createSubMatrix(self._rows, self._rows, self._matrix)
        if self._acts_on_gap is not None:
            return
        exact = self._whole @ self._probe
        miss = np.abs(self._through_gap(self._probe) - exact).max(initial=0)
        self._acts_on_gap = all(self._comm.allgather(miss <= 1e-10 * np.abs(exact).max(initial=0)))

    def __matmul__(self, vector: Array) -> Array:
        return self._through_gap(vector) if self._acts_on_gap else self._whole @ vector

    def _through_gap(self, vector: Array) -> Array:
        np.subtract(vector[0::2], vector[1::2], out=self._gap.array_w)
        self._matrix.mult(self._gap, self._charge)
        product = np.empty(len(vector))
        product[0::2] = charge = self._charge.array_r
        np.negative(charge, out=product[1::2])
        return product


def _coefficient_of(function: fd.Function, equations: Equations) -> Bilinear:
    """Return the integrand of the terms that hold `function`, which is the state or its rate."""
    space = function.function_space()
    trial, test = fd.TrialFunction(space), fd.TestFunction(space)
    residual = fd.replace(equations.residual, {equations.fields[0].test: test})
    (integral,) = expand_derivatives(fd.derivative(residual, function, trial)).integrals()
    return lambda u, v: fd.replace(integral.integrand(), {trial: u, test: v})


class RampSolver:
    """The map from density to `response`: the final state, and modes for time integrals.

    Time runs from 0 to 1, and so does a driven potential.
    """

    def __init__(
        self, equations: Equations, density: fd.Function, domain: Domain, settings: Solver
    ) -> None:
        (field,), terminal = equations.fields, equations.terminal
        assert terminal
        assert isinstance(equations.structure, Ramp)
        at_current, membrane = terminal.potential is None, membrane_of(terminal, domain)
        fixed = field.is_held.reshape(-1, 2)
        self._body = terminal.body
        if self._body:
            fixed[self._body.contact, 0] = True
        elif not (at_current or membrane):
            fixed[domain.nodes_on(MEMBRANE), 1] = True
        expansion = expand_ramp(equations.steps, equations.structure.lags, settings.tolerance)
        mass = self._mass_integrand = _coefficient_of(field.rate, equations)
        stiffness = self._stiffness_integrand = _coefficient_of(field.value, equations)
        self.membrane = membrane
        self._density, self._expansion, self._domain = density, expansion, domain
        trial, test = fd.TrialFunction(domain.potentials), fd.TestFunction(domain.potentials)
        shifted = (mass(trial, test) + expansion.shift * stiffness(trial, test)) * domain.dx
        if membrane:
            shifted += expansion.shift * membrane.form(trial, test)
        self._current = kept_vector(test[1] * domain.membrane) if at_current else None
        self._mass = _Capacitance(mass(trial, test) * domain.dx, fixed, domain)
        self._shifted, self.linear = linear_system(
            shifted, fixed, domain, settings, "many", membrane and membrane.scaled(expansion.shift)
        )
        self._fixed = np.flatnonzero(fixed)
        # Later vectors count for less in every result, so their solves may be looser.
        self._tolerances = np.minimum(0.1 * settings.tolerance / expansion.importance, 1e-2)
        # With a factorisation the gradient is exact, and so an optimisation's course is fixed.
        least = 0 if self.linear.is_direct else ADJOINT_SLACK * settings.tolerance
        self._adjoint_terms = max(int((expansion.importance > least).sum()), 2)

        self.response = _stack(domain, len(expansion.combinations))
        self.final_state, *self.modes = _states(self.response)
        self._basis = np.zeros((expansion.terms + 1, fixed.size))  # e, v_0, v_1, ...
        self._basis[0, 1::2] = not at_current
        self._images = np.zeros_like(self._basis[1:])  # T e, T v_0, T v_1, ...
        self._forward_stacked = False
        self._means = fd.Constant(np.zeros((self._adjoint_terms, 2)))

    @property
    def behind_ramp(self) -> Iterator[Expr]:
        """The modes, less the potential that is applied."""
        ramps = self._expansion.combinations[1:, 0].tolist()
        return (z - fd.as_vector([0, g]) for z, g in zip(self.modes, ramps, strict=True))

    def apply(self, density: Array) -> None:
        self._density.dat.data_wo[:] = density
        if self._body:
            self._body.update(density)
            self._basis[0] = self._body.raised
        if self.membrane:
            self.membrane.update()
        self._mass.assemble()
        self._shifted.assemble()
        self.linear.refresh()
        basis, images = self._basis, self._images
        for j in range(len(images)):
            load = -self._current().ravel() if self._current and not j else self._mass @ basis[j]
            load[self._fixed] = 0
            images[j] = self.linear.solve(load, self._tolerances[j])
            if j == 0:
                basis[1] = images[0]
            elif j == 1:
                basis[2] = 2 * images[1] - basis[1]
            else:
                basis[j + 1] = 4 * images[j] - 2 * basis[j] - basis[j - 1]
        self._forward_stacked = False
        _fill(self.response, self._expansion.combinations @ basis)

    def through_state(self, seeds: Sequence[Array], derive: Derive) -> list[list[Array]]:
        together = 2 if self.linear.takes_pairs else 1
        return [
            derive(self._lagrangian_with(multipliers))
            for start in range(0, len(seeds), together)
            for multipliers in self._multipliers(seeds[start : start + together])
        ]

    def _multipliers(self, seeds: Sequence[Array]) -> Array:
        """Run the recurrence backwards with the same matrices, for each of the seeds."""
        terms, size = self._adjoint_terms, self._basis.shape[1]
        by_basis = np.empty((len(seeds), terms + 1, size))
        for seed, own in zip(seeds, by_basis, strict=True):
            by_row = np.ascontiguousarray(_by_state(seed)).view(float)
            np.matmul(self._expansion.combinations.T[: terms + 1], by_row, out=own)
        multipliers = np.empty((len(seeds), terms, size))
        for j in reversed(range(terms)):
            weight = min(2**j, 4)  # of images[j] in basis[j + 1]; basis[j] has minus half of it
            loads = weight * by_basis[:, j + 1]
            loads[:, self._fixed] = 0
            multipliers[:, j] = self.linear.solve_all(loads, ADJOINT_SLACK * self._tolerances[j])
            for own, multiplier in zip(by_basis, multipliers[:, j], strict=True):
                if j >= 1:
                    own[j] += self._mass @ multiplier - weight / 2 * own[j + 1]
                if j >= 2:
                    own[j - 1] -= own[j + 1]
        return multipliers

    def _lagrangian_with(self, multipliers: Array) -> Form:
        """Return the form whose derivative by the density, or by the mesh, is that of the seed's
        product with the response."""
        form, adjoint, change, image = self._lagrangian
        _fill(adjoint, multipliers)
        images = self._images[: self._adjoint_terms]
        if not self._forward_stacked:
            _fill(change, self._basis[: len(images)] - images)
            _fill(image, images)
            self._forward_stacked = True
        if self.membrane and self.membrane.is_floating:
            pairs = zip(images, multipliers, strict=True)
            self._means.assign([list(map(self.membrane.mean, pair)) for pair in pairs])
        return form

    @cached_property
    def _lagrangian(self) -> tuple[Form, fd.Function, fd.Function, fd.Function]:
        """Each solve has the residual M (v − T v) − s K T v, which its multiplier tests."""
        stacks = [_stack(self._domain, self._adjoint_terms) for _ in range(3)]
        lagrangian = sum(
            self._mass_integrand(change, adjoint)
            - self._expansion.shift * self._stiffness_integrand(image, adjoint)
            for adjoint, change, image in zip(*map(_states, stacks), strict=True)
        )
        form, pairs = (
            lagrangian * self._domain.dx,
            list(zip(_states(stacks[2]), _states(stacks[0]), strict=True)),
        )
        if self._current:
            form -= pairs[0][1][1] * self._domain.membrane
        if membrane := self.membrane:
            form -= self._expansion.shift * sum(membrane.form(*pair) for pair in pairs)
            if membrane.is_floating:
                form -= self._expansion.shift * membrane.floating_terms(pairs, self._means)
        return form, stacks[0], stacks[1], stacks[2]

    def memory(self) -> SolverState:
        return SolverState()  # One solve hands nothing to the next.

    def recall(self, memory: SolverState) -> None:
        pass
