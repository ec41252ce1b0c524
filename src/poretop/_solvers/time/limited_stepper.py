"""Steps a system whose control goes as far as its limits let it, such as a cell in a protocol."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from poretop._meshes.arrays import Array
from poretop._solvers.nonlinear.limited_step import LimitedStep, SolvedStep, System
from poretop._solvers.time.bdf2 import Bdf2, Moment, Pair, Veto, past_of


class LimitedStepper:
    def __init__(self, system: System, tolerance: float) -> None:
        self._system, self.step = system, LimitedStep(system, tolerance)
        self._bdf2 = Bdf2(self._solve, system.domain)

    @property
    def moments(self) -> list[Moment]:
        return self._bdf2.moments

    def _solve(self, pair: Pair, moment: Moment, count: int) -> tuple[Array, Moment]:
        (last, before), weights = pair, moment.weights
        # The first step is a jump from rest, which says nothing about the second.
        ratio = 0.0 if count < 2 else weights[2] / -weights[1]
        ratio = (ratio + math.sqrt(ratio)) / (1 - ratio)  # of this step to the last
        guess = self._system.moved(last, ratio * (last - before))
        state, output, limit = self.step.solve(guess, weights[0], past_of(pair, weights))
        control = self._system.domain.from_root(state[0, -1])
        return state, Moment(moment.time, weights, output, control, limit)

    def run(self, start: Array, times: Array, veto: Veto) -> Iterator[Array]:
        """Yield the state at each of `times`, and between them where a step had to be halved."""
        self.step.begin()
        yield from self._bdf2.run(start, times, veto)

    def pull_back(
        self,
        by_output: Array,
        by_control: Array,
        by_state: Callable[[Moment, Array], Array] | None = None,
    ) -> tuple[Array, Array]:
        """Turn slopes by each moment's numbers into those by the density and by the first state."""
        gradient = np.zeros(())
        slopes = zip(by_output[::-1], by_control[::-1], strict=True)

        def adjoint(moment: Moment, state: Array, past: Array, seed: Array) -> Array:
            nonlocal gradient
            output, control = next(slopes)
            if self._system.domain.is_root:
                seed[0, -1] += control
            if by_state:
                seed = seed + by_state(moment, state)
            solved = SolvedStep(state, moment.output, moment.limit)
            by_density, by_past = self.step.pull_back(solved, moment.weights[0], past, seed, output)
            gradient = gradient + by_density
            return by_past

        by_start = self._bdf2.pull_back(adjoint)
        return gradient, by_start
