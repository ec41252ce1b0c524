"""What a verdict says of a lithium-ion cell, beyond its headline number."""

from collections.abc import Iterator

from poretop._cases.metrics import Columns, Report
from poretop._models.lithium_ion.study.keys import CellKeys
from poretop._models.lithium_ion.study.protocol import HIGHEST_RATE, LOWEST_RATE

LOW_SALT = 0.01  # of the initial concentration
NO_CHARGE = 1e-3  # hours at 1C. A run that passes less has not really begun.
LEAST_SHOWN = 5e-4  # A smaller share would be printed as 0.0%.


def is_overloaded(case: CellKeys, numbers: Columns) -> bool:
    """Whether a discharge is at its cut-off from the first instant."""
    hours = numbers["time_s"] / 3600 * numbers["c_rate"]
    is_cut_short = numbers["time_s"] < 0.5 * (case.protocol.time or float("inf"))
    return case.protocol.kind == "discharge" and hours < NO_CHARGE and bool(is_cut_short)


def _onset(case: CellKeys, numbers: Columns) -> str:
    """Say when the margin falls too low. Above 0 V, that is the user's limit and no plating."""
    minutes, charged = numbers["plating_onset_s"] / 60, numbers["plating_onset_soc"]
    margin = case.protocol.plating_margin
    event = f"breaks the plating margin of {1e3 * margin:.3g} mV" if margin > 0 else "can plate"
    return f"{event} after {minutes:.4g} min, at {charged:.0%} charged"


def _charge(case: CellKeys, numbers: Columns) -> str:
    if "time_to_soc_s" in numbers:
        end = f"reaches {case.protocol.to_soc:.0%} in {numbers['time_to_soc_s'] / 60:.4g} min"
    else:
        end = f"is {numbers['end_soc']:.1%} charged after {numbers['time_s'] / 60:.4g} min"
    if "plating_onset_s" in numbers:
        return f"{end}, and {_onset(case, numbers)}"
    return f"{end}, and cannot plate"


def lacking_result(case: CellKeys, report: Report) -> str:
    if report.design.quantities.get("max_safe_c_rate") != 0:
        return ""
    margin = 1e3 * case.protocol.plating_margin
    return f"No rate down to {LOWEST_RATE}C keeps the plating margin of {margin:.3g} mV"


def sentences(case: CellKeys, report: Report) -> Iterator[str]:
    own, flat = report.design.quantities, report.monolith.quantities
    if case.protocol.kind == "cc-cv":
        yield f"At {own['c_rate']:.3g}C it {_charge(case, own)}."
    if case.protocol.kind == "cc-cv" and case.has_design:
        yield f"The flat cell {_charge(case, flat)}."
        rate = flat["max_safe_c_rate"]
        yield (
            f"The flat cell's highest rate is {rate:.3g}C."
            if rate
            else "No rate suits the flat cell."
        )
        if matched := own.get("equal_charge_flat_c_rate"):
            yield f"If it passes only as much charge as the design, that is {matched:.3g}C."
    if own["capacity_removed"] > LEAST_SHOWN:
        yield f"The pattern costs {own['capacity_removed']:.1%} of the capacity."
    if "measured_rms_mV" in own:
        yield f"The voltage is {own['measured_rms_mV']:.3g} mV RMS from the measured one."


def warnings(case: CellKeys, report: Report) -> Iterator[str]:
    own, flat = report.design.quantities, report.monolith.quantities
    if doubts := own.get("doubts") or flat.get("doubts"):
        yield doubts
    if cuts := own.get("shallow_cuts"):
        yield cuts
    if own.get("max_safe_c_rate") == 0:
        yield f"no rate down to {LOWEST_RATE}C keeps the plating margin"
    if is_overloaded(case, own):
        yield "the cell cannot carry this current: it is at its cut-off from the first instant"
    if "plating_onset_s" in own:
        least, other = (1e3 * each["min_plating_margin_V"] for each in (own, flat))
        subject = "the charge" if case.protocol.plating_margin > 0 else "lithium"
        yield (
            f"{subject} {_onset(case, own)}: the margin falls to {least:.0f} mV"
            + (f", and in the flat cell to {other:.0f} mV" if case.has_design else "")
        )
    if case.protocol.to_soc and "time_to_soc_s" not in own:
        yield "the charge never reaches to_soc at this cut-off"
    if own.get("max_safe_c_rate", 0) > 0.99 * HIGHEST_RATE:
        yield f"the cut-off alone keeps the plating margin, at any rate up to {HIGHEST_RATE}C"
    if (ratio := own["anode_to_cathode_ratio"]) < 1:
        yield f"the anode-to-cathode ratio is {ratio:.3g}, below 1: a full charge plates"
    if own["min_salt_share"] < LOW_SALT:
        yield "the salt runs out in part of the cell"
    if (gain := report.gain_over("porous") or 0) < -LEAST_SHOWN:
        yield f"an evenly more porous coating does {1 / (1 + gain) - 1:.1%} better"


def refinement_advice(case: CellKeys, report: Report) -> str:
    worst = max(report.design, report.monolith, key=lambda each: each.error or 0)
    if is_overloaded(case, worst.quantities):
        return ""  # Its own warning has the cause.
    is_across = worst is report.design and case.has_design
    return {
        "particles": "trust it no further: the particles diffuse too slowly for their finest grid",
        "time": "raise protocol.steps",
        "space": "raise mesh.layers" + (" or lower mesh.size" if is_across else ""),
    }.get(worst.quantities.get("coarsest", ""), "raise mesh.layers and protocol.steps")
