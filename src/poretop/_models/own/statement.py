"""What a case keeps of its model, so that planning it and showing its results need no code."""

from pydantic import Field

from poretop._cases.settings import Section


class Description(Section):
    """What a model declares. It is part of every job's key, so no release may change it."""

    digest: str  # of its code
    keys: dict[str, str]  # with the SI unit of each
    unknowns: dict[str, str]
    objective: tuple[str, str]  # its name and its unit
    is_symmetric: bool


class WrittenUnit(Section):
    """A key's unit as its model declares it. In SI units, a value is offset + scale × number."""

    name: str
    scale: float = 1.0
    offset: float = 0.0

    def text(self, in_si: float) -> str:
        return f"{(in_si - self.offset) / self.scale:.3g} {self.name}".strip()


class CurveOver(Section):
    key: str
    of: str  # a report, or nothing for the objective
    unit: str


class Statement(Section):
    """What `pose` states for one case."""

    maximises: bool = False
    is_ratio: bool = False  # Its objective then does not grow with the electrode's width.
    has_bounds: bool = False
    has_directions: bool = False
    has_terminal: bool = False
    second_collector: str = ""  # the side that is one
    is_linear: bool = False  # the solve that has the terminal
    steps: int = 0  # in time, over all of its solves
    columns: tuple[str, ...] = ()
    fields: dict[str, str] = Field(default_factory=dict)  # the derived ones, with their units
    curve: CurveOver | None = None
