"""What is wrong with a case before it runs, and what to know about its results."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from poretop._cases.case import Fault
from poretop._cases.status import ERROR_LIMIT, FEATURE_SHARE
from poretop._errors import PoretopError
from poretop._models.lithium_ion.bpx_file import read_bpx
from poretop._models.lithium_ion.chemistry import ELECTRODES, Chemistry
from poretop._models.lithium_ion.functions import value_at

if TYPE_CHECKING:
    from poretop._models.lithium_ion.case import LithiumIonCase

MAX_CELLS = 150_000
LOW_SALT = 0.01  # of the initial concentration


def faults(case: LithiumIonCase) -> Iterator[Fault]:
    protocol = case.protocol
    faults = list(_design_faults(case)) if case.structured else []
    if (protocol.current_density is None) == (protocol.c_rate is None):
        faults.append(("protocol", "give either current_density or c_rate"))
    if protocol.kind == "charge" and not protocol.time:
        faults.append(("protocol.time", "is missing; a charge needs it"))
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


def _design_faults(case: LithiumIonCase) -> Iterator[Fault]:
    if not case.manufacturing.min_feature:
        yield "manufacturing.min_feature", "is missing; give it, or structure: none"
    elif case.width < 2 * case.feature * (1 - 1e-9):
        yield "geometry.width", "should be at least twice min_feature: a channel and a wall"
    elif (cells := case.estimated_cells) > MAX_CELLS:
        yield "geometry.width", f"gives about {cells:.2g} cells; the limit is {MAX_CELLS:,}"
    elif case.ranks > (most := int(case.columns / 2)):
        yield "ranks", f"this unit cell is too small for more than {most}"


def _cell_faults(case: LithiumIonCase, chemistry: Chemistry) -> Iterator[Fault]:
    duty, potentials = case.duty(chemistry), []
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
            value_at(coating.open_circuit, coating.stoichiometry(duty.state_of_charge))
        )
    rest = potentials[1] - potentials[0]
    if (duty.cutoff - rest) * (1 if duty.is_charge else -1) < 1e-3:
        yield (
            "protocol.from_soc",
            f"the cell rests at {rest:.3f} V, which leaves no way to {duty.cutoff:g} V",
        )
    if duty.is_charge and potentials[0] < duty.margin + 1e-3:
        yield (
            "protocol.plating_margin",
            f"is not met even at rest, at {1e3 * potentials[0]:.0f} mV",
        )


def notices(case: LithiumIonCase) -> Iterator[str]:
    yield from read_bpx(case.parameters).notices
    for name in ELECTRODES:
        own = getattr(case, name)
        if (own.porosity or own.particle_radius) and not own.specific_area:
            yield (
                f"{name}: each override changes that value alone, so the particles fill "
                f"{getattr(case.chemistry, name).active_share:.1%} of the coating. To change "
                "that, give specific_area too"
            )


def idle_keys(case: LithiumIonCase, written: Collection[str]) -> Iterator[Fault]:
    for key in written:
        is_of_design = key.startswith(("manufacturing.", "optimizer.", "geometry.", "mesh.size"))
        if is_of_design and not case.structured:
            yield key, "with structure: none, nothing is designed"
        elif key == "protocol.plating_margin" and case.protocol.kind == "discharge":
            yield key, "a discharge does not plate"


def remarks(case: LithiumIonCase, numbers: Mapping[str, Any]) -> Iterator[str]:
    if not numbers["feasible"]:
        yield numbers["status"]
    if (ratio := numbers["anode_to_cathode_ratio"]) < 1:
        yield f"the anode-to-cathode ratio is {ratio:.3g}, below 1: a full charge plates"
    if numbers["min_salt_share"] < LOW_SALT:
        yield "the salt runs out in part of the cell"
    if (source := numbers.get("part_source")) in case.RIVALS:
        yield f"no design beat the best {case.RIVALS[source]}, so those are the part"
    if (gain := numbers.get("gain_over_porous", 0)) < 0:
        yield f"an evenly more porous coating does {1 / (1 + gain) - 1:.1%} better"
    if case.structured and numbers["gain"] <= 0:
        yield "no pattern beats the flat cell"
    if (gain := numbers.get("best_pitch_gain", 0)) > ERROR_LIMIT:
        yield (
            f"a plain pattern that does not fit this unit cell does about {gain:.1%} better, "
            f"so try a geometry.width of {numbers['best_pitch_um']:.0f} µm"
        )
    for phase, name in (("solid", "wall"), ("open", "channel")):
        if (
            share := numbers.get(f"min_{phase}_feature_mm", 1e9) / 1e3 / case.feature
        ) < FEATURE_SHARE:
            yield f"the thinnest {name} has {share:.0%} of min_feature"
    if (
        error := max(numbers["objective_error"], numbers["monolithic_objective_error"])
    ) > ERROR_LIMIT:
        yield f"the result may be off by {error:.1%}, so raise mesh.layers and protocol.steps"
