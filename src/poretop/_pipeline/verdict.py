"""A case's answer in words: what was found, what to build, and what to know before acting."""

from collections.abc import Iterator
from typing import NamedTuple

from poretop._cases.case import Case
from poretop._cases.metrics import Report

WORTH_IT = 0.02  # the least gain over a plain pattern for which a design is worth its trouble
ERROR_LIMIT = 0.01
FEATURE_SHARE = 0.9  # of `min_feature`, below which a wall or a channel is too thin


class Verdict(NamedTuple):
    finding: str
    advice: str  # what to build
    warnings: list[str]


def _thin_features(case: Case, report: Report) -> Iterator[str]:
    for phase, name in (("solid", "wall"), ("open", "channel")):
        size = report.design.quantities.get(f"min_{phase}_feature")
        if size and case.manufacturing.min_feature:
            share = size * case.thickness(report.design) / case.manufacturing.min_feature
            if share < FEATURE_SHARE:
                yield f"the thinnest {name} has {share:.0%} of min_feature"


def _coarseness(case: Case, report: Report) -> Iterator[str]:
    both = {"design": report.design.error, case.MONOLITH: report.monolith.error}
    if errors := {name: error for name, error in both.items() if error and error > ERROR_LIMIT}:
        listed = " and ".join(
            f"the {name}'s objective by about {e:.1%}" for name, e in errors.items()
        )
        advice = case.refinement_advice(report, max(errors.values()) / (0.8 * ERROR_LIMIT))
        yield f"the mesh is too coarse: it changes {listed}, so {advice}"


def warnings(case: Case, report: Report) -> Iterator[str]:
    """Yield what a user should know before acting on a case's numbers."""
    if not report.design.feasible:
        yield report.design.missed
    elif report.as_built and not report.as_built.feasible:
        yield f"as built, {report.as_built.missed}"
    yield from case.remarks(report)
    yield from _thin_features(case, report)
    if report.part_source in case.BASELINES:
        yield f"no design beat the best {case.BASELINES[report.part_source]}, so those are the part"
    if case.compare.fins and case.has_design and not report.feasible_baselines:
        yield "no plain pattern meets the bounds"
    if case.is_optimised and not case.is_grey and report.gain <= 0:
        yield f"no pattern beats the {case.MONOLITH}"
    yield from _coarseness(case, report)


def _against(gain: float, other: str) -> str:
    if abs(gain) < 0.0005:
        return f"as good as {other}"
    return f"{abs(gain):.1%} {'better' if gain > 0 else 'worse'} than {other}"


def _advice(case: Case, report: Report) -> str:
    if not report.design.feasible:
        return "Do not build it: it misses a bound."
    lead = report.gain_over(family := report.best_baseline)
    if report.gain <= 0 and (lead is None or lead >= 0):
        return f"The {case.MONOLITH} will do."
    if family and lead is not None:
        plain = report.baselines[family]
        if lead < max(WORTH_IT, (report.design.error or 0) + (plain.error or 0)):
            caution = " Set manufacturing.min_feature to judge them as built." * case.is_grey
            name = case.BASELINES[family].capitalize()
            return f"{name} will do: {case.recipe(family, plain)}.{caution}"
    if case.is_grey:
        return (
            "Grey material flatters it: set manufacturing.min_feature for a part."
            * case.is_optimised
        )
    return "Build this design." if family else "It was not compared with a plain pattern."


def verdict(case: Case, report: Report) -> Verdict:
    headline, design = case.display.headline, report.design
    finding = f"{headline.name.capitalize()} {headline.text(design.columns()[headline.key])}"
    if design.error is not None:
        finding += f" (estimated error {100 * design.error:.2g}%)"
    found = list(warnings(case, report))
    if not case.has_design:
        return Verdict(f"{finding} for the {case.MONOLITH}.", "", found)
    gains = [
        _against(report.gain, f"the {case.MONOLITH}" + " at equal energy" * bool(report.matched))
    ]
    if (family := report.best_baseline) and (lead := report.gain_over(family)) is not None:
        gains.append(_against(lead, case.BASELINES[family]))
    return Verdict(f"{finding}: {', and '.join(gains)}.", _advice(case, report), found)
