"""Shape optimisation of a 3D part: a plain pattern is graded.

No cell is grey, and every step keeps the minimum feature, so the optimiser sees the part as it
will be built.
"""

import logging
import time

import numpy as np
import scipy.sparse as sparse

from poretop._cases.metrics import from_signed_log, rank
from poretop._errors import ConvergenceError, NothingToBuild
from poretop._meshes.arrays import Array
from poretop._optimization.proposals import Proposal
from poretop._optimization.shape.quadratic import separable_step
from poretop._parts.design import Step
from poretop._shapes.graded import GradedPattern
from poretop._shapes.graded_rules import GradedRules, Limits
from poretop._shapes.shape import Shape
from poretop._simulators.simulator import GradedSimulator

log = logging.getLogger(__name__)

# Each variable's move limit, in features. As in MMA, it grows while the variable keeps its
# direction, and shrinks when that turns.
FIRST_MOVE, LARGEST_MOVE, SMALLEST_MOVE = 0.15, 0.6, 0.002
GROWTH, SHRINKAGE = 1.25, 0.75
MOMENTUM = 0.85  # of the last move, towards which the next is drawn
CORRECTING_STEPS, CORRECTING_MOVE = 3, 0.01
RETREAT = 0.25  # of the way back to the plain pattern
KEPT_SHORTFALL = 0.01  # in features: a part that breaks a rule by more is not kept
# What the objective's logarithm is charged for a load's, and for a rule broken by a feature.
LOAD_PRICE, RULE_PRICE = 20.0, 1.0


class Grading:
    def __init__(self, part: GradedPattern, limits: Limits, simulator: GradedSimulator) -> None:
        self.part, self._rules, self._feature = part, GradedRules(part, limits), limits.feature
        self._free = np.flatnonzero(self._rules.is_free)
        self._limits = np.full(len(self._free), FIRST_MOVE * self._feature)
        self._last_move, self._prices = np.zeros(len(self._free)), np.ones(1)
        self.offset: Array | float = 0.0  # what a full evaluation adds to the numbers
        self.history: list[Step] = []
        self.simulator, self._plain = simulator, part

    def _evaluate(self) -> None:
        self.values = self.simulator.evaluate(self.part) + self.offset
        self._linearised = self._rules.at(self.part.variables)

    def _step(self, most: float) -> None:
        limits, count = np.minimum(self._limits, most * self._feature), len(self.values)
        gradients = self.simulator.gradients_of(self.part)[:, self._free] * limits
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
        )
        self._prices = np.r_[1, prices[: count - 1] / scale]
        has_turned, is_held = move * self._last_move < 0, np.abs(move) < 0.1
        factors = np.where(is_held, 1, np.where(has_turned, SHRINKAGE, GROWTH))
        self._limits = np.clip(factors * limits / self._feature, SMALLEST_MOVE, LARGEST_MOVE)
        self._limits, self._last_move = self._feature * self._limits, move
        step = np.zeros_like(self.part.variables)
        step[self._free] = limits * move
        self.part = self.part.moved(step)

    @property
    def standing(self) -> tuple[float, float]:
        """Sorts the best first: those that keep the rules, by objective and loads."""
        shortfall = max(-self._linearised.slack.min(), KEPT_SHORTFALL)
        return shortfall, rank(self.values[0], self.values[1:])[1]

    def merit_on(self, simulator: GradedSimulator) -> float:
        """Return the objective's logarithm by another simulator, as if its bounds were met."""
        values = simulator.evaluate(self.part)
        return float(np.resize(self._prices, len(values)) @ values)

    def run(self, steps: int, most: float = LARGEST_MOVE, later: int = 0) -> None:
        """Take `steps`, and end on the best part. They shorten unless more come `later`."""
        self._evaluate()
        best = self.standing, self.part
        for remaining in reversed(range(steps)):
            started = time.perf_counter()
            self._step(min(most, CORRECTING_MOVE * 1.6 ** min(remaining + later, 20)))
            try:
                self._evaluate()
            except (ConvergenceError, NothingToBuild) as error:
                log.warning("The pattern cannot be graded further: %s", error)
                self.part, self._limits = best[1], self._limits / 2
                self._evaluate()
                return
            objective, *loads = map(from_signed_log, self.values)
            step = Step.of(objective, loads, time.perf_counter() - started)
            self.history.append(step._replace(iteration=len(self.history)))
            log.info(
                "%s %d: objective %.6g, violation %.2g",
                *(self.part.pattern.family, len(self.history), objective, step.violation),
            )
            best = min(best, (self.standing, self.part), key=lambda each: each[0])
        if best[1] is not self.part and not later:
            self.part = best[1]
            self._evaluate()

    def retreat(self, steps: int) -> None:
        """Blunt a corner that is sharp although each rule holds.

        On the way back to the plain pattern, every slope falls in proportion. They stay limited to
        that, while the steps win back what did not need them.
        """
        self.part = self.part.moved(RETREAT * (self._plain.variables - self.part.variables))
        self._rules.allowance *= 1 - RETREAT
        self._limits[:], self._last_move[:] = FIRST_MOVE * self._feature, 0
        self.run(steps)

    def proposal(self) -> Proposal[Shape]:
        def corrected(offset: Array) -> Proposal[Shape]:
            self.offset = np.r_[0, offset[1:]]  # The history keeps the optimiser's own objective.
            self.run(CORRECTING_STEPS, CORRECTING_MOVE)
            return self.proposal()

        return Proposal(self.part, predicted=self.values, corrected=corrected)
