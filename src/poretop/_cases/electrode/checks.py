"""What is wrong with the keys of a case of one electrode, and which of them cannot act."""

from collections.abc import Collection, Iterator

from poretop._cases import simulated_checks
from poretop._cases.electrode.keys import MAX_CELLS, ElectrodeKeys, column_name
from poretop._cases.keys import Fault
from poretop._cases.settings import SOLID_SUFFIXES, GivenDesign

# A printed feature needs this many cells across it for its edges to be placed.
CELLS_PER_FEATURE = 3
COARSEST_SIZE = 0.25
IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff")
_NEEDS_A_PART = "needs a part: set manufacturing.min_feature, or give a solid or a lattice"
# Other columns and files begin with these.
_TAKEN_WORDS = (
    *("objective", "gain", "fins", "holes", "pillars", "monolith", "monolithic", "matched", "any"),
    *("as", "best", "min", "max", "overhang", "fitted", "energy", "design", "fields", "cut"),
    *("other", "cell", "current", "scan", "mean", "scaled", "charging", "enclosed", "tolerance"),
    *("disconnected", "islands", "failed", "lacks", "side", "driven", "overpotential", "measured"),
    *("voltage", "resistance", "capacitance", "efficiency", "combined", "format", "baseline"),
    *("fit", "unresolved"),
)


def faults(case: ElectrodeKeys) -> Iterator[Fault]:
    yield from _geometry_faults(case)
    if not case.mesh.file:
        yield from _resolution_faults(case)
    if len(case.levels) > 1 and (size := case.levels[0].mesh.size) > COARSEST_SIZE:
        yield (
            "optimizer.levels",
            f"the coarsest mesh would have cells of {size:.3g} thicknesses; the limit is "
            f"{COARSEST_SIZE}",
        )
    if case.mesh.kind == "grid" and case.mesh.file:
        yield "mesh.kind", "a grid is made for the built-in electrode, and not from a mesh.file"
    if case.mesh.up and not case.mesh.file:
        yield "mesh.up", "applies to a mesh.file only"
    if case.mesh.file and not case.mesh.file.lower().endswith((".msh", ".geo")):
        yield "mesh.file", "should be a Gmsh .msh or .geo file"
    if case.design:
        yield from _design_faults(case, case.design)
    yield from _comparison_faults(case)
    yield from _printing_faults(case)
    if case.has_experiments:
        yield from simulated_checks.experiment_faults(case)


def _design_faults(case: ElectrodeKeys, design: GivenDesign) -> Iterator[Fault]:
    if sum(each is not None for each in (design.file, design.fins, design.lattice)) != 1:
        yield "design", "give either a file or fins or a lattice"
    file = (design.file or ".vtu").lower()
    if not file.endswith(suffixes := (".vtu", *SOLID_SUFFIXES, *IMAGE_SUFFIXES)):
        yield "design.file", f"should end in {', '.join(suffixes)}"
    if not file.endswith(IMAGE_SUFFIXES) and (design.invert or design.threshold is not None):
        yield "design", "threshold and invert apply to an image only"
    if not design.is_solid and (design.unit or design.up):
        yield "design", "unit and up apply to an STL or a 3MF file only"
    if case.optimizer.start_from:
        yield "optimizer.start_from", "a case with a given design is not optimised"
    if lattice := design.lattice:
        if case.dimension == 2:
            yield "design.lattice", "needs a mesh.dimension of 3"
        if lattice.strut >= lattice.pitch:
            yield "design.lattice.strut", "should be below its pitch"
        if lattice.kind == "gyroid" and case.geometry.repeat and case.mirrored_axes:
            yield "geometry.symmetry", "a gyroid has no mirror planes, so it should be none"
        periods = case.geometry.width / lattice.pitch
        if case.geometry.repeat and abs(periods - max(round(periods), 1)) > 2e-3:
            yield "design.lattice.pitch", "should divide the geometry.width of a unit cell"


def _comparison_faults(case: ElectrodeKeys) -> Iterator[Fault]:
    compare = case.compare
    for key in ("lattices", "designs"):
        if getattr(compare, key) and case.is_grey:
            yield f"compare.{key}", _NEEDS_A_PART
    if compare.lattices and case.dimension == 2:
        yield "compare.lattices", "needs a mesh.dimension of 3"
    if compare.designs and case.geometry.choose_width:
        yield "compare.designs", "a file has a width of its own, so give that as geometry.width"
    names = [*compare.lattices, *map(column_name, compare.designs)]
    if len(set(compare.lattices)) < len(compare.lattices):
        yield "compare.lattices", "names one kind twice"
    for file in compare.designs:
        name = column_name(file)
        if not file.lower().endswith(SOLID_SUFFIXES):
            yield "compare.designs", f"should end in {' or '.join(SOLID_SUFFIXES)}"
        elif names.count(name) > 1 or not name or name.partition("_")[0] in _TAKEN_WORDS:
            yield "compare.designs", f"the name '{name}' is taken by other results; rename the file"


def _printing_faults(case: ElectrodeKeys) -> Iterator[Fault]:
    rules = case.manufacturing
    for key, value in (
        ("manufacturing.tolerance", rules.tolerance),
        ("uncertainty", case.uncertainty),
    ):
        if value and (case.is_grey or not case.is_built):
            yield key, _NEEDS_A_PART
    if rules.tolerance and rules.tolerance >= (rules.min_feature or 0.5):
        yield "manufacturing.tolerance", "would remove the thinnest walls"
    share = case.plate / (1 + case.plate)
    if rules.max_material and rules.max_material <= share and not case.mesh.file:
        yield "manufacturing.max_material", f"the base plate alone takes {share:.3g} of the volume"


def _resolution_faults(case: ElectrodeKeys) -> Iterator[Fault]:
    if (cells := case.estimated_cells) > MAX_CELLS:
        yield "mesh.size", f"gives about {cells:.2g} cells; the limit is {MAX_CELLS:,}"
    yield from unresolved_features(case, case.mesh.size)


def unresolved_features(case: ElectrodeKeys, cell_size: float) -> Iterator[Fault]:
    sizes = {"manufacturing.min_feature": case.manufacturing.min_feature}
    if case.design and case.design.fins:
        sizes["design.fins.pitch"] = case.design.fins.pitch
    if case.design and case.design.lattice:
        sizes["design.lattice.pitch"] = case.design.lattice.pitch
    for key, size in sizes.items():
        if size and size < CELLS_PER_FEATURE * cell_size * (1 - 1e-9):
            yield (
                key,
                f"{size:.3g} thicknesses is under {CELLS_PER_FEATURE} cells of size "
                f"{cell_size:.3g}, so the mesh cannot resolve it. Raise it, or lower "
                f"mesh.size to {size / CELLS_PER_FEATURE:.3g}",
            )


def _geometry_faults(case: ElectrodeKeys) -> Iterator[Fault]:
    geometry, flat = case.geometry, case.mesh.dimension == 2
    for key in ("collector_width", "membrane_width"):
        width = getattr(geometry, key)
        if width and case.mesh.file:
            yield f"geometry.{key}", "the contacts come from mesh.file"
        elif width and geometry.repeat:
            yield f"geometry.{key}", "a repeated cell's contacts span its whole width"
        elif width and width > geometry.width * (1 + 1e-9):
            yield f"geometry.{key}", "is wider than geometry.width"
    is_lopsided = len(case.mirrored_axes) < case.mesh.dimension - 1
    if geometry.repeat and (case.mesh.file or (is_lopsided and case.is_optimised)):
        yield "geometry.repeat", "needs the built-in electrode, with all of its symmetry"
    if geometry.choose_width and not (geometry.repeat and case.pitch_range):
        yield "geometry.width", "'best' needs geometry.repeat: true, and regions that span the cell"
    if geometry.choose_width and case.design:
        yield "geometry.width", "a given design has a width of its own, so 'best' does not apply"
    if geometry.repeats > 1 and not geometry.repeat:
        yield "geometry.repeats", "needs geometry.repeat: true"
    if flat and 1 in case.mirrored_axes:
        yield "geometry.symmetry", "in 2D, y is the thickness; use 'x' or 'none'"
    if not flat and geometry.depth and case.mesh.file:
        yield "geometry.depth", "the depth of a 3D electrode comes from mesh.file"
    for index, region in enumerate(geometry.regions):
        key = f"geometry.regions.{index}"
        if flat and region.z:
            yield f"{key}.z", "a 2D case has only x and y"
        if not (region.x or region.y or region.z):
            yield key, "needs a range in x, y or z"
        for axis in "xyz":
            if (span := getattr(region, axis)) and span[0] >= span[1]:
                yield f"{key}.{axis}", "should be [low, high], with low below high"


def notices(case: ElectrodeKeys) -> Iterator[str]:
    if case.geometry.repeat and len(case.mirrored_axes) < case.dimension - 1:
        yield (
            "geometry.repeat: the design has no mirror planes, and no current crosses the unit "
            "cell's sides. A cell with more periods is the more exact"
        )
    yield from simulated_checks.notices(case)


def idle_keys(case: ElectrodeKeys, written: Collection[str]) -> Iterator[Fault]:
    file, reasons = (case.mesh.file or "").lower(), {}
    if not file:
        reasons["mesh.unit"] = "the case has no mesh.file"
    if file.endswith(".msh"):
        reasons["mesh.size"] = "a .msh file has its own cells"
        reasons["optimizer.levels"] = reasons["mesh.size"]
    if file:
        reasons["geometry.width"] = "the width comes from mesh.file"
        if case.mesh.dimension == 2 and not case.geometry.depth:
            reasons["geometry.width"] += ", and this key only stands in for geometry.depth"
    if case.optimizer.regrow and not case.regrows:
        reasons["optimizer.regrow"] = "it needs several optimizer.levels, and no min_feature"
    if case.optimizer.start_from:
        reasons["optimizer.initial_density"] = "the case has optimizer.start_from"
    if not case.is_built:
        reasons["manufacturing.base_plate"] = "without min_feature or as_built there is no part"
        reasons["geometry.repeats"] = reasons["manufacturing.base_plate"]
        for key in ("inert_plate", "max_overhang", "shrinkage"):
            reasons[f"manufacturing.{key}"] = reasons["manufacturing.base_plate"]
        if not (case.in_units_needs_depth or case.mesh_spec.depths):
            reasons["geometry.depth"] = "the case has neither a part nor results in joules"
    if not case.manufacturing.base_plate:
        reasons["manufacturing.inert_plate"] = "the case has no manufacturing.base_plate"
    if case.manufacturing.min_feature and not case.as_built:
        reasons["as_built"] = "a case with min_feature is always built"
    if not case.compare.fins:
        reasons["optimizer.from_rival"] = "without compare.fins there is no baseline"
    if case.design:
        given = [key for key in written if key.startswith(("optimizer.", "filter_radius"))]
        reasons |= dict.fromkeys(given, "a given design is neither optimised nor filtered")
    yield from ((key, reason) for key, reason in reasons.items() if key in written)
    yield from case.idle_tolerance(written)
    yield from simulated_checks.idle_keys(case, written)
