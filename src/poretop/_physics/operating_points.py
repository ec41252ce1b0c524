"""One design at several operating points: their electrodes, and what they give together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from poretop._cases.simulated import SimulatedCase
from poretop._physics.physics import Physics, PhysicsType
from poretop._solvers.domain.distributed import Domain

POWER = 32  # of the norm that stands for the worst of several: at most 3.5% above that of three


class Combined:
    """An operator: the sum, the largest or a smooth maximum of numbers, each times its weight."""

    space = None

    def __init__(self, power: float, weights: Sequence[float] = (1.0,)) -> None:
        self._power, self._weights = power, np.array(weights)

    def apply(self, *numbers: float) -> float:
        values = self._weights * numbers
        if self._power == 1 or len(values) == 1:
            self._slopes = self._weights * np.ones(len(values))
            return float(values.sum())
        largest = values.max()
        if self._power == np.inf or not largest:
            self._slopes = self._weights * (np.arange(len(values)) == values.argmax())
            return float(largest)
        # Among negative numbers, the largest is the one nearest to 0. Beside a positive one, they
        # count for nothing.
        power = self._power if largest > 0 else -self._power
        norm = largest * np.linalg.norm((values / largest).clip(0), power)
        self._slopes = self._weights * (values / norm).clip(0) ** (power - 1)
        return float(norm)

    def pull_back(self, seed: float) -> list[float]:
        return [seed * float(slope) for slope in self._slopes]


class OperatingPoints:
    """The electrode at each of a case's operating points. Most cases have one."""

    def __init__(
        self, physics: PhysicsType, case: SimulatedCase, domain: Domain, **how: bool
    ) -> None:
        self._weights, cases = zip(*case.points(), strict=True)
        self.electrodes: list[Physics[Any]] = [physics(each, domain, **how) for each in cases]
        # What puts each point's objective into the unit of the case's.
        self.scales = [each.objective_scale / case.main_point.objective_scale for each in cases]
        self._is_worst = case.combine == "worst"

    def combiners(self, bounds: int) -> list[Combined]:
        """Return those of the objective and of each load. A bound must hold at every point."""
        smooth = Combined(POWER if self._is_worst else 1, self._weights)
        return [smooth, *(Combined(np.inf) for _ in range(bounds))]

    def exact_combiner(self) -> Combined:
        """Return that of the objective as it is reported: with the true maximum."""
        return Combined(np.inf if self._is_worst else 1, self._weights)
