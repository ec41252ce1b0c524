"""The sections of a case. Lengths here are in units of the electrode's thickness."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


@dataclass(frozen=True)
class Unit:
    """Marks a key that a study gives with a unit, and that a case holds in `si`."""

    si: str
    example: str


# A length may be a bare number, in thicknesses, or carry a unit.
LENGTH = Unit("m", "200 um")
# Marks a key that names a file, relative to the study.
FILE = "file"
# Marks a key that holds a word, or names a function of the user's as FILE.py:NAME.
CODE = "code"
# Marks a key whose list is its value, and no sweep.
LISTED = "listed"
# Marks a setting that follows from the others, and that no study gives.
DERIVED = "derived"
# Marks a key that holds a bare share, or a length as the text "<metres> m".
SHARE_OR_LENGTH = "share or length"


def _tidy_choice(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Choice = BeforeValidator(_tidy_choice)
Flag = Annotated[bool, Choice]
Positive = Annotated[float, Field(gt=0)]
Span = Annotated[tuple[float, float] | None, LENGTH]
Direction = Annotated[Literal["+x", "-x", "+y", "-y", "+z", "-z"] | None, Choice]
LatticeKind = Literal["cubic", "woodpile", "octet", "gyroid"]
SOLID_SUFFIXES = (".stl", ".3mf")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def changed(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


# What the sections of every model have. A model's own add to these, and may change defaults.


class Resolution(Section):
    dimension: int = Field(2, ge=2, le=3)


class Tiling(Section):
    depth: Annotated[Positive | None, LENGTH] = None
    repeat: Flag = False
    repeats: int = Field(1, ge=1, le=200)
    choose_width: Flag = False  # what `width: best` sets


class Rules(Section):
    min_feature: Annotated[Positive | None, LENGTH] = None


class Mesh(Resolution):
    kind: Annotated[Literal["gmsh", "grid"], Choice] = "gmsh"
    size: Annotated[float, LENGTH] = Field(0.0125, gt=0, le=0.5)
    file: Annotated[str | None, FILE] = None
    unit: Annotated[float, LENGTH] = Field(1.0, gt=0)
    up: Direction = None


class Region(Section):
    fill: Annotated[Literal["solid", "open"], Choice]
    x: Span = None
    y: Span = None
    z: Span = None


class Footprint(Tiling):
    width: Annotated[float, LENGTH] = Field(2.0, gt=0)
    collector_width: Annotated[Positive | None, LENGTH] = None


class Geometry(Footprint):
    membrane_width: Annotated[Positive | None, LENGTH] = None
    symmetry: Annotated[Literal["none", "x", "y", "xy"] | None, Choice] = None
    regions: tuple[Region, ...] = ()

    @property
    def contact_widths(self) -> tuple[float, float]:
        """The collector's and the membrane's width: three quarters of the whole by default."""
        default = self.width if self.repeat else 0.75 * self.width
        return self.collector_width or default, self.membrane_width or default


class SecondMaterial(Section):
    """What fills the places where the density is 0. The default is pure electrolyte."""

    porosity: float = Field(1.0, gt=0, le=1)
    specific_area: Annotated[float, Unit("1/m", "2e4 1/m")] = Field(0.0, ge=0, le=1)


class Iteration(Section):
    """What the `optimizer` of every model has."""

    iterations: int = Field(300, ge=0, le=100_000)
    start_from: str | None = None
    from_rival: Flag = True
    move_limit: float | None = Field(None, gt=0, le=1)
    tolerance: float | None = Field(None, gt=0, lt=1)
    snapshot_every: int = Field(0, ge=0)
    checkpoint_seconds: float = Field(30.0, ge=0)


class Optimizer(Iteration):
    levels: int = Field(1, ge=1, le=5)
    regrow: Flag = False
    search: Annotated[Literal["single", "thorough"], Choice] = "single"
    initial_density: float | None = Field(None, gt=0, le=1)


class Fins(Section):
    pitch: Annotated[float, LENGTH] = Field(gt=0)
    count: int | None = Field(None, ge=1, le=10_000)
    fill: float = Field(0.5, gt=0, le=1)
    base: Annotated[float, LENGTH] = Field(0.1, ge=0)
    height: Annotated[float, LENGTH] = Field(1.0, gt=0)


class GivenLattice(Section):
    kind: Annotated[LatticeKind, Choice]
    pitch: Annotated[float, LENGTH] = Field(gt=0)
    strut: Annotated[float, LENGTH] = Field(gt=0)
    base: Annotated[float, LENGTH] = Field(0.0, ge=0)
    height: Annotated[float, LENGTH] = Field(1.0, gt=0)


class GivenDesign(Section):
    file: Annotated[str | None, FILE] = None
    threshold: float | None = None
    invert: Flag = False
    unit: Annotated[Positive | None, LENGTH] = None
    up: Direction = None
    fins: Fins | None = None
    lattice: GivenLattice | None = None

    @property
    def is_solid(self) -> bool:
        """Whether its file is the surface of a solid."""
        return (self.file or "").lower().endswith(SOLID_SUFFIXES)


class Printing(Rules):
    max_material: float | None = Field(None, gt=0, le=1)
    base_plate: Annotated[float, LENGTH] = Field(0.0, ge=0)
    max_overhang: Annotated[float | None, Unit("degree", "45°")] = Field(None, ge=10, le=90)
    shrinkage: float = Field(0.0, ge=0, le=0.9)
    tolerance: Annotated[Positive | None, LENGTH] = None


class Manufacturing(Printing):
    inert_plate: Flag = False
    # In a mesh.file: the height in its upright frame under which the plate lies.
    plate_top: Annotated[float, DERIVED] = 0.0
    # Whether the plate is inert only because a release that left it out made the design.
    lacks_plate: Annotated[bool, DERIVED] = False


class Solver(Section):
    method: Annotated[Literal["auto", "direct", "iterative"], Choice] = "auto"
    tolerance: float = Field(1e-5, ge=1e-12, le=1e-2)
    petsc_options: dict[str, str] = Field(default_factory=dict)


class Compare(Section):
    fins: Flag = True
    curve: Flag = True
    # Of a measurement: the area of its electrode, and which of its spectra, cycles or steps counts.
    electrode_area: Annotated[Positive | None, Unit("m^2", "1.54 cm^2")] = None
    record: int | None = Field(None, ge=1)


class MeasuredCompare(Compare):
    measured: Annotated[tuple[str, ...], FILE, LISTED] = ()


class ElectrodeCompare(MeasuredCompare):
    lattices: Annotated[tuple[Annotated[LatticeKind, Choice], ...], LISTED] = ()
    designs: Annotated[tuple[str, ...], FILE, LISTED] = ()  # solids


class Change(Section):
    """One way in which a case may be off, by the settings that then differ."""

    name: str
    settings: dict[str, Any] = Field(default_factory=dict)
    thickening: float = 0.0  # of each wall


class OperatingPoint(Section):
    """The numbers in which one operating point differs from its case, and its weight."""

    weight: Positive | None = None
    keys: dict[str, float] = Field(default_factory=dict)
    cell: dict[str, float] = Field(default_factory=dict)
