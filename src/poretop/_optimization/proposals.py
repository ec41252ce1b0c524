"""Where an optimiser starts, and what it proposes. `Part` is a model's own kind of shape."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from poretop._cases.metrics import Columns
from poretop._cases.planning import PLAIN
from poretop._meshes.arrays import Array

Part = TypeVar("Part")


@dataclass(frozen=True)
class Proposal(Generic[Part]):
    """A part whose sizes were tuned on a surrogate: a quicker model than the real one."""

    part: Part
    sizes: Columns = field(default_factory=dict)  # of a plain pattern, as the summary gives them
    record: dict[str, Any] = field(default_factory=dict)  # from which `Family.part` rebuilds it
    predicted: Array | None = None  # the surrogate's `Metrics.logarithms`
    # Where the surrogate can miss a bound: tunes again, with an offset added to its numbers.
    corrected: Callable[[Array], "Proposal[Part]"] | None = None


@dataclass(frozen=True)
class Start(Generic[Part]):
    """Where an optimisation begins: with a named strategy, from a saved design or from a part."""

    strategy: str = PLAIN
    file: Path | None = None
    part: Part | None = None
    is_left_as_it_is: bool = False  # Its densities are then only evaluated.
