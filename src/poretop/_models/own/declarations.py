"""What a model declares as class attributes."""

from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True)
class Key:
    """A setting of a model, which a study can give, sweep or read from a sheet.

    Inside `Model.pose`, a number is a UFL constant in SI units, whatever unit it was given in.
    A flag or a word is plain Python.

    Args:
        default: A number in `unit`, a flag or a word. With none, a case must give a number.
        unit: Such as `"cm/s"`. A study may then use any unit of the same kind. With `"%"`,
            it gives `30 %` or the share 0.3, and `pose` has the share.
        at_least: The lowest value that is accepted, in `unit`.
        at_most: The highest value that is accepted, in `unit`.
    """

    default: float | bool | str | None = None
    unit: str = ""
    _: KW_ONLY
    at_least: float | None = None
    at_most: float | None = None

    def __get__(self, model: object, owner: type) -> Any:
        return self  # A posed model has the value in its place.


@dataclass(frozen=True)
class Unknown:
    """A field that a model solves for. It is drawn, and stored in `fields.vtu`.

    Inside `Model.pose`, it is a UFL function.

    Args:
        unit: The SI unit of its values, for figures.
        family: The finite element, by Firedrake's name: `"CG"` is continuous, and `"DG"` is not.
            `"R"` is one number for the whole electrode, which becomes a column of the summary.
        degree: The element's polynomial degree.
        is_vector: Whether it has a component along each axis.
    """

    unit: str = ""
    _: KW_ONLY
    family: str = "CG"
    degree: int = 1
    is_vector: bool = False

    @property
    def _is_number(self) -> bool:
        return self.family in ("R", "Real")

    @property
    def _is_continuous(self) -> bool:
        return self.family in ("CG", "Lagrange", "P", "Q")

    def __get__(self, model: object, owner: type) -> Any:
        return self
