"""What is wrong with a case before it runs, and which of its keys cannot act."""

import itertools
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from poretop._cases.keys import Fault
from poretop._errors import PoretopError
from poretop._models.lithium_ion.parameters.bpx_file import read_bpx
from poretop._models.lithium_ion.parameters.chemistry import ELECTRODES, Chemistry
from poretop._models.lithium_ion.parameters.plausibility import layer_doubts
from poretop._models.lithium_ion.shapes.depth_maps import SUFFIXES, named_electrodes
from poretop._models.lithium_ion.study.given import given_shape
from poretop._models.lithium_ion.study.given_keys import GivenPattern, Holes
from poretop._models.lithium_ion.study.keys import CellKeys
from poretop._models.lithium_ion.study.measured import measurement_of

MAX_CELLS = 150_000


def faults(case: CellKeys) -> Iterator[Fault]:
    faults = [*(_design_faults(case) if case.structured else ()), *_protocol_faults(case)]
    if case.design and not case.structured:
        faults.append(("design", "with structure: none, there is no pattern"))
    if not case.geometry.repeat:
        faults.append(("geometry.repeat", "a lithium-ion cell always repeats"))
    if case.optimizer.snapshot_every:
        faults.append(("optimizer.snapshot_every", "is not available for this model"))
    for name, axis in itertools.product(("negative", "separator", "positive"), ("", "in_plane_")):
        layer, keys = getattr(case, name), (f"{axis}tortuosity", f"{axis}transport_efficiency")
        if all(getattr(layer, key) for key in keys):
            faults.append((f"{name}.{keys[0]}", f"give either it or {keys[1]}, not both"))
    yield from faults
    try:
        chemistry = case.chemistry
    except PoretopError as error:
        yield "parameters", str(error)
        return
    if not faults:
        # A value in the wrong unit is the likelier cause.
        cause = "".join(f". Note that {doubt}" for doubt in _implausible(case))
        yield from ((key, fault + cause) for key, fault in _cell_faults(case, chemistry))
        yield from _file_faults(case)


def _protocol_faults(case: CellKeys) -> Iterator[Fault]:
    protocol = case.protocol
    if (protocol.current_density is None) == (protocol.c_rate is None):
        yield "protocol", "give either current_density or c_rate"
    if protocol.kind == "charge" and not protocol.time:
        yield "protocol.time", "is missing; a charge needs it"
    if protocol.kind != "cc-cv":
        if protocol.to_soc:
            yield "protocol.to_soc", "ends a protocol of the kind cc-cv only"
    elif bool(protocol.time) == bool(protocol.to_soc):
        yield "protocol", "give either time or to_soc, at which the charge ends"
    elif protocol.to_soc and protocol.to_soc <= (protocol.from_soc or 0):
        yield "protocol.to_soc", "should be above from_soc"


def _given_faults(case: CellKeys, design: GivenPattern) -> Iterator[Fault]:
    cuts, suffix = case.cuts, Path(design.file or "").suffix.lower()
    name, size = ("holes", "diameter") if design.holes else ("grooves", "width")
    if sum(map(bool, (design.file, design.grooves, design.holes))) != 1:
        yield "design", "give one of a file, grooves and holes"
    elif design.file and suffix not in (".vtu", *SUFFIXES):
        yield "design.file", "should be a depth map, as CSV or TIFF, or a stored design.vtu"
    elif case.optimizer.start_from or case.geometry.choose_width:
        key = "optimizer.start_from" if case.optimizer.start_from else "geometry.width"
        yield key, "a case with a given design is not optimised, and has a width of its own"
    elif not cuts:
        return
    elif cuts.size >= cuts.pitch:
        yield f"design.{name}.{size}", "should be below the pitch"
    elif (cuts.floor or 0) > cuts.size:
        yield f"design.{name}.floor_{size}", f"should be at most the {size}"
    elif cuts.family != "fins" and case.dimension == 2:
        yield "mesh.dimension", "should be 3 for this pattern, or left out"
    elif abs((count := case.width / cuts.pitch) - max(round(count), 1)) > 1e-6:
        yield "geometry.width", "should be a whole number of pitches, or left out"


def _file_faults(case: CellKeys) -> Iterator[Fault]:
    """Yield those of the given pattern and the measurement, which need the cell's sizes."""
    if (cuts := case.cuts) and cuts.share_of(least := min(case.heights.values())) > 1:
        name = "holes" if isinstance(cuts, Holes) else "grooves"
        yield f"design.{name}.depth", f"is more than the electrode's {1e6 * least:.4g} µm"
    try:
        sides = given_shape(case).sides_in(case.width)
        if Path(case.design_file or "").suffix.lower() in SUFFIXES:
            if len(sides) >= case.dimension:
                yield "mesh.dimension", "should be 3 for this depth map, or left out"
            if abs(sides[0] / case.width - 1) > 1e-4:
                yield "geometry.width", "is not that of the depth map; leave it out"
    except PoretopError as error:
        yield "design.file", str(error)
    try:
        measurement_of(case, [])
    except PoretopError as error:
        yield "compare.measured", str(error)


def _design_faults(case: CellKeys) -> Iterator[Fault]:
    if case.design and (faults := list(_given_faults(case, case.design))):
        yield from faults
    elif not (case.has_rules or case.design):
        yield "manufacturing.min_feature", "is missing; give it, or structure: none"
    elif case.has_rules and case.width < 2 * case.feature * (1 - 1e-9):
        yield "geometry.width", "should be at least twice min_feature: a channel and a wall"
    elif case.manufacturing.wall_angle and case.manufacturing.process != "laser":
        yield "manufacturing.wall_angle", "is that of a laser's cut, so it needs process: laser"
    elif (cells := case.estimated_cells) > MAX_CELLS:
        yield "geometry.width", f"gives about {cells:.2g} cells; the limit is {MAX_CELLS:,}"
    elif case.ranks > (most := int(case.columns / 2)):
        yield "ranks", f"this unit cell is too small for more than {most}"


def _cell_faults(case: CellKeys, chemistry: Chemistry) -> Iterator[Fault]:
    protocol = case.protocol_for(chemistry)
    for name in ELECTRODES:
        coating = getattr(chemistry, name)
        if (filled := coating.porosity + coating.active_share) > 1.01:
            yield (
                name,
                (
                    f"its pores and particles would fill {filled:.0%} of it. The latter fill "
                    "specific_area × particle_radius / 3"
                ),
            )
    potentials = chemistry.potentials(protocol.state_of_charge)
    rest = potentials[1] - potentials[0]
    if (protocol.cutoff - rest) * (1 if protocol.is_charge else -1) < 1e-3:
        yield (
            "protocol.from_soc",
            f"the cell rests at {rest:.3f} V, which leaves no way to {protocol.cutoff:g} V",
        )
    if (
        protocol.to_soc
        and (end := np.diff(chemistry.potentials(protocol.to_soc))[0]) > protocol.cutoff
    ):
        yield "protocol.to_soc", f"the cell rests at {end:.3f} V there, above its cut-off"
    if protocol.is_charge and potentials[0] < protocol.margin + 1e-3:
        yield (
            "protocol.plating_margin",
            f"is not met even at rest, at {1e3 * potentials[0]:.0f} mV",
        )


def _implausible(case: CellKeys) -> list[str]:
    return [*read_bpx(case.parameters).doubts, *layer_doubts(case.chemistry)]


def doubts(case: CellKeys) -> Iterator[str]:
    """Yield the reasons to distrust any result of this cell."""
    yield from _implausible(case)
    if unheated := read_bpx(case.parameters).unheated(kelvin := case.chemistry.temperature):
        yield (
            f"the file has no activation energy for the {', the '.join(unheated)}, which "
            f"therefore do not follow the temperature of {kelvin - 273.15:.3g} °C"
        )


def shallow_cuts(case: CellKeys) -> Iterator[str]:
    """Say where the sloping walls of a given pattern meet above the depth that was asked for."""
    if not (case.design and case.runs):
        return
    shape = given_shape(case)
    for name, height in case.heights.items():
        asked = case.cuts.share_of(height) if case.cuts else shape.told_depth(name)
        reached = shape.deepest(name)
        if reached < 0.98 * asked:
            yield (
                f"at a wall_angle of {case.manufacturing.wall_angle:g}°, the cuts in the {name} "
                f"electrode close at a depth of {1e6 * height * reached:.3g} µm, and not at the "
                f"{1e6 * height * asked:.3g} µm that were asked for"
            )


def notices(case: CellKeys) -> Iterator[str]:
    file, of_measurement = read_bpx(case.parameters), list[str]()
    yield from file.notices
    yield from (f"{case.parameters}: {doubt}" for doubt in doubts(case))
    measurement_of(case, of_measurement)
    yield from of_measurement
    yield from shallow_cuts(case)
    if case.design_file and (named := named_electrodes(Path(case.design_file))):
        yield (
            f"{case.design_file}: by its name, it is taken to cut the {' and the '.join(named)} "
            "electrode. Without such a word in its name, it cuts those of structure"
        )
    start = case.protocol_for(case.chemistry).state_of_charge
    if case.protocol.from_soc is None and file.initial_state_of_charge not in (None, start):
        yield (
            f"{case.parameters}: its initial state of charge, {file.initial_state_of_charge:g}, is "
            f"not used: the protocol starts from {start:g}, unless protocol.from_soc is given"
        )
    for name in ELECTRODES:
        own = getattr(case, name)
        if (own.porosity or own.particle_radius) and not own.specific_area:
            yield (
                f"{name}: each override changes that value alone, so the particles fill "
                f"{getattr(case.chemistry, name).active_share:.1%} of the coating. To change "
                "that, give specific_area too"
            )


def idle_keys(case: CellKeys, written: Collection[str]) -> Iterator[Fault]:
    yield from case.idle_tolerance(written)
    for key in written:
        is_of_design = key.startswith(("manufacturing.", "optimizer.", "geometry.", "mesh.size"))
        if is_of_design and not case.structured:
            yield key, "with structure: none, nothing is designed"
        elif case.design and key.startswith("optimizer."):
            yield key, "a given design is not optimised"
        elif ".in_plane_" in key and not case.structured:
            yield key, "in a flat cell, nothing moves along the layers"
        elif key == "manufacturing.process" and case.design and not case.runs:
            yield key, "a given pattern is simulated as it is"
        elif key == "geometry.depth" and case.dimension == 3:
            yield key, "it applies to 2D designs only"
        elif key == "optimizer.from_rival" and not case.compare.fins:
            yield key, "without compare.fins there is no baseline"
        elif key == "compare.fins" and not case.structured:
            yield key, "with structure: none, there is nothing to compare"
        elif key == "compare.record" and not (case.compare.measured or case.compare.validation):
            yield key, "the case has no compare.measured"
        elif key == "compare.electrode_area":
            if not (measurement := measurement_of(case, [])):
                yield key, "there is no measurement"
            elif measurement.is_per_area:
                yield key, "the measurement gives a current density already"
        elif key == "protocol.plating_margin" and case.protocol.kind == "discharge":
            yield key, "a discharge does not plate"
