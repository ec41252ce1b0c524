"""One design's numbers and warnings, with no plain pattern tuned and no file written."""

from poretop._cases.metrics import Columns, Report
from poretop._optimization.proposals import Part
from poretop._parts.design import Design
from poretop._pipeline.evaluation import evaluate
from poretop._pipeline.export import measured
from poretop._pipeline.method import DesignMethod, Solution
from poretop._pipeline.verdict import monolith_warnings, status, warnings
from poretop._solvers.domain.distributed import on_first_rank


def features_of(model: DesignMethod[Part], part: Part, solution: Solution) -> Columns:
    solution = solution.fitted()
    space, cells = model.space, solution.fields()
    found = on_first_rank(lambda: measured(space.solid(cells, solution.metrics, part)))
    return dict(solution.domain.comm.bcast(found) or {})


def assess(model: DesignMethod[Part], design: Design | None) -> Columns:
    """Simulate a design or, without one, the design that the case gives, or else the monolith."""
    case = model.case
    if not design and case.has_design and not case.is_optimised:
        design = model.given()
    if design and not design.case.is_grey:  # Its cells only sample its part.
        model = model.as_built()
    flat = evaluate(model, model.space.monolith())
    monolith = flat.metrics
    if not design:
        monolith = monolith.including(model.against_measurement(flat.course)[0] | case.fit_columns)
        return monolith.columns() | {"status": status(monolith_warnings(case, monolith))}
    solution = evaluate(model, part := model.space.threshold(design))
    own = solution.metrics.including(model.remarks() | case.fit_columns)
    own = own.including(model.against_measurement(solution.course)[0])
    if case.is_built and not case.is_grey:
        own = own.including(features_of(model, part, solution))
    alone = case.changed(compare=type(case.compare)(fins=False))
    return own.columns() | {"status": status(warnings(alone, Report(own, monolith)))}
