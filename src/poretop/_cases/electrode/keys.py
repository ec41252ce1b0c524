"""The keys of one porous electrode between a collector and a membrane."""

import math
import re
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field

from poretop._cases import search, settings
from poretop._cases.laboratory import FIT_FILES
from poretop._cases.mesh_spec import MeshSpec
from poretop._cases.planning import PLAIN, PlannedCase
from poretop._cases.settings import LENGTH, Flag
from poretop._cases.simulated import SimulatedCase

MAX_CELLS = 50_000_000
# Cells that Gmsh makes in a unit volume at unit size; 3D fits the paper's six million.
CELL_DENSITY = {2: 4 / math.sqrt(3), 3: 4.5}
GREY_FEATURE = 2.2  # cells: the thinnest grey fin, with a margin for the cells' real size
WIDEST_PITCH = 4.0
LARGE_GRID = 100_000  # cells
_OF_THE_PLATE = {"base_plate", "inert_plate", "plate_top"}
COARSENING = 2  # of the cell size, from one of `optimizer.levels` to the one before it


@dataclass(frozen=True)
class Survey:
    cells: float = field(default=0, compare=False)  # Two cases with equal keys stay equal.


def column_name(file: str) -> str:
    """Return the prefix of the columns of a baseline that is given as a file."""
    return re.sub(r"\W+", "_", PurePath(file).stem.lower()).strip("_")


class ElectrodeKeys(SimulatedCase):
    """The keys of a case of one electrode, and what follows from them."""

    filter_radius: Annotated[float, LENGTH] = Field(0.01, ge=0, le=1)
    mesh: settings.Mesh = settings.Mesh()
    geometry: settings.Geometry = settings.Geometry()
    optimizer: settings.Optimizer = settings.Optimizer()
    design: settings.GivenDesign | None = None
    manufacturing: settings.Manufacturing = settings.Manufacturing()
    compare: settings.ElectrodeCompare = settings.ElectrodeCompare()
    as_built: Flag = False

    # The cells of `mesh.file`, once the study's reader has looked into it.
    _survey: Survey = Survey()

    FILE_KEYS: ClassVar[dict[str, Any]] = {
        "mesh": {"file"},
        "design": {"file"},
        "compare": {"designs", "measured"},
        "fit": FIT_FILES,
    }

    # What each model says about itself.
    INITIAL_DENSITY: ClassVar[float]
    MOVE_LIMIT: ClassVar[dict[int, float]]  # by dimension
    # Of an iteration against one steady solve, by dimension.
    RELATIVE_COST: ClassVar[dict[int, float]]
    CUTS_CELLS: ClassVar[bool] = (
        False  # whether its physics can take the conductivities of cut cells
    )
    LEAST_COVER: ClassVar[float] = 0.0  # the density of an empty cell while a baseline is tuned

    def identity(self) -> dict[str, Any]:
        names = list(self.compared_files)  # They name columns.
        return super().identity() | ({"compared": names} if names else {})

    @property
    def plate(self) -> float:
        """The thickness of the porous plate that is simulated under the design."""
        rules = self.manufacturing
        return rules.base_plate if self.is_built and not rules.inert_plate else 0.0

    @property
    def fixed_regions(self) -> tuple[settings.Region, ...]:
        """The study's regions, and that of the plate."""
        if not self.plate:
            return self.geometry.regions
        up = self.mesh.up or "+" + "xyz"[self.dimension - 1]
        top = self.manufacturing.plate_top
        span = top - 2 * self.plate, top
        ends = span if up[0] == "+" else (-span[1], -span[0])
        plate = settings.Region.model_validate({"fill": "solid", up[1]: ends})
        return (*self.geometry.regions, plate)

    @property
    def _depths(self) -> tuple[float, float, float] | None:
        """A contact is square, unless it has the default size or spans the whole width."""
        geometry, depth = self.geometry, self.depth
        if self.dimension == 2 or self.mesh.file or depth == geometry.width:
            return None

        def along_y(width: float | None) -> float:
            if not width:
                return 0.75 * depth
            return depth if width >= geometry.width else min(width, depth)

        return depth, along_y(geometry.collector_width), along_y(geometry.membrane_width)

    @property
    def mesh_spec(self) -> MeshSpec:
        width = self.geometry.width
        collector, membrane = (min(each, width) for each in self.geometry.contact_widths)
        return MeshSpec(
            **self.mesh.model_dump(include={"kind", "dimension", "size", "file"}),
            unit=self.mesh.unit if self.mesh.file else 1.0,
            width=width,
            contact_widths=(collector, membrane),
            mirrored_axes=self.mirrored_axes,
            depths=self._depths,
            plate=self.plate,
            up=self.mesh.up if self.plate else None,
        )

    def built_in_areas(self) -> tuple[float, float]:
        """Return the built-in electrode's footprint, and the area of its membrane."""
        extents = [self.mesh_spec.extents(axis) for axis in range(self.dimension - 1)]
        return math.prod(each[0] for each in extents), math.prod(each[2] for each in extents)

    @property
    def _solved_volume(self) -> float:
        return self.built_in_areas()[0] * (1 + self.plate) / (1 << len(self.mirrored_axes))

    @property
    def is_even(self) -> bool:
        """Whether nothing but its design varies across it."""
        geometry = self.geometry
        is_built_in = not (self.mesh.file or geometry.regions)
        return is_built_in and min(geometry.contact_widths) >= geometry.width

    @property
    def pitch_range(self) -> tuple[float, float] | None:
        is_flat = self.dimension == 2
        if any(r.x or (r.y and not is_flat) for r in self.geometry.regions):
            return None  # Such a region belongs to this cell, and to no other.
        least = 2 * (self.manufacturing.min_feature or GREY_FEATURE * self.mesh.size)
        return least, max(WIDEST_PITCH, 2 * least)

    @property
    def design_file(self) -> str | None:
        return self.design.file if self.design else None

    @property
    def compared_files(self) -> dict[str, str]:
        return {column_name(file): file for file in self.compare.designs}

    @property
    def is_optimised(self) -> bool:
        return not self.design

    @property
    def starts(self) -> list[str]:
        is_thorough = self.optimizer.search == "thorough" and not self.design
        return [PLAIN, *(search.THOROUGH if is_thorough else ())]

    @property
    def up(self) -> str | None:
        return self.mesh.up

    @property
    def in_units_needs_depth(self) -> bool:
        return False

    @property
    def relaxed_start(self) -> bool:
        """Whether the optimisation starts with grey material unpenalised."""
        return False

    @property
    def collector_sides(self) -> list[tuple[int, int]]:
        """The sides that are a second collector, as `SIDES` gives them."""
        return []

    @property
    def conducts_when_open(self) -> bool:
        """Whether electrons can pass where the density is 0."""
        return False

    @property
    def mirrored_axes(self) -> tuple[int, ...]:
        default = "none" if self.mesh.file else "xy"[: self.mesh.dimension - 1]
        symmetry = self.geometry.symmetry or default
        return tuple(axis for axis, letter in enumerate("xy") if letter in symmetry)

    @property
    def is_built(self) -> bool:
        return self.as_built or self.manufacturing.min_feature is not None or self.gives_solid

    @property
    def estimated_cells(self) -> float:
        if self._survey.cells:
            return self._survey.cells
        try:
            density = 1 if self.mesh.kind == "grid" else CELL_DENSITY[self.dimension]
            return float(density * self._solved_volume * self.mesh.size**-self.dimension)
        except OverflowError:
            return math.inf

    @property
    def levels(self) -> list[Self]:
        """This case on each mesh that its optimisation passes through, the coarsest first."""
        has_own_cells = (self.mesh.file or "").lower().endswith(".msh")
        count = 1 if has_own_cells or self.design else self.optimizer.levels
        sizes = (COARSENING**level * self.mesh.size for level in reversed(range(count)))
        return [self.changed(mesh=self.mesh.changed(size=size)) for size in sizes]

    @property
    def regrows(self) -> bool:
        """Whether the design's details form anew on the last of several meshes."""
        return self.optimizer.regrow and self.is_grey and len(self.levels) > 1

    @property
    def has_cut_cells(self) -> bool:
        """Whether its patterns are simulated on grids, with cells that their surface cuts."""
        gives_cells = self.design_file and not self.gives_solid
        return (
            self.dimension == 3
            and self.CUTS_CELLS
            and not (self.is_grey or self.mesh.file or gives_cells)
        )

    @property
    def needs_densities(self) -> bool:
        """On cut cells a graded pattern has always beaten them, so they run only on request."""
        optimizer = self.optimizer
        is_asked = optimizer.start_from or optimizer.initial_density or optimizer.snapshot_every
        return bool(is_asked or self.geometry.regions or not self.has_cut_cells)

    @property
    def grid_cells(self) -> float:
        """About how many cells a 3D grid of `mesh.size` has."""
        return float(self._solved_volume / self.mesh.size**3)

    @property
    def is_large(self) -> bool:
        """Whether its cut cells are too many for a long search, or for a fitted mesh."""
        return self.has_cut_cells and not self.geometry.repeat and self.grid_cells > LARGE_GRID

    def grid_size(self, wanted: float, most_cells: float) -> float:
        """Return the spacing `wanted` for a 3D grid, or one nearer to `mesh.size` if need be."""
        finest = float((self._solved_volume / most_cells) ** (1 / 3))
        return min(max(wanted, finest), self.mesh.size)

    @property
    def is_grey(self) -> bool:
        is_sharp = self.gives_plain_pattern or self.gives_solid
        return self.manufacturing.min_feature is None and not is_sharp

    @property
    def gives_plain_pattern(self) -> bool:
        return bool(self.design and self.design.fins)

    @property
    def gives_solid(self) -> bool:
        """Whether it gives a lattice, or the file of a solid."""
        return bool(self.design and (self.design.lattice or self.design.is_solid))

    @property
    def gives_black_and_white(self) -> bool:
        """Whether it gives fins or an image. A cell that those fill partly is not grey."""
        return bool(self.design) and not (self.design_file or "").lower().endswith(".vtu")

    @property
    def has_selection(self) -> bool:
        is_taken_as_given = self.gives_solid or (self.design and not self.manufacturing.min_feature)
        return super().has_selection and not is_taken_as_given

    def for_design_of(self, source: PlannedCase) -> Self:
        return self.changed(design=source.design) if isinstance(source, ElectrodeKeys) else self

    def lacking_plate(self) -> Self:
        """Return it as the releases had it that exported the plate, but did not simulate it."""
        if not self.plate:
            return self
        rules = self.manufacturing.changed(inert_plate=True, lacks_plate=True, plate_top=0.0)
        return self.changed(manufacturing=rules)

    def with_part(self) -> Self:
        return self if self.is_built else self.changed(as_built=True)

    @property
    def measured_area(self) -> float | None:
        if self.compare.electrode_area or self.mesh.file or self.geometry.repeat:
            return self.compare.electrode_area
        depth = self.depth if self.dimension == 2 else 1
        return self.built_in_areas()[1] * depth * (self.cell.thickness or 0) ** 2

    @property
    def _is_built_for_plate(self) -> bool:
        """Whether `as_built` changes the physics, by bringing in the plate."""
        return bool(self.plate) and not self.changed(as_built=False).is_built

    def for_optimization(self) -> Self:
        given = self.manufacturing
        rules = settings.Manufacturing(
            min_feature=given.min_feature, max_material=given.max_material
        )
        # A solid may have been drawn with its plate, even if that is inert.
        if self.plate or (given.base_plate and self.gives_solid):
            rules = rules.changed(**given.model_dump(include=_OF_THE_PLATE))
        case = super().for_optimization()
        return case.changed(
            as_built=self._is_built_for_plate,
            mesh=self.mesh if self.design or self.plate else self.mesh.changed(up=None),
            geometry=case.geometry.changed(depth=self.depth if self._depths else None),
            manufacturing=rules,
            uncertainty=(),
            has_own_objective=False,
        )

    def for_finishing(self) -> Self:
        case = super().for_finishing()
        rules = case.manufacturing.changed(max_overhang=self.shaping_overhang)
        if self.shaping_plate and not self.plate:
            rules = rules.changed(base_plate=self.shaping_plate, inert_plate=True)
        return case.changed(mesh=self.mesh, manufacturing=rules)

    def for_baselines(self) -> Self:
        return (
            super()
            .for_baselines()
            .changed(
                as_built=self._is_built_for_plate,
                manufacturing=self.manufacturing.changed(
                    max_overhang=None, shrinkage=0.0, tolerance=None, lacks_plate=False
                ),
                uncertainty=(),
            )
        )

    @property
    def shaping_overhang(self) -> float | None:
        is_shaped = self.manufacturing.min_feature and self.is_optimised
        return self.manufacturing.max_overhang if is_shaped else None

    @property
    def shaping_plate(self) -> float:
        is_shaped = self.manufacturing.min_feature and self.is_optimised and self.compare.fins
        return self.manufacturing.base_plate if is_shaped else 0.0
