"""A case of one porous electrode between a collector and a membrane, in dimensionless groups."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field

from poretop._cases import electrode_cost, idle, search, settings, status
from poretop._cases.case import PLAIN, Case, Fault, Group, Work
from poretop._cases.display import Shown
from poretop._cases.settings import LENGTH, Choice, Flag, Positive, Section, Unit

MODIFIED_BRUGGEMAN_FACTOR = 0.02
MAX_CELLS = 50_000_000
# A printed feature needs this many cells across it for its edges to be placed.
CELLS_PER_FEATURE = 3
# Cells that Gmsh makes in a unit volume at unit size; 3D fits the paper's six million.
CELL_DENSITY = {2: 4 / math.sqrt(3), 3: 4.5}
COARSENING = 2  # of the cell size, from one of `optimizer.levels` to the one before it
COARSEST_SIZE = 0.25
SYMBOLS = {"tau": "τ", "delta": "δ", "mu": "μ", "xi": "ξ", "min_energy": "Σ"}
IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff")

# The cells of each mesh file that has been read, by its path, `mesh.size` and `mesh.unit`.
SURVEYED_CELLS: dict[tuple[str | None, float, float], float] = {}


class Cell(Section):
    """A cell's datasheet, in SI units."""

    thickness: Annotated[Positive | None, LENGTH] = None
    electrolyte_conductivity: Annotated[Positive | None, Unit("S/m", "30 S/m")] = None
    solid_conductivity: Annotated[Positive | None, Unit("S/m", "5 S/cm")] = None
    specific_area: Annotated[Positive | None, Unit("1/m", "2e5 m^2/m^3")] = None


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


class ElectrodeCase(Case):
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
    solver: settings.Solver = settings.Solver()

    STEPS = "poretop._analysis.steps"
    EXPORT = "poretop._analysis.part"
    PICTURES = "poretop._presentation.figures.summary_figure"
    RIVALS: ClassVar[dict[str, str]] = {
        name: f"plain {name}" for name in ("fins", "holes", "pillars")
    }

    # What each model says about itself.
    GROUPS: ClassVar[dict[str, Group]] = {
        "tau": Group(("solid_conductivity",), ("electrolyte_conductivity",))
    }
    ELECTRODE: ClassVar[str]  # the name of its subclass of `Electrode`
    PARAMETERS: ClassVar[tuple[str, ...]]  # the keys that tell its cases apart in a title
    INITIAL_DENSITY: ClassVar[float]
    MOVE_LIMIT: ClassVar[dict[int, float]]  # by dimension
    RELATIVE_COST: ClassVar[
        dict[int, float]
    ]  # of an iteration against one steady solve, by dimension
    ACTIVITY: ClassVar[str]  # the cell field that shows where the electrode works
    LEAST_COVER: ClassVar[float] = 0.0  # the density of an empty cell while a rival is tuned

    @classmethod
    def group_value(cls, group: str, known: Mapping[str, float]) -> float:
        return known["electrolyte_conductivity"] / known["solid_conductivity"]

    @classmethod
    def is_in_si(cls, key: str) -> bool:
        return key.startswith("cell.")

    def idle_keys(self, written: Collection[str]) -> Iterator[Fault]:
        return idle.idle_keys(self, written)

    def remarks(self, numbers: Mapping[str, Any]) -> Iterator[str]:
        return status.remarks(self, numbers)

    @property
    def named_files(self) -> list[str | None]:
        return [self.mesh.file, self.design.file if self.design else None, *super().named_files]

    def _file_keys(self) -> dict[str, Any]:
        return {"mesh": {"file"}, "design": {"file"}}

    @property
    def is_optimised(self) -> bool:
        return not self.design

    @property
    def starts(self) -> list[str]:
        return [PLAIN] if self.design else list(search.strategies(self))

    @property
    def work(self) -> Work:
        return electrode_cost.work(self)

    @property
    def dimension(self) -> int:
        return self.mesh.dimension

    @property
    def up(self) -> str | None:
        return self.mesh.up

    def parameter(self, key: str) -> str:
        return f"{SYMBOLS[key]} = {getattr(self, key):.3g}"

    @property
    def correlation(self) -> str:
        is_named = isinstance(self.bruggeman, str)
        return f"{self.bruggeman} Bruggeman" if is_named else f"Bruggeman factor {self.bruggeman:g}"

    @property
    def conditions(self) -> str:
        return ", ".join([self.correlation, *map(self.parameter, self.PARAMETERS)])

    def length(self, numbers: Mapping[str, Any]) -> Shown:
        thickness = self.cell.thickness
        return Shown("", "", "mm", 1e3 * thickness) if thickness else Shown("", "")

    def recipe(self, rival: str, numbers: Mapping[str, Any]) -> str:
        length, pitch = self.length(numbers), numbers[f"{rival}_pitch"]
        size = numbers.get(f"{rival}_diameter") or pitch * numbers[f"{rival}_fill"]
        sizes = (size, pitch, numbers[f"{rival}_height"], numbers[f"{rival}_base"])
        wide, apart, tall, base = (length.text(each, 3) for each in sizes)
        return f"{wide} wide at a pitch of {apart}, {tall} tall with a base of {base}" + (
            "" if length.unit else ", in thicknesses"
        )

    @staticmethod
    def _potentials(volts: float | None) -> list[Shown]:
        unit, scale = ("mV", 1e3 * volts) if volts else ("", 1.0)
        return [
            Shown("electronic_potential", "solid potential", unit, scale),
            Shown("ionic_potential", "electrolyte potential", unit, scale),
        ]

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
    def is_finished_apart(self) -> bool:
        return self.starts_from_rival or self.manufacturing.min_feature is not None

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

    @property
    def is_grey(self) -> bool:
        return self.manufacturing.min_feature is None

    def with_part(self) -> Self:
        return self if self.is_built else self.changed(as_built=True)

    def for_optimization(self) -> Self:
        return (
            super()
            .for_optimization()
            .changed(
                as_built=False,
                mesh=self.mesh if self.design else self.mesh.model_copy(update={"up": None}),
                geometry=self.geometry.model_copy(update={"depth": None, "repeats": 1}),
                manufacturing=self.manufacturing.model_copy(update={"base_plate": 0.0}),
            )
        )

    def faults(self) -> Iterator[Fault]:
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
