"""Steps any system through time by BDF2, and back again for the gradient."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from poretop._errors import ConvergenceError
from poretop._meshes.arrays import Array
from poretop._solvers.domain.distributed import Domain

SHORTEST = 1e-8  # step, as a share of the whole time
MAX_GROWTH = 2.0  # from one step to the next; BDF2 is stable up to 2.4
# Beyond this, only some states are kept for the gradient, and the others are computed again.
KEPT_BYTES = 200e6

Weights = tuple[float, float, float]  # of a step's state and the two before it, in the rate
Pair = tuple[Array, Array]  # the last state, and the one before it


class Moment(NamedTuple):
    """The end of one step. The last three numbers are those of a step under limits."""

    time: float
    weights: Weights
    output: float = 0.0
    control: float = 0.0
    limit: int = 0


# Solves the step to a moment, given the pair that it begins with and the count of steps before it.
# It returns the new state, and the moment with what the step has found.
SolveStep = Callable[[Pair, Moment, int], tuple[Array, Moment]]
# Given a step's moment, state, `past` and the slope by its state: returns the slope by its `past`.
StepAdjoint = Callable[[Moment, Array, Array, Array], Array]
# Given the moments so far and a new one: whether the step should be shorter.
Veto = Callable[[list[Moment], Moment], bool]


def bdf2_weights(step: float, before: float | None) -> Weights:
    """Return a step's weights. With no step `before` it, they are those of backward Euler."""
    ratio = step / before if before else 0.0
    return (1 + 2 * ratio) / (1 + ratio) / step, -(1 + ratio) / step, ratio**2 / (1 + ratio) / step


def past_of(pair: Pair, weights: Weights) -> Array:
    """Return the part of a step's rate that comes from the two states before it."""
    return weights[1] * pair[0] + weights[2] * pair[1]


def quadrature(moments: Sequence[Moment]) -> Array:
    """Return weights for integrals over time, with which the steps' balances are exact."""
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


class Bdf2:
    """Halves a step that fails, and keeps no more states than `KEPT_BYTES` allows."""

    def __init__(self, solve_step: SolveStep, domain: Domain) -> None:
        self._solve_step, self._domain = solve_step, domain
        self.moments: list[Moment] = []
        self._kept: dict[int, Pair] = {}  # what each step began with

    def run(self, start: Array, times: Array, veto: Veto | None = None) -> Iterator[Array]:
        """Yield the state at each of `times`, and between them where a step had to be halved."""
        self.moments, self._kept = [], {}
        fits = len(times) * self._domain.total(start.nbytes) < KEPT_BYTES
        stride = 1 if fits else math.isqrt(len(times))
        targets, pair, now, last = times[::-1].tolist(), (start, start), 0.0, None
        while targets:
            if last and targets[-1] - now > MAX_GROWTH * last * (1 + 1e-9):
                targets.append(now + min(MAX_GROWTH * last, (targets[-1] - now) / 2))
            step, count = targets[-1] - now, len(self.moments)
            if last and math.isclose(step, last):
                step = last  # Equal weights let a linear system keep its factors.
            try:
                state, moment = self._solve_step(
                    pair, Moment(targets[-1], bdf2_weights(step, last)), count
                )
            except ConvergenceError as error:
                if step < SHORTEST * times[-1]:
                    message = f"at {now:.4g} s, however short the step, {error}"
                    raise type(error)(message) from error
                targets.append(now + step / 2)
                continue
            if veto and step > SHORTEST * times[-1] and veto(self.moments, moment):
                targets.append(now + step / 2)
                continue
            if count % stride == 0:
                self._kept[count] = pair
            self.moments.append(moment)
            pair, now, last = (state, pair[0]), targets.pop(), step
            self._last = state
            yield state

    def _backwards(self) -> Iterator[tuple[Moment, Array, Pair]]:
        """Yield each step from the last, with its state and the pair that it began with."""
        end, state = len(self.moments), self._last
        for first in reversed(self._kept):
            pairs = [self._kept[first]]
            for index in range(first, end - 1):
                again, _ = self._solve_step(pairs[-1], self.moments[index], index)
                pairs.append((again, pairs[-1][0]))
            for moment, pair in zip(self.moments[first:end][::-1], pairs[::-1], strict=True):
                yield moment, state, pair
                state = pair[0]
            end = first

    def pull_back(self, adjoint: StepAdjoint, by_last: Array | None = None) -> Array:
        """Solve each step's adjoint, from the last. Return the slope by the first state."""
        by_before = np.zeros_like(self._last)
        by_state = by_before.copy() if by_last is None else by_last
        for moment, state, pair in self._backwards():
            by_past = adjoint(moment, state, past_of(pair, moment.weights), by_state)
            by_state = by_before + moment.weights[1] * by_past
            by_before = moment.weights[2] * by_past
        return by_state
