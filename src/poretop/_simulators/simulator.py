"""What the optimisers of shapes ask of a simulator.

A simulator returns *scores*: the `signed_log` of the objective, and then that of each bound's load.
So a change of a score is a share of its number, and a bound is met where its score is at most 0.
"""

from collections.abc import Sequence
from typing import Protocol

from poretop._meshes.arrays import Array
from poretop._shapes.graded import GradedPattern
from poretop._shapes.patterns import Pattern


class PatternSimulator(Protocol):
    """A simulator on which the few sizes of a plain pattern are tuned."""

    step: float  # the change of a length over which slopes are taken
    evaluations: int  # how many the tuning of one count may take
    is_fitted: bool  # whether its cells follow the pattern's edges

    def evaluate(self, pattern: Pattern, /) -> Array:
        """Return the pattern's scores."""
        ...

    def changes(self, pairs: Sequence[tuple[Pattern, Pattern]]) -> Array:
        """Return how each score, in a row, changes within pairs of patterns near the last one."""
        ...


class GradedSimulator(Protocol):
    """A simulator that also has the gradient by the many variables of a graded pattern."""

    def evaluate(self, part: GradedPattern, /) -> Array:
        """Return the part's scores."""
        ...

    def gradients_of(self, part: GradedPattern) -> Array:
        """Return each score's gradient, in a row, for the part that was evaluated last."""
        ...
