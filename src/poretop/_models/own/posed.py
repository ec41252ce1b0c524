"""What a model has posed, as plain records. None of it needs Firedrake."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from poretop._formats.python_file import Source

if TYPE_CHECKING:
    from ufl import Form
    from ufl.core.expr import Expr

    from poretop._models.own.declarations import Unknown


class Posing(NamedTuple):
    """What it takes to run a case's `pose`."""

    source: Source
    digest: str
    keys: tuple[tuple[str, Any], ...]
    thickness: float
    dimension: int
    mirrored_axes: tuple[int, ...]
    is_symmetric: bool
    is_unit_cell: bool


class Site(Protocol):
    """Where a problem is posed: on a real mesh, or on none. Its last axis points up."""

    mesh: Any
    box: Sequence[Sequence[float]]  # its lowest and highest corner, in thicknesses
    measures: dict[str, Any]  # dx, dS, walls, collector and membrane
    thickness: Expr

    def constant(self, value: float) -> Expr: ...

    def function(self, unknown: Unknown) -> Expr: ...

    def size_of(self, form: Form) -> float | None:
        """Return the value of an integral that holds no unknown, if there is a mesh."""
        ...


@dataclass(eq=False)
class Variable:
    """An unknown, with the functions that stand for its test function and its rate in forms."""

    name: str
    unknown: Unknown
    value: Expr
    test: Expr
    rate: Expr
    initial: Any = None
    fixed: list[tuple[Any, Any]] = field(default_factory=list)  # a boundary, and a value


class Solve(NamedTuple):
    residual: Form
    variables: list[Variable]
    duration: float = 0.0
    steps: int = 0  # none, for a steady solve


class Ratio(NamedTuple):
    """An integral, or one divided by another."""

    form: Form
    per: Form | None = None


class Limit(NamedTuple):
    name: str
    form: Form
    value: float
    is_upper: bool


class DerivedField(NamedTuple):
    expression: Expr
    unit: str


class Sweep(NamedTuple):
    """A curve over a key."""

    key: str
    values: tuple[float, ...]
    of: str
    unit: str


@dataclass
class Posed:
    variables: list[Variable]
    solves: list[Solve] = field(default_factory=list)
    objective: Ratio | None = None
    maximises: bool = False
    limits: list[Limit] = field(default_factory=list)
    reports: dict[str, Ratio] = field(default_factory=dict)
    fields: dict[str, DerivedField] = field(default_factory=dict)
    curve: Sweep | None = None
    terminal: tuple[Variable, Any] | None = None  # a potential, and a boundary
    second_collector: str = ""

    @property
    def integrals(self) -> dict[str, Form]:
        """All that gives a result, by the words for each."""
        assert self.objective
        ratios = {"the objective": self.objective}
        ratios |= {f"the bound {each.name}": Ratio(each.form) for each in self.limits}
        ratios |= {f"the report {name}": each for name, each in self.reports.items()}
        divisors = {f"the divisor of {k}": v.per for k, v in ratios.items() if v.per is not None}
        return {name: each.form for name, each in ratios.items()} | divisors
