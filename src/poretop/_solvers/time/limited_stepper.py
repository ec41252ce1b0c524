"""Steps a system through time by BDF2, and back again for the gradient."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from poretop._errors import ConvergenceError
from poretop._meshes.arrays import Array
from poretop._solvers.nonlinear.limited_step import LimitedStep, SolvedStep, System

SHORTEST = 1e-8  # step, as a share of the whole time
MAX_GROWTH = 2.0  # from one step to the next; BDF2 is stable up to 2.4
# Beyond this, only some states are kept for the gradient, and the others are computed again.
KEPT_BYTES = 200e6


class Moment(NamedTuple):
    time: float
    weights: tuple[float, float, float]  # of this state and the two before it, in the rate
    output: float
    control: float
    limit: int


# Given the moments so far and a new one: whether the step should be shorter.
Veto = Callable[[list[Moment], Moment], bool]
Pair = tuple[Array, Array]  # the last state, and the one before it


def bdf2_weights(step: float, before: float | None) -> tuple[float, float, float]:
    """With no step `before`, those of backward Euler."""
    ratio = step / before if before else 0.0
    return (1 + 2 * ratio) / (1 + ratio) / step, -(1 + ratio) / step, ratio**2 / (1 + ratio) / step


def quadrature(moments: Sequence[Moment]) -> Array:
    """Weights for integrals over time. They agree with the steps, so that balances are exact."""
    weights = np.zeros(len(moments) + 2)
    weights[-1] = 1
    for index, moment in reversed(list(enumerate(moments, 2))):
        weights[index] /= moment.weights[0]
        weights[index - 2 : index] -= weights[index] * np.array(moment.weights[:0:-1])
    return weights[2:]


def accumulated(moments: Sequence[Moment]) -> Array:
    """Return the output's integral up to each moment, by the same rule as `quadrature`."""
    sums = [0.0, 0.0]
    for _, (weight, of_last, of_before), output, *_ in moments:
        sums.append((output - of_last * sums[-1] - of_before * sums[-2]) / weight)
    return np.array(sums[2:])


class LimitedStepper:
    def __init__(self, system: System, tolerance: float) -> None:
        self._system, self.step = system, LimitedStep(system, tolerance)
        self.moments: list[Moment] = []
        self._kept: dict[int, Pair] = {}  # what each step began with

    def _solve(self, pair: Pair, weights: tuple[float, float, float], is_early: bool) -> SolvedStep:
        last, before = pair
        # The first step is a jump from rest, which says nothing about the second.
        ratio = 0.0 if is_early else weights[2] / -weights[1]
        ratio = (ratio + math.sqrt(ratio)) / (1 - ratio)  # of this step to the last
        guess = self._system.moved(last, ratio * (last - before))
        return self.step.solve(guess, weights[0], weights[1] * last + weights[2] * before)

    def run(self, start: Array, times: Array, veto: Veto) -> Iterator[Array]:
        """Yields the state at each of `times`, and between them where a step had to be cut."""
        self.step.begin()
        self.moments, self._kept = [], {}
        fits = len(times) * self._system.domain.total(start.nbytes) < KEPT_BYTES
        stride = 1 if fits else math.isqrt(len(times))
        targets, pair, now, last = times[::-1].tolist(), (start, start), 0.0, None
        while targets:
            if last and targets[-1] - now > MAX_GROWTH * last * (1 + 1e-9):
                targets.append(now + min(MAX_GROWTH * last, (targets[-1] - now) / 2))
            step, count = targets[-1] - now, len(self.moments)
            weights = bdf2_weights(step, last)
            try:
                solved = self._solve(pair, weights, count < 2)
            except ConvergenceError as error:
                if step < SHORTEST * times[-1]:
                    raise ConvergenceError(f"{error} at {now:.4g} s, however short") from error
                targets.append(now + step / 2)
                continue
            control = self._system.domain.from_root(solved.state[0, -1])
            moment = Moment(targets[-1], weights, solved.output, control, solved.limit)
            if step > SHORTEST * times[-1] and veto(self.moments, moment):
                targets.append(now + step / 2)
                continue
            if count % stride == 0:
                self._kept[count] = pair
            self.moments.append(moment)
            pair, now, last = (solved.state, pair[0]), targets.pop(), step
            self._last = solved.state
            yield solved.state

    def _backwards(self) -> Iterator[tuple[Moment, Array, Pair]]:
        """Each step from the last, with its state and the pair that it began with."""
        end, state = len(self.moments), self._last
        for first in reversed(self._kept):
            pairs = [self._kept[first]]
            for index in range(first, end - 1):
                solved = self._solve(pairs[-1], self.moments[index].weights, index < 2)
                pairs.append((solved.state, pairs[-1][0]))
            for moment, pair in zip(self.moments[first:end][::-1], pairs[::-1], strict=True):
                yield moment, state, pair
                state = pair[0]
            end = first

    def pull_back(
        self,
        by_output: Array,
        by_control: Array,
        by_state: Callable[[Moment, Array], Array] | None = None,
    ) -> tuple[Array, Array]:
        """Turn slopes by each moment's numbers into those by the density and by the first state."""
        gradient, seeds = np.zeros(()), [np.zeros_like(self._last) for _ in range(2)]
        slopes = zip(by_output[::-1], by_control[::-1], self._backwards(), strict=True)
        for output, control, (moment, state, (last, before)) in slopes:
            weight, of_last, of_before = moment.weights
            if self._system.domain.is_root:
                seeds[0][0, -1] += control
            if by_state:
                seeds[0] = seeds[0] + by_state(moment, state)
            solved = SolvedStep(state, moment.output, moment.limit)
            past = of_last * last + of_before * before
            by_density, by_past = self.step.pull_back(solved, weight, past, seeds[0], output)
            gradient = gradient + by_density
            seeds = [seeds[1] + of_last * by_past, of_before * by_past]
        return gradient, seeds[0]
