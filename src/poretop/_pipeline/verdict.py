"""A case's answer in words: what was found, what to build, and what to know before acting."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from poretop._cases.case import Case
from poretop._cases.constants import SELF_SUPPORTING
from poretop._cases.metrics import Metrics, Report
from poretop._cases.paths import BEST_LATTICE, BEST_PLAIN

WORTH_IT = 0.02  # the least gain over a plain pattern for which a design is worth its trouble
ERROR_LIMIT = 0.01
LOOSE_SHARE = 0.005  # of the material, above which the islands that were removed are named
FEATURE_SHARE = 0.9  # of `min_feature`, below which a wall or a channel is too thin
GAP_SHARE = 0.98  # of `min_gap`, likewise
OVERHANG_SLACK = 1.0  # degrees by which facets may pass a limit


# What a verdict advises: the design, a baseline by its family, the monolith, or nothing at all.
DESIGN, MONOLITH, NOTHING = "design", "monolith", ""


class Verdict(NamedTuple):
    finding: str
    advice: str  # what to build
    warnings: list[str]
    details: list[str]  # more sentences on the result
    advised: str


def _thin_features(case: Case, report: Report, prefix: str = "") -> Iterator[str]:
    """Name the too thin features of the part or, with a `prefix`, of the plain pattern."""
    feature, thickness = case.manufacturing.min_feature, case.length(report.design).scale
    for phase, name in (("solid", "wall"), ("open", "channel")):
        size = report.design.quantities.get(f"{prefix}min_{phase}_feature")
        if size is not None and feature:
            share = size * thickness / (feature * case.width_unit.scale)
            if share < FEATURE_SHARE:
                yield f"the thinnest {name} has {share:.0%} of min_feature"


def _narrow_gaps(case: Case, report: Report, prefix: str = "") -> Iterator[str]:
    for key, name in (
        ("min_gap", "between the electrodes"),
        ("min_collector_gap", "to a collector"),
    ):
        size = report.design.quantities.get(prefix + key)
        if size is not None and case.least_gap and size < GAP_SHARE * case.least_gap:
            yield f"the gap {name} has {size / case.least_gap:.0%} of min_gap"


def is_too_steep(case: Case, degrees: float) -> bool:
    return degrees > (case.max_overhang or 90) + OVERHANG_SLACK


def _breaks_overhang(case: Case, report: Report, prefix: str = "") -> bool:
    return is_too_steep(case, report.design.quantities.get(f"{prefix}overhang_degrees", 0))


def _overhangs(case: Case, report: Report, prefix: str = "") -> Iterator[str]:
    measured = report.design.quantities
    degrees = measured.get(f"{prefix}overhang_degrees", 0)
    said = f"an underside leans by {degrees:.0f}° from the vertical"
    if is_too_steep(case, degrees):
        yield f"{said}, and manufacturing.max_overhang is {case.max_overhang:g}°"
    elif not case.max_overhang and degrees > SELF_SUPPORTING + OVERHANG_SLACK:
        on_side = measured.get(f"{prefix}overhang_on_side_degrees", 90)
        side = "though not" if on_side <= SELF_SUPPORTING + OVERHANG_SLACK else "and also"
        is_shaped = case.is_optimised and case.manufacturing.min_feature
        advice = ". manufacturing.max_overhang limits that" if is_shaped else ""
        yield f"{said}, so it may need support on its collector, {side} on its side{advice}"


def broken_rule(case: Case, part: Metrics, prefix: str = "") -> str:
    """Name a rule of manufacturing that the measured part breaks, if there is one."""
    report = Report(part, part)
    if any(_narrow_gaps(case, report, prefix)):
        return "manufacturing.min_gap"
    if any(_thin_features(case, report, prefix)):
        return "manufacturing.min_feature"
    return "manufacturing.max_overhang" if _breaks_overhang(case, report, prefix) else ""


def _loose_ends(report: Report, prefix: str = "") -> Iterator[str]:
    measured = report.design.quantities
    if (pieces := measured.get(f"{prefix}pieces", 1)) > 1:
        yield f"the part is in {pieces} loose pieces, which manufacturing.base_plate can join"
    if voids := measured.get(f"{prefix}enclosed_voids"):
        yield f"the part encloses {'a void' if voids == 1 else 'voids'}, which cannot be emptied"
    if (share := measured.get(f"{prefix}disconnected_share", 0)) > LOOSE_SHARE:
        yield f"{share:.1%} of the material did not reach the collector, and is left out"


class _Plain(NamedTuple):
    """The baseline that an engineer would build."""

    family: str
    metrics: Metrics
    width: str = ""  # of the unit cell that it needs, if that is not the case's


def _best_plain(case: Case, report: Report) -> _Plain | None:
    feasible = report.feasible_baselines.items()
    choices = [_Plain(name, each) for name, each in feasible if not case.breaks_overhang(name)]
    if other := report.other_pitch(case.uncut):
        width = case.width_unit.text(other.quantities["cell_width"], 4)
        choices.append(_Plain(other.quantities["family"], other, width))
    return min(choices, key=lambda plain: plain.metrics.objective, default=None)


def _better_width(case: Case, report: Report) -> _Plain | None:
    """Return the plain pattern of another width, if it clearly beats the design."""
    cut = {k: each for k, each in report.baselines.items() if k not in case.uncut}
    plain = _best_plain(case, replace(report, baselines=cut))
    is_better = plain and plain.metrics.clearly_beats(replace(report.design, missed=""))
    return plain if plain and plain.width and is_better else None


def rival_of(case: Case, report: Report) -> str | None:
    """Return the best baseline in the case's own electrode that keeps its rules."""
    return report.best_of([name for name in report.baselines if not case.breaks_overhang(name)])


def _survives(report: Report) -> bool:
    """Whether the design leads under every change that was tried."""
    own = report.design.quantities
    return own.get("tolerance_least_gain", 1) > 0 and "tolerance_failures" not in own


def _is_design_best(case: Case, report: Report) -> bool:
    """Whether it keeps every rule, and leads by enough to be worth its trouble."""
    design, plain = report.design, _best_plain(case, report)
    if _refusal(case, report):
        return False
    if not plain:
        return True
    leads = design.clearly_beats(plain.metrics) and design.gain_over(plain.metrics) >= WORTH_IT
    return leads and _survives(report)


def _is_too_thin(case: Case, report: Report, plain: _Plain) -> bool:
    """The wall of a user's mesh can clip a plain pattern to slivers."""
    rule = broken_rule(case, report.design, f"{BEST_PLAIN}_")
    return plain.family not in case.uncut and bool(rule)


def _coarseness(case: Case, report: Report) -> Iterator[str]:
    own = {"design": report.design.error} if case.has_design else {}
    both = own | {case.MONOLITH: report.monolith.error}
    if errors := {name: error for name, error in both.items() if error and error > ERROR_LIMIT}:
        listed = " and ".join(
            f"the {name}'s objective by about {e:.1%}" for name, e in errors.items()
        )
        if advice := case.refinement_advice(report, max(errors.values()) / (0.8 * ERROR_LIMIT)):
            yield f"the mesh is too coarse: it changes {listed}, so {advice}"


def _on_measurements(case: Case, report: Report) -> Iterator[str]:
    yield from case.fit.warnings if case.fit else ()
    yield from filter(None, map(report.design.quantities.get, ("measured_doubt", "unresolved")))


def warnings(case: Case, report: Report) -> Iterator[str]:
    """Yield what a user should know before acting on a case's numbers."""
    if other := _better_width(case, report):
        yield (
            f"{case.baseline_names[other.family]} that do not fit this unit cell do "
            f"{other.metrics.gain_over(report.design):.1%} better, so try a geometry.width of "
            f"{other.width}"
        )
    if not report.design.feasible:
        yield report.design.missed
    elif report.as_built and not report.as_built.feasible:
        yield f"as built, {report.as_built.missed}"
    if "lacks_own_goals" in report.design.quantities:
        yield (
            "it was designed for an objective or constraints of your own, which are not stored, "
            "so it is compared by the model's"
        )
    yield from case.remarks(report)
    yield from _on_measurements(case, report)
    yield from _narrow_gaps(case, report)
    yield from _thin_features(case, report)
    yield from _overhangs(case, report)
    yield from _loose_ends(report)
    if not _is_design_best(case, report):
        prefix = f"{BEST_PLAIN}_"
        faults = (
            *_narrow_gaps(case, report, prefix),
            *_thin_features(case, report, prefix),
            *_overhangs(case, report, prefix),
            *_loose_ends(report, prefix),
        )
        yield from (f"in {BEST_PLAIN}/, {fault}" for fault in faults)
    if failed := report.design.quantities.get("failed_baselines"):
        yield f"the {failed} could not be solved, and might do better"
    elif case.compare.fins and case.has_design and not report.best_pattern(case.printed_today):
        where = " in this unit cell" if case.cell_width else ""
        yield f"no plain pattern meets the bounds{where}"
    for family, name in case.printed_today.items():
        if family in report.baselines and not report.baselines[family].feasible:
            yield f"the {name} is not compared, as {report.baselines[family].missed}"
        elif family not in report.baselines and name not in (failed or ""):
            yield f"no {name} fits this electrode and its rules"
    if unsolved := report.design.quantities.get("tolerance_failures"):
        yield f"with {unsolved}, the part could not be simulated"
    if report.part_source in case.baseline_names:
        name = case.baseline_names[report.part_source]
        yield f"no design beat the best {name}, so those are the part"
    if case.is_optimised and not case.is_grey and report.gain <= 0 and report.monolith.feasible:
        yield f"no pattern beats the {case.MONOLITH}"
    yield from _coarseness(case, report)


def monolith_warnings(case: Case, monolith: Metrics) -> Iterator[str]:
    """Yield the warnings on a monolith that is simulated by itself."""
    report = Report(replace(monolith, error=None), monolith)
    if not monolith.feasible:
        yield monolith.missed
    yield from case.remarks(report)
    yield from _on_measurements(case, report)
    yield from _coarseness(case, report)


def status(said: Iterable[str]) -> str:
    """Join warnings, as the summary's column of that name holds them."""
    return "; ".join(said) or "ok"


def _against(gain: float, other: str) -> str:
    if math.isinf(gain):  # The other's objective is 0.
        return f"{'better' if gain > 0 else 'worse'} than {other}"
    if abs(gain) < 0.0005:
        return f"as good as {other}"
    return f"{abs(gain):.1%} {'better' if gain > 0 else 'worse'} than {other}"


def _refusal(case: Case, report: Report) -> str:
    """Say why the design must not be built, if it must not."""
    if not report.design.feasible:
        return "Do not build it: it misses a bound."
    rule = broken_rule(case, report.design)
    return rule and f"Do not build it: it breaks {rule}."


def _advised(case: Case, report: Report) -> str:
    """Choose what to build, from all that meets the case's bounds and rules."""
    is_allowed, plain = not _refusal(case, report), _best_plain(case, report)
    if plain and _is_too_thin(case, report, plain):
        plain = None
    if plain and not _is_design_best(case, report):
        is_beaten = plain.metrics.gain_over(report.monolith) <= 0 or (
            is_allowed and report.gain <= 0 <= report.design.gain_over(plain.metrics)
        )
        return MONOLITH if is_beaten and report.monolith.feasible else plain.family
    is_unsure = not (rival_of(case, report) or _survives(report))
    if (report.gain <= 0 or is_unsure) and report.monolith.feasible:
        return MONOLITH
    return DESIGN if is_allowed else NOTHING


def _advice_on_plain(case: Case, report: Report, folder: str) -> str:
    plain = _best_plain(case, report)
    assert plain
    name = case.baseline_names[plain.family]
    name = f"The {name}" if plain.family in case.printed_today else name.capitalize()
    advice = f"{name} will do: {case.recipe(plain.family, plain.metrics)}."
    if case.is_built and plain.family not in case.uncut:
        advice += f" Their files are in {folder}{BEST_PLAIN}/."
    if plain.family in case.lattices:
        advice += f" Its files are in {folder}{BEST_LATTICE}/."
    if case.is_grey:
        advice += " Set manufacturing.min_feature to compare parts as built."
    return advice


def _advice_on_design(case: Case, report: Report, folder: str) -> str:
    if case.is_grey and case.is_optimised:
        return "Grey material flatters it: set manufacturing.min_feature for a part."
    if case.is_grey or not case.is_built:
        return ""
    if not (report.best_pattern(case.UNCUT) or report.any_pitch):
        advice = "" if case.gives_plain_pattern else "It was not compared with a plain pattern."
    elif "failed_baselines" in report.design.quantities:
        advice = "It beats the plain patterns that could be solved."
    else:
        advice = "Build this design."
    return f"{advice} Its files are in {folder}.".strip() if folder else advice


def _advice(case: Case, report: Report, advised: str, folder: str) -> str:
    if advised == DESIGN:
        return _advice_on_design(case, report, folder)
    if advised == MONOLITH:
        other = f"The {case.MONOLITH} will do."
    else:
        other = _advice_on_plain(case, report, folder) if advised else ""
    return f"{_refusal(case, report)} {other}".strip()


def _headline(case: Case, report: Report) -> str:
    if lacking := case.lacking_result(report):
        return lacking
    shown, design = case.display.headline, report.design
    text = f"{shown.name[0].upper()}{shown.name[1:]} {shown.text(design.columns()[shown.key])}"
    if design.error is not None:
        text += f" (estimated error {100 * design.error:.2g}%)"
    return text


def _gains(case: Case, report: Report) -> Iterator[str]:
    monolith = f"the {case.MONOLITH}"
    if report.matched and report.matching:
        monolith += f" at {report.matching.words}"
    elif not report.monolith.feasible:
        monolith += " (which misses a bound)"
    yield _against(report.gain, monolith + case.terms_of_gain(report))
    family = report.best_pattern(case.printed_today)
    if family and (lead := report.gain_over(family)) is not None:
        is_held_to_cell = report.other_pitch(case.uncut) and family not in case.uncut
        yield _against(
            lead, case.baseline_names[family] + (" in this cell" if is_held_to_cell else "")
        )


def _over_printed(case: Case, report: Report) -> str:
    """Return the gain over what a laboratory prints now: its own files, and the best lattice."""
    families = [*case.compared_files, report.best_of(case.lattices)]
    names = {k: f"best {v}" if k in case.lattices else v for k, v in case.printed_today.items()}
    gains = [
        _against(gain, f"the {names[family]}")
        for family in families
        if family and (gain := report.gain_over(family)) is not None
    ]
    return f"The part is {', and '.join(gains)}. " if gains else ""


def _on_changes(case: Case, report: Report) -> Iterator[str]:
    own, rival = report.design.quantities, rival_of(case, report)
    if "tolerance_least_gain" in own:
        name = case.baseline_names[rival] if rival else case.MONOLITH
        yield (
            f"Within the tolerances, its gain over the {name} is from "
            f"{own['tolerance_least_gain']:.1%} to {own['tolerance_most_gain']:.1%}."
        )
    if misses := own.get("tolerance_misses"):
        yield f"It misses a bound with {misses}."
    if any(map(case.breaks_overhang, report.feasible_baselines)):
        yield "A lattice has level undersides, and so breaks manufacturing.max_overhang."


def verdict(case: Case, report: Report, folder: str = "") -> Verdict:
    """Put a report into words. `folder` is where the reader finds its files, with a final slash."""
    headline = _headline(case, report)
    found, details = (
        list(warnings(case, report)),
        [*case.findings(report), *_on_changes(case, report)],
    )
    if not case.has_design:
        return Verdict(f"{headline} for the {case.MONOLITH}.", "", found, details, NOTHING)
    finding = f"{headline}: {', and '.join(_gains(case, report))}."
    if other := _better_width(case, report):
        name = case.baseline_names[other.family].capitalize()
        finding = (
            f"{name} at a geometry.width of {other.width} do "
            f"{other.metrics.gain_over(report.design):.1%} better than this design. {finding}"
        )
    advised, finding = _advised(case, report), _over_printed(case, report) + finding
    return Verdict(finding, _advice(case, report, advised, folder), found, details, advised)
