"""What every case has, whichever its model."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field

from poretop._cases import settings
from poretop._cases.settings import LENGTH, Choice, Flag, Positive, Section, Unit

MODIFIED_BRUGGEMAN_FACTOR = 0.02
MAX_CELLS = 50_000_000
# A printed feature needs this many cells across it for its edges to be placed.
CELLS_PER_FEATURE = 3
# Cells that Gmsh makes in a unit volume at unit size; 3D fits the paper's six million.
CELL_DENSITY = {2: 4 / math.sqrt(3), 3: 4.5}
COARSENING = 2  # of the cell size, from one of `optimizer.levels` to the one before it
COARSEST_SIZE = 0.25
LARGEST_FEATURE = 0.3  # of the thickness; larger ones are measured as this
IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff")

# The cells of each mesh file that has been read, by its path, `mesh.size` and `mesh.unit`.
SURVEYED_CELLS: dict[tuple[str | None, float, float], float] = {}

Fault = tuple[str, str]  # a dotted key, and what is wrong with it


class Cell(Section):
    """A cell's datasheet, in SI units."""

    thickness: Annotated[Positive | None, LENGTH] = None
    electrolyte_conductivity: Annotated[Positive | None, Unit("S/m", "30 S/m")] = None
    solid_conductivity: Annotated[Positive | None, Unit("S/m", "5 S/cm")] = None
    specific_area: Annotated[Positive | None, Unit("1/m", "2e5 m^2/m^3")] = None


class Group(NamedTuple):
    """A dimensionless group: the quantities that define it, and those that only it uses."""

    own: tuple[str, ...]
    shared: tuple[str, ...]


class Curve(NamedTuple):
    """How to draw a model's performance curve, by column of `curve.csv`."""

    x: str
    y: tuple[str, ...]
    log_x: bool


def _bruggeman(value: Any) -> Any:
    if value in ("original", "modified"):
        return value
    try:
        if not isinstance(value, bool) and 0 < float(value) <= 1:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(
        "should be 'original', 'modified' or a number above 0 and up to 1 (an exponent such as 1.5 "
        "goes in bruggeman_exponent)"
    )


class Case(Section):
    """One electrode to design or judge, with every setting resolved."""

    name: str = "electrode"
    notes: str = ""
    model: str
    bruggeman: Annotated[
        Literal["original", "modified"] | float, BeforeValidator(_bruggeman), Choice
    ] = "original"
    bruggeman_exponent: float = Field(1.5, ge=1, le=5)
    tau: float = Field(ge=1e-9, le=1e6)
    porosity: float = Field(0.5, gt=0, lt=1)
    second_material: settings.SecondMaterial = settings.SecondMaterial()
    cell: Cell = Cell()
    filter_radius: Annotated[float, LENGTH] = Field(0.01, ge=0, le=1)
    mesh: settings.Mesh = settings.Mesh()
    geometry: settings.Geometry = settings.Geometry()
    optimizer: settings.Optimizer = settings.Optimizer()
    design: settings.Design | None = None
    manufacturing: settings.Manufacturing = settings.Manufacturing()
    as_built: Flag = False
    compare: settings.Compare = settings.Compare()
    solver: settings.Solver = settings.Solver()
    ranks: int = Field(1, ge=1, le=4096)

    # What each model says about itself.
    GROUPS: ClassVar[dict[str, Group]] = {
        "tau": Group(("solid_conductivity",), ("electrolyte_conductivity",))
    }
    ELECTRODE: ClassVar[str]  # the name of its subclass of `Electrode`
    PARAMETERS: ClassVar[tuple[str, ...]]  # the keys that tell its cases apart in a title
    INITIAL_DENSITY: ClassVar[float]
    MOVE_LIMIT: ClassVar[dict[int, float]]  # by dimension
    RELATIVE_COST: ClassVar[dict[int, float]]  # of an iteration against a redox one, by dimension
    ACTIVITY: ClassVar[str]  # the cell field that shows where the electrode works

    @classmethod
    def group_value(cls, group: str, known: Mapping[str, float]) -> float:
        """Compute a group from SI quantities and the groups before it."""
        return known["electrolyte_conductivity"] / known["solid_conductivity"]

    def in_units(self, metrics: Mapping[str, float]) -> dict[str, float]:
        """Convert results to SI, where `cell` has what that takes. Keys end in the unit."""
        raise NotImplementedError

    def per_area(self, numbers: Mapping[str, float]) -> dict[str, float]:
        """A repeated cell's results for each area of membrane, which compare across widths."""
        if not self.geometry.repeat:
            return {}
        area = self.geometry.width ** (self.mesh.dimension - 1)
        shares = {f"{key}_per_area": area for key in ("objective", "energy_stored", "energy_loss")}
        square_metres = self.geometry.width * self.depth * (self.cell.thickness or 0) ** 2
        shares |= {f"{key}_per_m2": square_metres for key in ("energy_stored_J", "energy_loss_J")}
        totals = {name: numbers.get(name.partition("_per_")[0]) for name in shares}
        return {name: total / shares[name] for name, total in totals.items() if total is not None}

    @property
    def starts_from_rival(self) -> bool:
        optimizer = self.optimizer
        return (
            self.compare.fins
            and optimizer.from_rival
            and optimizer.iterations > 0
            and not self.design
        )

    @property
    def is_finished_apart(self) -> bool:
        """Whether the design that is kept can differ from the best of its starts."""
        return self.starts_from_rival or self.manufacturing.min_feature is not None

    @property
    def curve(self) -> Curve:
        raise NotImplementedError

    @property
    def in_units_needs_depth(self) -> bool:
        return False

    @property
    def relaxed_start(self) -> bool:
        """Whether the optimisation starts with grey material unpenalised."""
        return False

    @property
    def tortuosity_factor(self) -> float:
        """The paper's f_kappa."""
        if isinstance(self.bruggeman, float):
            return self.bruggeman
        return MODIFIED_BRUGGEMAN_FACTOR if self.bruggeman == "modified" else 1.0

    @property
    def mirrored_axes(self) -> tuple[int, ...]:
        """The axes along which the whole electrode is the mesh plus its mirror image in 0."""
        default = "none" if self.mesh.file else "xy"[: self.mesh.dimension - 1]
        symmetry = self.geometry.symmetry or default
        return tuple(axis for axis, letter in enumerate("xy") if letter in symmetry)

    @property
    def depth(self) -> float:
        """How far a 2D design is extruded."""
        return self.geometry.depth or self.geometry.width

    @property
    def is_built(self) -> bool:
        return self.as_built or self.manufacturing.min_feature is not None

    @property
    def estimated_cells(self) -> float:
        if cells := SURVEYED_CELLS.get((self.mesh.file, self.mesh.size, self.mesh.unit)):
            return cells
        dimension = self.mesh.dimension
        try:
            volume = self.geometry.width ** (dimension - 1) / 2 ** len(self.mirrored_axes)
            density = 1 if self.mesh.kind == "grid" else CELL_DENSITY[dimension]
            return float(density * volume * self.mesh.size**-dimension)
        except OverflowError:
            return math.inf

    @property
    def levels(self) -> list[Self]:
        """This case on each mesh that its optimisation passes through, the coarsest first."""
        has_own_cells = (self.mesh.file or "").lower().endswith(".msh")
        count = 1 if has_own_cells or self.design else self.optimizer.levels
        sizes = (COARSENING**level * self.mesh.size for level in reversed(range(count)))
        return [self.changed(mesh=self.mesh.model_copy(update={"size": size})) for size in sizes]

    def changed(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def for_optimization(self) -> Self:
        """This case without the settings that cannot change its design."""
        return self.changed(
            notes="",
            ranks=1,
            as_built=False,
            mesh=self.mesh if self.design else self.mesh.model_copy(update={"up": None}),
            compare=settings.Compare(),
            geometry=self.geometry.model_copy(update={"depth": None, "repeats": 1}),
            optimizer=self.optimizer.model_copy(update={"from_rival": True}),
            manufacturing=self.manufacturing.model_copy(update={"base_plate": 0.0}),
        )

    def faults(self) -> Iterator[Fault]:
        """The faults that involve more than one key."""
        yield from self._geometry_faults()
        if not self.mesh.file:
            yield from self._resolution_faults()
        if len(self.levels) > 1 and (size := self.levels[0].mesh.size) > COARSEST_SIZE:
            yield (
                "optimizer.levels",
                f"the coarsest mesh would have cells of {size:.3g} thicknesses; the limit is "
                f"{COARSEST_SIZE}",
            )
        if self.mesh.kind == "grid" and self.mesh.file:
            yield "mesh.kind", "a grid is made for the built-in electrode, and not from a mesh.file"
        if self.mesh.up and not self.mesh.file:
            yield "mesh.up", "applies to a mesh.file only"
        if self.mesh.file and not self.mesh.file.lower().endswith((".msh", ".geo")):
            yield "mesh.file", "should be a Gmsh .msh or .geo file"
        if self.design:
            if (self.design.file is None) == (self.design.fins is None):
                yield "design", "give either a file or fins"
            file = (self.design.file or ".vtu").lower()
            if not file.endswith((".vtu", *IMAGE_SUFFIXES)):
                yield "design.file", f"should end in .vtu or {', '.join(IMAGE_SUFFIXES)}"
            if file.endswith(".vtu") and (self.design.invert or self.design.threshold is not None):
                yield "design", "threshold and invert apply to an image only"
            if self.optimizer.start_from:
                yield "optimizer.start_from", "a case with a given design is not optimised"

    def _resolution_faults(self) -> Iterator[Fault]:
        if (cells := self.estimated_cells) > MAX_CELLS:
            yield "mesh.size", f"gives about {cells:.2g} cells; the limit is {MAX_CELLS:,}"
        yield from self.unresolved_features(self.mesh.size)

    def unresolved_features(self, cell_size: float) -> Iterator[Fault]:
        sizes = {"manufacturing.min_feature": self.manufacturing.min_feature}
        if self.design and self.design.fins:
            sizes["design.fins.pitch"] = self.design.fins.pitch
        for key, size in sizes.items():
            if size and size < CELLS_PER_FEATURE * cell_size * (1 - 1e-9):
                yield (
                    key,
                    f"{size:.3g} thicknesses is under {CELLS_PER_FEATURE} cells of size "
                    f"{cell_size:.3g}, so the mesh cannot resolve it. Raise it, or lower "
                    f"mesh.size to {size / CELLS_PER_FEATURE:.3g}",
                )

    def _geometry_faults(self) -> Iterator[Fault]:
        geometry, flat = self.geometry, self.mesh.dimension == 2
        for key in ("collector_width", "membrane_width"):
            width = getattr(geometry, key)
            if width and self.mesh.file:
                yield f"geometry.{key}", "the contacts come from mesh.file"
            elif width and geometry.repeat:
                yield f"geometry.{key}", "a repeated cell's contacts span its whole width"
            elif width and width > geometry.width * (1 + 1e-9):
                yield f"geometry.{key}", "is wider than geometry.width"
        if geometry.repeat and (
            self.mesh.file or len(self.mirrored_axes) < self.mesh.dimension - 1
        ):
            yield "geometry.repeat", "needs the built-in electrode, with all of its symmetry"
        if geometry.repeats > 1 and not geometry.repeat:
            yield "geometry.repeats", "needs geometry.repeat: true"
        if flat and 1 in self.mirrored_axes:
            yield "geometry.symmetry", "in 2D, y is the thickness; use 'x' or 'none'"
        if not flat and geometry.depth:
            yield "geometry.depth", "applies to 2D designs only"
        for index, region in enumerate(geometry.regions):
            key = f"geometry.regions.{index}"
            if flat and region.z:
                yield f"{key}.z", "a 2D case has only x and y"
            if not (region.x or region.y or region.z):
                yield key, "needs a range in x, y or z"
            for axis in "xyz":
                if (span := getattr(region, axis)) and span[0] >= span[1]:
                    yield f"{key}.{axis}", "should be [low, high], with low below high"
