"""The best pitch of a plain pattern, whether or not it fits the case's unit cell.

In a unit cell the pitch matters more than the shape, so a design is only as good as its width.
Each pitch is tuned in a cell of its own, which holds one period.
"""

import logging
import math
from dataclasses import dataclass, replace
from typing import Generic

from poretop._cases.metrics import Metrics, rank, scaled_log
from poretop._errors import NothingToBuild, PoretopError
from poretop._optimization.proposals import Part, Proposal
from poretop._pipeline.evaluation import confirm
from poretop._pipeline.method import DesignMethod, Solution

log = logging.getLogger(__name__)

LADDER = 1.3  # from one pitch to the next, on the way up from the finest
CLEARLY_WORSE, FLAT = 0.03, 0.002  # shares of the objective
NARROWEST_BRACKET = 1.012
MISS_PRICE = 50  # what a pitch is charged for each share by which it misses a bound
GOLDEN = 0.382


@dataclass(frozen=True)
class Pitch(Generic[Part]):
    family: str
    model: DesignMethod[Part]  # in the cell that holds one period
    proposal: Proposal[Part] | None
    cost: float  # the logarithm of the objective for each area, with the charge for a miss


def _tuned(model: DesignMethod[Part], family: str, width: float) -> Pitch[Part]:
    model = model.with_width(width)
    proposal = model.family(family).best(one_period=True)
    if not proposal or proposal.predicted is None:
        return Pitch(family, model, None, math.inf)
    miss, merit = rank(proposal.predicted[0], proposal.predicted[1:])
    log.info("%s at a pitch of %.4g: %.5f, missing by %.2g", family, width, merit, miss)
    per_area = scaled_log(merit, 1 / model.case.area)
    return Pitch(family, model, proposal, per_area + MISS_PRICE * miss)


def best_pitch(model: DesignMethod[Part], family: str) -> Pitch[Part]:
    """Climb a ladder of pitches until they get worse, then close in by golden sections."""
    assert model.case.pitch_range
    least, most = model.case.pitch_range
    costs, best, unit = dict[float, float](), None, model.case.width_unit.scale

    def is_better(width: float) -> bool:
        nonlocal best
        # A width that a user can type is then the very one that was simulated.
        width = max(float(f"{unit * width:.3g}") / unit, least)
        if width in costs:
            return False
        costs[width] = (found := _tuned(model, family, width)).cost
        best = min(best or found, found, key=lambda each: each.cost)
        return best is found

    width, failures = least, 0
    while width <= most and failures < 2:
        failures = 0 if is_better(width) or math.isinf(min(costs.values())) else failures + 1
        if failures and costs[max(costs)] > min(costs.values()) + CLEARLY_WORSE:
            break
        width *= LADDER
    while True:
        widths, count = sorted(costs), len(costs)
        index = widths.index(middle := min(costs, key=costs.__getitem__))
        ends = widths[max(index - 1, 0)], widths[min(index + 1, count - 1)]
        is_flat = max(costs[end] for end in ends) < costs[middle] + FLAT
        if not (is_flat or ends[1] < NARROWEST_BRACKET * ends[0]):
            far = max(ends, key=lambda end: abs(math.log(end / middle)))
            is_better(middle * (far / middle) ** GOLDEN)
        if len(costs) == count:
            assert best
            return best


def best_pitches(model: DesignMethod[Part]) -> list[Pitch[Part]]:
    """Return the best pitch of each family by its surrogate, the best family first."""
    case = model.case
    if not (case.cell_width and case.pitch_range):
        return []
    names = [family.name for family in model.families() if family.name not in case.uncut]
    return sorted((best_pitch(model, name) for name in names), key=lambda each: each.cost)


def best_of_any_pitch(
    model: DesignMethod[Part], found: list[Pitch[Part]]
) -> tuple[Metrics, Solution] | None:
    """Return the best of `best_pitches`, with its objective on the area of the case's own cell."""
    case, best = model.case, None
    for pitch in found:
        # Surrogates are a few percent off, so each family that comes close is evaluated.
        if not pitch.proposal or (best and pitch.cost > found[0].cost + 2 * CLEARLY_WORSE):
            break
        try:
            proposal, solution = confirm(pitch.model, pitch.proposal)
        except NothingToBuild:
            continue
        cell, objective = pitch.model.case, solution.metrics.objective
        about = {"family": pitch.family, "cell_width": cell.cell_width} | proposal.sizes
        metrics = replace(
            solution.metrics, objective=objective * case.area / cell.area, quantities=about
        )
        if metrics.feasible and (not best or metrics.objective < best[0].objective):
            best = metrics, solution
    return best


def best_width(model: DesignMethod[Part]) -> float:
    """Return the width for `geometry.width: best`: the pitch of the best plain pattern."""
    if not (best := best_of_any_pitch(model, best_pitches(model))):
        raise PoretopError("geometry.width: no plain pattern meets the bounds, so none is best")
    return float(best[0].quantities["cell_width"])
