"""What is wrong with the keys of a whole cell, and which of them cannot act."""

from collections.abc import Collection, Iterator

from poretop._cases import simulated_checks
from poretop._cases.electrode.checks import IMAGE_SUFFIXES
from poretop._cases.keys import Fault, KeyFault
from poretop._cases.settings import SOLID_SUFFIXES
from poretop._models.supercapacitor_cell.study.keys import CellKeys, GivenPair

MOST_SITES = {2: 200, 3: 900}  # fingers or pillars, in the part of the cell that is solved
HIGHEST_BASE = 0.9  # of the thickness, over coplanar collectors
_OF_DENSITIES = ("start_from", "from_rival", "move_limit", "tolerance", "snapshot_every")
_CAPACITANCES = ("specific_area", "double_layer_capacitance")
_MEASURED_CAPACITANCES = ("volumetric_capacitance", "gravimetric_capacitance")


def faults(case: CellKeys) -> Iterator[Fault]:
    yield from _geometry_faults(case)
    yield from _positive_faults(case)
    yield from _design_faults(case.design) if case.design else _optimisation_faults(case)
    if case.manufacturing.min_feature and (case.is_optimised or case.compare.fins):
        yield from _rule_faults(case)
    rules = case.manufacturing
    if rules.tolerance and rules.tolerance >= (rules.min_gap or rules.min_feature or 1):
        yield "manufacturing.tolerance", "an over-print of this much would close the gap"
    elif rules.tolerance and rules.tolerance >= (rules.min_feature or 0.5):
        yield "manufacturing.tolerance", "would remove the thinnest walls"
    if case.fit and not case.fit.thickness:
        yield (
            "fit.thickness",
            "is missing; cell.thickness is the whole cell's, and not the sample's",
        )
    if case.has_experiments:
        yield from simulated_checks.experiment_faults(case)


def _optimisation_faults(case: CellKeys) -> Iterator[Fault]:
    if not case.manufacturing.min_feature:
        yield "manufacturing.min_feature", "is missing; a whole cell is always designed as a part"
    if not case.compare.fins:
        yield "compare.fins", "a cell's design starts from the best plain cell, so those are needed"
    if case.optimizer.start_from:
        yield "optimizer.start_from", "a cell's design starts from the best plain cell"


def _geometry_faults(case: CellKeys) -> Iterator[Fault]:
    geometry = case.geometry
    if geometry.choose_width and not (geometry.repeat and case.pitch_range):
        yield "geometry.width", "'best' needs geometry.repeat: true, and collectors over both faces"
    elif (geometry.collector_width or 0) > geometry.width * (1 + 1e-9):
        yield "geometry.collector_width", "is wider than geometry.width"
    elif case.is_coplanar:
        room = (geometry.width - 2 * case.collector_width) / (1 + geometry.repeat)
        if room < (case.manufacturing.min_gap or case.manufacturing.min_feature or 1e-3):
            yield (
                "geometry.collector_width",
                "leaves less than manufacturing.min_gap between the two",
            )
    if geometry.choose_width and case.design:
        yield "geometry.width", "a given design has a width of its own, so 'best' does not apply"
    if geometry.repeats > 1 and not geometry.repeat:
        yield "geometry.repeats", "needs geometry.repeat: true"


def _rule_faults(case: CellKeys) -> Iterator[Fault]:
    """Two slabs are the least that must fit."""
    rules, geometry, text = case.manufacturing, case.geometry, case.width_unit.text
    base = max(case.feature, 0 if case.is_coplanar else rules.base_plate)
    key = "base_plate" if base > case.feature else "min_feature"
    room, name = (geometry.width, "geometry.width") if case.is_coplanar else (1, "cell.thickness")
    needed = 2 * base + case.gap * (2 if case.is_coplanar and geometry.repeat else 1)
    if needed > room:
        yield (
            f"manufacturing.{'min_gap' if case.gap > base else key}",
            f"two electrodes of manufacturing.{key}, and manufacturing.min_gap between them, take "
            f"{text(needed)}, which is more than {name}",
        )
    if case.is_coplanar and max(case.feature, rules.base_plate) > HIGHEST_BASE:
        key = "base_plate" if rules.base_plate > case.feature else "min_feature"
        yield f"manufacturing.{key}", "takes nearly all of cell.thickness"
    across = [1 if case.is_coplanar else geometry.width, case.depth][: case.dimension - 1]
    if min(across) < case.feature and not geometry.repeat:
        yield "manufacturing.min_feature", "is more than the cell's width or depth"
    if rules.max_material and case.is_even and rules.max_material < 2 * rules.base_plate:
        yield (
            "manufacturing.max_material",
            "the two of manufacturing.base_plate take more than that",
        )
    pitch = case.feature + min(case.feature, case.gap)
    sites = across[0] * (across[-1] / pitch if case.dimension == 3 else 1) / pitch
    if (sites := sites / 2 ** len(case.mirrored_axes)) > MOST_SITES[case.dimension]:
        yield (
            "geometry.width",
            f"has room for {sites:,.0f} fingers or pillars in the part that is solved, and the "
            f"limit is {MOST_SITES[case.dimension]}. Design a unit cell, with geometry.repeat",
        )


def _positive_faults(case: CellKeys) -> Iterator[Fault]:
    own, cell, behind = case.positive.keys, case.cell, dict[str, str]()
    for key in own:
        name = "positive." + key.removeprefix("cell.")
        for fixed in case.MEASURED_TERMS.get(key, (key,)):
            if fixed in behind:
                yield name, f"give either it or {behind[fixed]}, not both"
            behind[fixed] = name
    if "cell.solid_conductivity" in behind and not cell.solid_conductivity:
        yield behind["cell.solid_conductivity"], "needs the negative's under cell, in place of tau"
    given = [behind[key] for key in (f"cell.{each}" for each in _CAPACITANCES) if key in behind]
    if given and not cell.farads_per_m3:
        yield given[0], "needs the negative's capacitance under cell, in place of xi"
    is_measured = any(getattr(cell, key) for key in _MEASURED_CAPACITANCES)
    if is_measured and sum(f"cell.{key}" in own for key in _CAPACITANCES) == 1:
        yield given[0], f"give {_MEASURED_CAPACITANCES[0]}, or both {' and '.join(_CAPACITANCES)}"
    try:
        factor = case.positive_keys["bruggeman"]
    except KeyFault:
        yield "positive.density", "is needed with positive.gravimetric_capacitance"
        return
    if own and isinstance(factor, float) and factor > 1:
        yield "positive", "its tortuosity is below what Bruggeman's law gives at its porosity"


def _design_faults(design: GivenPair) -> Iterator[Fault]:
    pair, file = (design.negative, design.positive), (design.file or "").lower()
    if any(pair) if file else not all(pair):
        yield "design", "give either a file with both electrodes, or negative and positive"
    if file and not file.endswith(suffixes := (".vtu", *SOLID_SUFFIXES, *IMAGE_SUFFIXES)):
        yield "design.file", f"should end in {', '.join(suffixes)}"
    for key, each in zip(("negative", "positive"), pair, strict=True):
        if each and not each.lower().endswith(SOLID_SUFFIXES):
            yield f"design.{key}", f"should end in {' or '.join(SOLID_SUFFIXES)}"
    if not file.endswith(IMAGE_SUFFIXES) and (design.invert or design.threshold is not None):
        yield "design", "threshold and invert apply to an image only"
    if file and not file.endswith(SOLID_SUFFIXES) and (design.unit or design.up):
        yield "design", "unit and up apply to an STL or a 3MF file only"


def idle_keys(case: CellKeys, written: Collection[str]) -> Iterator[Fault]:
    reasons = {f"optimizer.{key}": "a whole cell has no densities" for key in _OF_DENSITIES}
    if case.design:
        given = [key for key in written if key.startswith("optimizer.")]
        reasons |= dict.fromkeys(given, "a given design is not optimised")
    if not case.joules:
        reasons["cell.electrolyte_concentration"] = "the case has no results in units"
    yield from ((key, reason) for key, reason in reasons.items() if key in written)
    yield from simulated_checks.idle_keys(
        case, [key for key in written if key != "cell.electrolyte_concentration"]
    )
