"""What is wrong or idle among the keys of a case's datasheet, conditions and experiments."""

from collections.abc import Collection, Iterator

from poretop._cases.keys import Fault
from poretop._cases.simulated import SimulatedCase


def experiment_faults(case: SimulatedCase) -> Iterator[Fault]:
    own = case.experiments
    yield from (lacks := list(case.experiment_faults()))
    lists = {
        "voltammetry.scan_rates": own.voltammetry and own.voltammetry.scan_rates,
        "cycling.current_densities": own.cycling and own.cycling.current_densities,
    }
    for key, values in {} if lacks else lists.items():
        if values is not None and not case.voltage_window:
            yield "experiments.voltage_window", "is missing"
        elif values == () and not case.typical_rates:
            yield f"experiments.{key}", "is missing"


def _unused_quantities(case: SimulatedCase, written: Collection[str]) -> Iterator[Fault]:
    used = {"thickness", "density"}  # They also give lengths and results their units.
    if case.has_experiments or case.fit:
        used |= {"electrolyte_conductivity", "specific_area", "double_layer_capacitance"}
    if "second_material.specific_area" in written:
        used.add("specific_area")
    for name, group in case.groups_for(written).items():
        if name not in written and any(f"cell.{key}" in written for key in group.own):
            used |= {*group.own, *group.shared}
    for key in written:
        if key.startswith("cell.") and key.removeprefix("cell.") not in used:
            is_for_spectra = key == "cell.double_layer_capacitance" and not case.can_cycle
            lack = "the groups that depend on it are given as numbers"
            yield key, "the case has no experiments" if is_for_spectra else lack


def notices(case: SimulatedCase) -> Iterator[str]:
    weights = [point.weight for point in case.operating_points]
    if len(weights) == 1 and weights[0]:
        yield "operating_points.1.weight: has no effect: there is no other point"
    elif any(weights) and None in weights:
        listed = ", ".join(f"{weight or case.default_weight:.3g}" for weight in weights)
        yield (
            f"operating_points: a weight that is left out counts as {case.default_weight:.3g}, so "
            f"the weights are {listed}. Give each point its own"
        )


def idle_keys(case: SimulatedCase, written: Collection[str]) -> Iterator[Fault]:
    reasons = {}
    if not case.compare.measured:
        for key in ("compare.electrode_area", "compare.record"):
            reasons[key] = "the case has no compare.measured"
    if not (case.experiments.voltammetry or case.experiments.cycling):
        reasons["experiments.voltage_window"] = "the case has no voltammetry and no cycling"
    if len(case.operating_points) < 2:
        reasons["combine"] = "it needs two or more operating_points"
    if len(case.operating_points) == 1:
        (point,) = case.operating_points
        replaced = [*point.keys, *(f"cell.{key}" for key in point.cell)]
        reasons |= dict.fromkeys(replaced, "the only operating point replaces it")
    yield from ((key, reason) for key, reason in reasons.items() if key in written)
    yield from _unused_quantities(case, written)
