"""The response of M u' + K u = 0 to a voltage ramp, and its adjoint, by Chebyshev recurrence.

A constant current through the membrane takes the same recurrence, from another first vector.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from poretop._cases.settings import Solver
from poretop._geometry.grid import Array
from poretop._solvers.assembly import Assembler, KeptMatrix, kept_vector
from poretop._solvers.chebyshev import Expansion
from poretop._solvers.domain import Domain, Memory
from poretop._solvers.membrane import Membrane
from poretop._solvers.system import linear_system

Bilinear = Callable[[Expr, Expr], Expr]
ADJOINT_SLACK = 10  # on an iterative solve's tolerance: a gradient only steers the design


def _stack(domain: Domain, count: int) -> fd.Function:
    """A function that holds `count` states."""
    return fd.Function(fd.TensorFunctionSpace(domain.mesh, "CG", 1, shape=(count, 2)))


def _states(stack: fd.Function) -> Iterator[Expr]:
    return (fd.as_vector([stack[i, 0], stack[i, 1]]) for i in range(stack.ufl_shape[0]))


def _by_vertex(vectors: Array) -> Array:
    """Rearrange one flat vector for each state into a stack's layout."""
    # Viewing a vertex's two values as one complex number makes this a plain transpose.
    return np.ascontiguousarray(vectors.view(complex).T).view(float).reshape(-1, len(vectors), 2)


class RampSolver:
    """The map from density to `response`: the final state, and modes for time integrals."""

    def __init__(
        self,
        mass: Bilinear,
        stiffness: Bilinear,
        density: fd.Function,
        fixed: Array,
        expansion: Expansion,
        domain: Domain,
        settings: Solver,
        membrane: Membrane | None = None,
        at_current: bool = False,
    ) -> None:
        self._membrane = membrane
        self._mass_integrand, self._stiffness_integrand = mass, stiffness
        self._density, self._expansion, self._domain = density, expansion, domain
        trial, test = fd.TrialFunction(domain.potentials), fd.TestFunction(domain.potentials)
        shifted = (mass(trial, test) + expansion.shift * stiffness(trial, test)) * domain.dx
        if membrane:
            shifted += expansion.shift * membrane.form(trial, test)
        self._current = kept_vector(test[1] * domain.membrane) if at_current else None
        shared = domain.shared_by_matrices
        self._mass = KeptMatrix(mass(trial, test) * domain.dx, np.zeros_like(fixed), shared)
        self._shifted, self.linear = linear_system(
            shifted, fixed, domain, settings, "many", membrane and membrane.scaled(expansion.shift)
        )
        self._fixed = np.flatnonzero(fixed)
        # Later vectors count for less in every result, so their solves may be looser.
        self._tolerances = np.minimum(0.1 * settings.tolerance / expansion.importance, 1e-2)

        self.response = _stack(domain, len(expansion.combinations))
        self.space = self.response.function_space()
        self.final_state, *self.modes = _states(self.response)
        self._basis = np.zeros((expansion.terms + 1, fixed.size))  # e, v_0, v_1, ...
        self._basis[0, 1::2] = not at_current
        self._images = np.zeros_like(self._basis[1:])  # T e, T v_0, T v_1, ...
        self._forward_stacked = False
        self._means = fd.Constant(np.zeros((expansion.terms, 2)))

    @property
    def behind_ramp(self) -> Iterator[Expr]:
        """The modes, less the potential that is applied."""
        ramps = self._expansion.combinations[1:, 0].tolist()
        return (z - fd.as_vector([0, g]) for z, g in zip(self.modes, ramps, strict=True))

    def _solve(self, load: Array, term: int, slack: float = 1.0) -> Array:
        load[self._fixed] = 0
        return self.linear.solve(load, slack * self._tolerances[term])

    def apply(self, density: Array) -> Array:
        self._density.dat.data_wo[:] = density
        if self._membrane:
            self._membrane.update()
        self._mass.assemble()
        self._shifted.assemble()
        self.linear.refresh()
        basis, images = self._basis, self._images
        for j in range(len(images)):
            load = -self._current().ravel() if self._current and not j else self._mass @ basis[j]
            images[j] = self._solve(load, j)
            if j == 0:
                basis[1] = images[0]
            elif j == 1:
                basis[2] = 2 * images[1] - basis[1]
            else:
                basis[j + 1] = 4 * images[j] - 2 * basis[j] - basis[j - 1]
        self._forward_stacked = False
        self.response.dat.data_wo[...] = _by_vertex(self._expansion.combinations @ basis)
        return np.asarray(self.response.dat.data_ro)

    def pull_back(self, seed: Array) -> list[Array]:
        self.lagrangian(seed)
        return [self._sensitivity()]

    def lagrangian(self, seed: Array) -> Form:
        """Run the recurrence backwards with the same matrices.

        The form's derivative by the density, or by the mesh, is then that of `seed` · response.
        """
        by_row = np.ascontiguousarray(seed.view(complex)[..., 0].T).view(float)
        by_basis = self._expansion.combinations.T @ by_row
        multipliers = np.empty_like(self._images)
        for j in reversed(range(len(multipliers))):
            weight = min(2**j, 4)  # of images[j] in basis[j + 1]
            multipliers[j] = self._solve(weight * by_basis[j + 1], j, ADJOINT_SLACK)
            if j >= 1:
                by_basis[j] += self._mass @ multipliers[j] - weight / 2 * by_basis[j + 1]
            if j >= 2:
                by_basis[j - 1] -= by_basis[j + 1]
        form, adjoint, change, image = self._lagrangian
        adjoint.dat.data_wo[...] = _by_vertex(multipliers)
        if not self._forward_stacked:
            change.dat.data_wo[...] = _by_vertex(self._basis[:-1] - self._images)
            image.dat.data_wo[...] = _by_vertex(self._images)
            self._forward_stacked = True
        if self._membrane and self._membrane.is_floating:
            pairs = zip(self._images, multipliers, strict=True)
            self._means.assign([list(map(self._membrane.mean, pair)) for pair in pairs])
        return form

    def through_state(self, seed: Array, derive: Callable[[Form], list[Array]]) -> list[Array]:
        return derive(self.lagrangian(seed))

    @cached_property
    def _sensitivity(self) -> Assembler[Array]:
        return kept_vector(fd.derivative(self._lagrangian[0], self._density))

    @cached_property
    def _lagrangian(self) -> tuple[Form, fd.Function, fd.Function, fd.Function]:
        """Each solve has the residual M (v − T v) − s K T v, which its multiplier tests."""
        stacks = [_stack(self._domain, self._expansion.terms) for _ in range(3)]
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
        if membrane := self._membrane:
            form -= self._expansion.shift * sum(membrane.form(*pair) for pair in pairs)
            if membrane.is_floating:
                form -= self._expansion.shift * membrane.floating_terms(pairs, self._means)
        return form, stacks[0], stacks[1], stacks[2]

    def memory(self) -> Memory:
        return Memory()  # One solve hands nothing to the next.

    def recall(self, memory: Memory) -> None:
        pass
