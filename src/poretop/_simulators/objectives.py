"""The objective and the bounds' loads over a case's operating points, and their gradients.

Every optimiser gets them from here, be its variables densities, vertices or a pattern's sizes.
"""

from collections.abc import Callable, Sequence
from typing import Any

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.algorithms import expand_derivatives

from poretop._cases.metrics import score_slopes, scores_of
from poretop._meshes.arrays import Array
from poretop._physics.operating_points import OperatingPoints
from poretop._physics.physics import Physics
from poretop._solvers.assembly.assemblers import Assembler, kept_vector
from poretop._solvers.equations import AtNodes

# Turns an electrode's form into its derivative by one thing that a design decides.
Derivative = Callable[[Form, Physics[Any]], Form]


def by_density(form: Form, electrode: Physics[Any]) -> Form:
    return fd.derivative(form, electrode.density)


def by_position(form: Form, electrode: Physics[Any]) -> Form:
    """Return the shape derivative: that by the place of each vertex."""
    mesh = electrode.domain.mesh
    direction = fd.TestFunction(mesh.coordinates.function_space())
    if any(each.ufl_element().embedded_superdegree > 1 for each in form.coefficients()):
        # TSFC's optimising modes give wrong shape derivatives with higher elements.
        integrals = form.integrals()
        form = Form([i.reconstruct(metadata=i.metadata() | {"mode": "vanilla"}) for i in integrals])
    return fd.derivative(form, fd.SpatialCoordinate(mesh), direction)


def _at_nodes_by_position(given: AtNodes) -> Array:
    direction = fd.TestFunction(given.weights.function_space().mesh().coordinates.function_space())
    change = fd.dot(fd.grad(given.expression), direction)
    return np.array(fd.assemble(fd.interpolate(change, given.weights)).dat.data_ro)


def _added(totals: list[Array], more: Sequence[Array]) -> list[Array]:
    return list(map(np.add, totals, more)) if totals else list(more)


class _AtPoint:
    def __init__(self, electrode: Physics[Any], derivatives: Sequence[Derivative]) -> None:
        self._electrode, self._derivatives = electrode, derivatives
        self._assemblers: dict[int, list[Assembler[Array] | None]] = {}

    def evaluate(self, density: Array) -> list[float]:
        self._electrode.solver.apply(density)
        return [meter() for meter in self._electrode.meters]

    def _derived(self, form: Form | AtNodes) -> list[Array]:
        if isinstance(form, AtNodes):
            return [
                _at_nodes_by_position(form) if each is by_position else np.zeros(())
                for each in self._derivatives
            ]
        if id(form) not in self._assemblers:
            forms = (expand_derivatives(each(form, self._electrode)) for each in self._derivatives)
            self._assemblers[id(form)] = [None if f.empty() else kept_vector(f) for f in forms]
        return [each() if each else np.zeros(()) for each in self._assemblers[id(form)]]

    def _partials(self, weights: Array) -> tuple[list[Array], list[Array]]:
        """Return a weighted sum's derivatives at a fixed state, and that by the state if any."""
        electrode = self._electrode
        own: list[Array] = []
        by_state: list[Array] = []
        for number in np.flatnonzero(weights):
            for functional, slope in electrode.meters[number].slopes():
                seed = weights[number] * slope
                whole = seed * electrode.domain.copies
                own = _added(own, [whole * each for each in self._derived(functional.form)])
                found = functional.by_function(1, seed)
                if found is not None:
                    by_state = _added(by_state, [found])
        return own, by_state

    def pull_back(self, seeds: Array) -> list[list[Array]]:
        """Return the derivatives of weighted sums of its numbers. `seeds` has a row for each."""
        partials = [self._partials(weights) for weights in seeds]
        loads = [by_state[0] for _, by_state in partials if by_state]
        through = iter(self._electrode.solver.through_state(loads, self._derived))
        return [_added(own, next(through)) if by_state else own for own, by_state in partials]


class Objectives:
    """An operator from the density to an array: the objective, and then each bound's load."""

    space = None

    def __init__(self, points: OperatingPoints, *derivatives: Derivative) -> None:
        self.points, self._count = points, len(derivatives)
        self._at_points = [_AtPoint(electrode, derivatives) for electrode in points.electrodes]
        self._combiners = points.combiners(len(points.electrodes[0].all_bounds))

    def apply(self, density: Array) -> Array:
        self._by_point = np.array([point.evaluate(density) for point in self._at_points])
        columns = zip(self._combiners, self._by_point.T, strict=True)
        self.values = np.array([combined.apply(*column) for combined, column in columns])
        return self.values

    @property
    def reported_objective(self) -> float:
        """The last objective. `values` has a smooth maximum, which lies above the worst point's."""
        return self.points.exact_combiner().apply(*self._by_point[:, 0])

    def pull_back_all(self, seeds: Sequence[Array]) -> list[list[Array]]:
        """Return each of the derivatives of each seed's product with the last `values`."""
        slopes = np.array([combined.pull_back(1.0) for combined in self._combiners])
        totals = [[np.zeros(())] * self._count for _ in seeds]
        for point, shares in zip(self._at_points, slopes.T, strict=True):
            found = point.pull_back(np.array(seeds) * shares)
            totals = [_added(own, total) for own, total in zip(found, totals, strict=True)]
        return totals

    def pull_back(self, seed: Array) -> list[Array]:
        return self.pull_back_all([seed])[0]

    def scores(self, density: Array) -> Array:
        """Solve, and return the numbers as a shape's optimiser takes them."""
        return np.array(scores_of(self.apply(density).tolist()))

    def score_gradients(self) -> list[list[Array]]:
        """Return each of the derivatives of each of the last scores."""
        return self.pull_back_all(list(np.diag(score_slopes(self.values.tolist()))))
