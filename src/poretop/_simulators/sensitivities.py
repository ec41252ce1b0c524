"""The objective and loads of a black-and-white part, and their derivatives by its shape."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from ufl import Form
from ufl.algorithms import expand_derivatives

from poretop._cases.metrics import signed_log
from poretop._meshes.arrays import Array
from poretop._physics.operating_points import OperatingPoints
from poretop._physics.physics import Physics
from poretop._solvers.assembly.assemblers import Assembler, kept_vector

_STEP = 1e-6  # for the slope of a load, which is a function of one number
# Turns an electrode's form into its derivative by one thing that the shape decides.
Derivative = Callable[[Form, Physics[Any]], Form]


class _AtPoint:
    def __init__(self, electrode: Physics[Any], derivatives: tuple[Derivative, ...]) -> None:
        self._electrode, self._derivatives = electrode, derivatives
        bounds = electrode.bounds()
        self._outer = [electrode.scored, *(bound.load for bound in bounds)]
        forms = [electrode.objective(), *(bound.form for bound in bounds)]
        self._functionals = [electrode.functional(form) for form in forms]
        self._assemblers: dict[int, list[Assembler[Array] | None]] = {}

    def evaluate(self, density: Array) -> list[float]:
        self._electrode.solver.apply(density)
        self._values = [functional() for functional in self._functionals]
        return [outer(value) for outer, value in zip(self._outer, self._values, strict=True)]

    def _derived(self, form: Form) -> list[Array]:
        if id(form) not in self._assemblers:
            forms = (expand_derivatives(each(form, self._electrode)) for each in self._derivatives)
            self._assemblers[id(form)] = [None if f.empty() else kept_vector(f) for f in forms]
        return [each() if each else np.zeros(()) for each in self._assemblers[id(form)]]

    def pull_back(self, number: int, seed: float) -> list[Array]:
        """Return the derivatives of `seed` times the objective, or a load."""
        outer, value, electrode = self._outer[number], self._values[number], self._electrode
        seed *= (outer(value * (1 + _STEP)) - outer(value * (1 - _STEP))) / (2 * _STEP * value)
        functional = self._functionals[number]
        own = [seed * electrode.domain.copies * each for each in self._derived(functional.form)]
        if (by_state := functional.by_function(1, seed)) is None:
            return own
        return list(map(np.add, own, electrode.solver.through_state(by_state, self._derived)))


class Sensitivities:
    def __init__(self, points: OperatingPoints, *derivatives: Derivative) -> None:
        self._points = [_AtPoint(electrode, derivatives) for electrode in points.electrodes]
        self._combiners = points.combiners(len(points.electrodes[0].bounds()))

    def evaluate(self, density: Array) -> Array:
        """Solve, and return the logarithms of the objective and of each bound's load."""
        columns = zip(self._combiners, *(p.evaluate(density) for p in self._points), strict=True)
        self._values = [combined.apply(*values) for combined, *values in columns]
        return np.array([signed_log(value) for value in self._values])

    def gradients(self) -> Iterator[list[Array]]:
        """Yield each of the derivatives, for each number of the last evaluation."""
        for number, (combined, value) in enumerate(zip(self._combiners, self._values, strict=True)):
            seeds = zip(self._points, combined.pull_back(1 / abs(value)), strict=True)
            shares = (point.pull_back(number, seed) for point, seed in seeds if seed)
            yield [np.asarray(sum(each)) for each in zip(*shares, strict=True)]
