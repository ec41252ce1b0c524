"""How a model's numbers, fields and curves are shown."""

from dataclasses import dataclass, field
from typing import NamedTuple

from poretop._cases import paths


class Shown(NamedTuple):
    """A column or a field of the results, as a reader should see it."""

    key: str
    name: str
    unit: str = ""
    scale: float = 1.0  # from the stored value to one in `unit`

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def text(self, stored: float, digits: int = 4) -> str:
        return f"{self.scale * stored:.{digits}g} {self.unit}".strip()


class Curve(NamedTuple):
    """Two columns of a table that has a line for each value of its column `electrode`."""

    x: Shown
    y: Shown
    log_x: bool = False
    file: str = paths.CURVE
    level: float | None = None  # a value of y that is marked by a line
    event: Shown | None = None  # a column of the results, whose x is marked on each line


@dataclass(frozen=True)
class Display:
    """How one case's results are labelled, in its own units."""

    conditions: str  # what tells it from its model's other cases, in a line
    headline: Shown  # the number by which the design and its baselines are compared
    objective: Shown
    fields: list[Shown]  # first the one that shows where the electrode works
    curves: list[Curve]
    parameters: dict[str, str] = field(default_factory=dict)  # as a title gives them, by key
    costs: list[Shown] = field(default_factory=list)  # of making it, to set against its gain


MATERIAL = Shown("physical_density", "material")
