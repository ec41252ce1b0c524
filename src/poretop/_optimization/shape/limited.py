"""Shape steps in which each variable has a move limit of its own, under linearised rules."""

from abc import abstractmethod

import numpy as np
import scipy.sparse as sparse

from poretop._meshes.arrays import Array
from poretop._optimization.shape.journal import Journal
from poretop._optimization.shape.loop import LOAD_PRICE, RULE_PRICE, ShapeOptimizer, Standing
from poretop._optimization.shape.quadratic import ROUNDS, separable_step
from poretop._shapes.contour import LinearisedRules

# Each variable's move limit, in features. As in MMA, it grows while the variable keeps its
# direction, and shrinks when that turns.
FIRST_MOVE, LARGEST_MOVE, SMALLEST_MOVE = 0.15, 0.6, 0.002
GROWTH, SHRINKAGE = 1.25, 0.75
MOMENTUM = 0.85  # of the last move, towards which the next is drawn
CORRECTING_STEPS, CORRECTING_MOVE = 3, 0.01
# But for the last steps, a long move breaks the rules by more than a rough subproblem does.
EXACT_STEPS, ROUGH_ROUNDS = 5, 8


class LimitedSteps(ShapeOptimizer):
    """A subclass's `_go_to` sets the scores and the rules."""

    KEPT_SHORTFALL = 0.01

    _scores: Array
    _linearised: LinearisedRules

    def __init__(self, start: object, journal: Journal | None, free: Array, feature: float) -> None:
        """`free` has the numbers of the variables that may move. They are all lengths."""
        super().__init__(start, journal)
        self._free, self._feature = free, feature
        self._limits = np.full(len(free), FIRST_MOVE * feature)
        self._last_move, self._prices = np.zeros(len(free)), np.ones(1)

    @abstractmethod
    def _gradients(self) -> Array:
        """Return those of the present scores, by the variables."""

    def _sound_share(self, step: Array) -> float:
        """Return how much of a step can be taken, if the whole could spoil the shape."""
        return 1.0

    @property
    def values(self) -> Array:
        return self._scores + self.offset

    @property
    def shortfall(self) -> float:
        return float(-self._linearised.slack.min())

    def _begin(self) -> None:
        self._go_to(self.variables)  # The simulator may be another, or have served another part.

    def _should_return(self, best: Standing, remaining: int) -> bool:
        return remaining == 0

    def _after_failure(self) -> None:
        self._limits = self._limits / 2

    def _pace(self) -> dict[str, Array]:
        return {"limits": self._limits, "last_move": self._last_move, "prices": self._prices}

    def _set_pace(self, pace: dict[str, Array]) -> None:
        self._limits = pace["limits"]
        self._last_move = pace["last_move"]
        self._prices = pace["prices"]

    def _step(self, remaining: int, most: float) -> None:
        most = min(most, LARGEST_MOVE, CORRECTING_MOVE * 1.6 ** min(remaining, 20))
        limits, count = np.minimum(self._limits, most * self._feature), len(self.values)
        gradients = self._gradients()[:, self._free] * limits
        slack, slopes = self._linearised
        slopes = slopes[:, self._free] @ sparse.diags_array(limits)
        at_risk = np.flatnonzero(slack < abs(slopes).sum(axis=1))
        # MMA's curvature: by itself, each variable would move by its limit.
        pulls = np.abs(np.resize(self._prices, count)[:, None] * gradients).sum(axis=0)
        scale = 1 / (pulls.mean() + 1e-300)
        curvature = scale * pulls + 0.02
        move, prices = separable_step(
            curvature,
            scale * gradients[0] - curvature * MOMENTUM * self._last_move,
            np.r_[-self.values[1:], slack[at_risk]],
            sparse.vstack([sparse.csr_array(-gradients[1:]), slopes[at_risk]]),
            scale * np.r_[[LOAD_PRICE] * (count - 1), [RULE_PRICE] * len(at_risk)],
            ROUNDS if remaining < EXACT_STEPS else ROUGH_ROUNDS,
        )
        self._prices = np.r_[1, prices[: count - 1] / scale]
        has_turned, is_held = move * self._last_move < 0, np.abs(move) < 0.1
        factors = np.where(is_held, 1, np.where(has_turned, SHRINKAGE, GROWTH))
        self._limits = np.clip(factors * limits / self._feature, SMALLEST_MOVE, LARGEST_MOVE)
        self._limits, self._last_move = self._feature * self._limits, move
        step = np.zeros_like(self.variables)
        step[self._free] = limits * move
        self._go_to(self.variables + self._sound_share(step) * step)
