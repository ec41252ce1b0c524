"""The objective and loads of a black-and-white part, and their derivatives by its shape."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from ufl import Form
from ufl.algorithms import expand_derivatives

from poretop._electrodes.electrode import Electrode
from poretop._geometry.grid import Array
from poretop._solvers.assembly import Assembler, kept_vector

_STEP = 1e-6  # for the slope of a load, which is a function of one number


class Sensitivities:
    """`derivatives` each turn a form into its derivative by one thing that the shape decides."""

    def __init__(self, electrode: Electrode[Any], *derivatives: Callable[[Form], Form]) -> None:
        self._electrode, self._derivatives = electrode, derivatives
        self._bounds = electrode.bounds()
        forms = [electrode.objective(), *(bound.form for bound in self._bounds)]
        self._functionals = [electrode.functional(form) for form in forms]
        self._assemblers: dict[int, list[Assembler[Array] | None]] = {}

    def evaluate(self, density: Array) -> Array:
        """Solve, and return the logarithms of the objective and of each bound's load."""
        self._electrode.solver.apply(density)
        self._values = np.array([functional() for functional in self._functionals])
        return self._logarithms(self._values)

    def _logarithms(self, values: Array) -> Array:
        loads = [bound.load(value) for bound, value in zip(self._bounds, values[1:], strict=True)]
        return np.asarray(np.log([values[0], *loads]))

    def _derived(self, form: Form) -> list[Array]:
        if id(form) not in self._assemblers:
            forms = (expand_derivatives(derivative(form)) for derivative in self._derivatives)
            self._assemblers[id(form)] = [None if f.empty() else kept_vector(f) for f in forms]
        return [each() if each else np.zeros(()) for each in self._assemblers[id(form)]]

    def gradients(self) -> Iterator[list[Array]]:
        """Yield each of `derivatives`, for each number of the last evaluation."""
        above, below = (self._logarithms(self._values * (1 + s)) for s in (_STEP, -_STEP))
        seeds, electrode = (above - below) / (2 * _STEP * self._values), self._electrode
        for functional, seed in zip(self._functionals, seeds, strict=True):
            own = [seed * electrode.domain.copies * each for each in self._derived(functional.form)]
            if (by_state := functional.by_function(1, seed)) is not None:
                through_state = self._derived(electrode.solver.lagrangian(by_state))
                own = [first + second for first, second in zip(own, through_state, strict=True)]
            yield own
