"""Shape optimisation of a 3D part: a plain pattern is graded.

No cell is grey, and every step keeps the minimum feature, so the optimiser sees the part as it
will be built.
"""

from dataclasses import replace

import numpy as np

from poretop._meshes.arrays import Array
from poretop._optimization.proposals import Proposal
from poretop._optimization.shape.journal import Journal
from poretop._optimization.shape.limited import (
    CORRECTING_MOVE,
    CORRECTING_STEPS,
    FIRST_MOVE,
    LimitedSteps,
)
from poretop._shapes.graded import GradedPattern
from poretop._shapes.graded_rules import GradedRules, Limits
from poretop._shapes.shape import Shape
from poretop._simulators.simulator import GradedSimulator

RETREAT = 0.25  # of the way back to the plain pattern


class Grading(LimitedSteps):
    def __init__(
        self,
        part: GradedPattern,
        limits: Limits,
        simulator: GradedSimulator,
        journal: Journal | None = None,
    ) -> None:
        self.part, self._plain, self.simulator = part, part, simulator
        self._rules = GradedRules(part, limits)
        free = np.flatnonzero(self._rules.is_free)
        super().__init__(part.pattern.as_record(), journal, free, limits.feature)

    @property
    def variables(self) -> Array:
        return self.part.variables

    def _go_to(self, variables: Array) -> None:
        self.part = replace(self.part, variables=variables)
        self._scores = self.simulator.evaluate(self.part)
        self._linearised = self._rules.at(variables)

    def _gradients(self) -> Array:
        return self.simulator.gradients_of(self.part)

    def merit_on(self, simulator: GradedSimulator) -> float:
        """Return the objective's logarithm by another simulator, as if its bounds were met."""
        values = simulator.evaluate(self.part)
        return float(np.resize(self._prices, len(values)) @ values)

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
