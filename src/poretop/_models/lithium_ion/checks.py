"""What is wrong with a case before it runs, and which of its keys cannot act."""

from collections.abc import Collection, Iterator

from poretop._cases.case import Fault
from poretop._errors import PoretopError
from poretop._models.lithium_ion.bpx_file import read_bpx
from poretop._models.lithium_ion.chemistry import ELECTRODES, Chemistry
from poretop._models.lithium_ion.functions import value_at
from poretop._models.lithium_ion.keys import CellKeys

MAX_CELLS = 150_000


def faults(case: CellKeys) -> Iterator[Fault]:
    protocol = case.protocol
    faults = list(_design_faults(case)) if case.structured else []
    if (protocol.current_density is None) == (protocol.c_rate is None):
        faults.append(("protocol", "give either current_density or c_rate"))
    if protocol.kind == "charge" and not protocol.time:
        faults.append(("protocol.time", "is missing; a charge needs it"))
    if case.design and not case.structured:
        faults.append(("design", "with structure: none, there is no pattern"))
    if not case.geometry.repeat:
        faults.append(("geometry.repeat", "a lithium-ion cell always repeats"))
    if case.optimizer.snapshot_every:
        faults.append(("optimizer.snapshot_every", "is not available for this model"))
    yield from faults
    try:
        chemistry = case.chemistry
    except PoretopError as error:
        yield "parameters", str(error)
        return
    if not faults:
        yield from _cell_faults(case, chemistry)


def _design_faults(case: CellKeys) -> Iterator[Fault]:
    design, grooves = case.design, case.grooves
    if design and (design.file is None) == (grooves is None):
        yield "design", "give either a file or grooves"
    elif design and not (design.file or ".vtu").lower().endswith(".vtu"):
        yield "design.file", "should be the design.vtu of a lithium-ion case"
    elif design and (case.optimizer.start_from or case.geometry.choose_width):
        key = "optimizer.start_from" if case.optimizer.start_from else "geometry.width"
        yield key, "a case with a given design is not optimised, and has a width of its own"
    elif grooves and grooves.width >= grooves.pitch:
        yield "design.grooves.width", "should be below the pitch"
    elif grooves and abs((count := case.width / grooves.pitch) - max(round(count), 1)) > 1e-6:
        yield "geometry.width", "should be a whole number of the grooves' pitch, or left out"
    elif not (case.manufacturing.min_feature or grooves):
        yield "manufacturing.min_feature", "is missing; give it, or structure: none"
    elif case.width < 2 * case.feature * (1 - 1e-9):
        yield "geometry.width", "should be at least twice min_feature: a channel and a wall"
    elif (cells := case.estimated_cells) > MAX_CELLS:
        yield "geometry.width", f"gives about {cells:.2g} cells; the limit is {MAX_CELLS:,}"
    elif case.ranks > (most := int(case.columns / 2)):
        yield "ranks", f"this unit cell is too small for more than {most}"


def _cell_faults(case: CellKeys, chemistry: Chemistry) -> Iterator[Fault]:
    protocol, potentials = case.protocol_for(chemistry), []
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
        potentials.append(
            value_at(coating.open_circuit, coating.stoichiometry(protocol.state_of_charge))
        )
    rest = potentials[1] - potentials[0]
    if (protocol.cutoff - rest) * (1 if protocol.is_charge else -1) < 1e-3:
        yield (
            "protocol.from_soc",
            f"the cell rests at {rest:.3f} V, which leaves no way to {protocol.cutoff:g} V",
        )
    if protocol.is_charge and potentials[0] < protocol.margin + 1e-3:
        yield (
            "protocol.plating_margin",
            f"is not met even at rest, at {1e3 * potentials[0]:.0f} mV",
        )


def notices(case: CellKeys) -> Iterator[str]:
    yield from read_bpx(case.parameters).notices
    for name in ELECTRODES:
        own = getattr(case, name)
        if (own.porosity or own.particle_radius) and not own.specific_area:
            yield (
                f"{name}: each override changes that value alone, so the particles fill "
                f"{getattr(case.chemistry, name).active_share:.1%} of the coating. To change "
                "that, give specific_area too"
            )


def idle_keys(case: CellKeys, written: Collection[str]) -> Iterator[Fault]:
    for key in written:
        is_of_design = key.startswith(("manufacturing.", "optimizer.", "geometry.", "mesh.size"))
        if is_of_design and not case.structured:
            yield key, "with structure: none, nothing is designed"
        elif case.design and key.startswith("optimizer."):
            yield key, "a given design is not optimised"
        elif (
            case.grooves
            and key == "manufacturing.max_removed"
            and not case.manufacturing.min_feature
        ):
            yield key, "without min_feature, the plain patterns remove as much as the given grooves"
        elif key == "protocol.plating_margin" and case.protocol.kind == "discharge":
            yield key, "a discharge does not plate"
