"""A case's answer in words."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from poretop._cases.case import Case

WORTH_IT = 0.02  # the least gain over a plain rival for which a design is worth its trouble


class Verdict(NamedTuple):
    finding: str
    advice: str  # what to build
    warnings: list[str]


def _against(gain: float, other: str) -> str:
    if abs(gain) < 0.0005:
        return f"as good as {other}"
    return f"{abs(gain):.1%} {'better' if gain > 0 else 'worse'} than {other}"


def _advice(case: Case, numbers: Mapping[str, Any], rival: str | None) -> str:
    if not numbers["feasible"]:
        return "Do not build it: it misses a bound."
    lead = numbers.get(f"gain_over_{rival}")
    if numbers["gain"] <= 0 and (lead is None or lead >= 0):
        return f"The {case.MONOLITH} will do."
    doubt = numbers.get("objective_error", 0) + numbers.get(f"{rival}_objective_error", 0)
    if rival and lead is not None and lead < max(WORTH_IT, doubt):
        caution = " Set manufacturing.min_feature to judge them as built." * case.is_grey
        return f"{case.RIVALS[rival].capitalize()} will do: {case.recipe(rival, numbers)}.{caution}"
    if case.is_grey:
        return (
            "Grey material flatters it: set manufacturing.min_feature for a part."
            * case.is_optimised
        )
    return "Build this design." if rival else "It was not compared with a plain pattern."


def verdict(case: Case, numbers: Mapping[str, Any]) -> Verdict:
    headline, rival = case.headline, case.best_rival(numbers)
    finding = f"{headline.name.capitalize()} {headline.text(numbers[headline.key])}"
    if "objective_error" in numbers:
        finding += f" (estimated error {100 * numbers['objective_error']:.2g}%)"
    warnings = list(case.remarks(numbers))
    if not case.has_design:
        return Verdict(f"{finding} for the {case.MONOLITH}.", "", warnings)
    monolith = f"the {case.MONOLITH}" + " at equal energy" * ("matched_energy_loss" in numbers)
    gains = [_against(numbers["gain"], monolith)]
    if rival and (lead := numbers.get(f"gain_over_{rival}")) is not None:
        gains.append(_against(lead, case.RIVALS[rival]))
    return Verdict(f"{finding}: {', and '.join(gains)}.", _advice(case, numbers, rival), warnings)
