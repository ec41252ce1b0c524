"""Tests a case's advice: its part and its best baseline, under each way in which it may be off."""

from poretop._cases.metrics import Columns, Metrics, Report
from poretop._cases.settings import Change
from poretop._errors import ConvergenceError, NothingToBuild
from poretop._optimization.proposals import Part
from poretop._pipeline.baselines import Baselines, on_area_of
from poretop._pipeline.evaluation import evaluate
from poretop._pipeline.method import DesignMethod
from poretop._pipeline.verdict import rival_of

UNCHANGED = "none"


def _under(
    change: Change, model: DesignMethod[Part], own: DesignMethod[Part], part: Part
) -> Metrics | None:
    """Return a part's results, in the unit of the case's own. `own` is the model that has it."""
    case = own.case.under(change)
    changed = own.with_case(case) if change.settings else own
    try:
        part = own.thickened(part, change.thickening) if change.thickening else part
        metrics = on_area_of(model.case, case, evaluate(changed, part)).metrics
    except (ConvergenceError, NothingToBuild):
        return None
    scale = case.main_point.objective_scale / own.case.main_point.objective_scale
    return Metrics(scale * metrics.objective, missed=metrics.missed)


def tolerances(
    model: DesignMethod[Part], part: Part, baselines: Baselines, report: Report
) -> tuple[list[Columns], Columns]:
    """Return the rows of `tolerance.csv`, and the columns from which the verdict tells of them."""
    name = rival_of(model.case, report)
    rival = baselines.member(model, name) if name else (model, model.space.monolith())
    pairs: dict[str, list[Metrics | None]] = {
        UNCHANGED: [report.design, report.baselines[name] if name else report.monolith]
    }
    for change in model.case.changes:
        pairs[change.name] = [_under(change, model, *each) for each in ((model, part), rival)]
    rows = [
        {"change": change, "electrode": electrode}
        | {"objective": each.objective if each else "", "feasible": bool(each and each.feasible)}
        for change, pair in pairs.items()
        for electrode, each in zip(("design", name or "monolith"), pair, strict=True)
    ]
    gains = [own.gain_over(other) for own, other in pairs.values() if own and other]
    columns: Columns = {"tolerance_least_gain": min(gains), "tolerance_most_gain": max(gains)}
    failures = {
        "tolerance_failures": [change for change, (own, _) in pairs.items() if not own],
        "tolerance_misses": [k for k, (own, _) in pairs.items() if own and not own.feasible],
    }
    return rows, columns | {key: " or ".join(each) for key, each in failures.items() if each}
