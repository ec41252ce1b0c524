"""Continuation: the stages that one optimisation goes through."""

import itertools
from collections.abc import Sequence

from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.planning import PLAIN
from poretop._cases.search import THOROUGH, Phase, Strategy, level_shares
from poretop._cases.settings import Fins
from poretop._simulators.grey.problem import Stage
from poretop._simulators.grey.projection import radius_for_feature

# For a printable design: β of the Heaviside projection, the share of the way to the final SIMP
# power p, and the weight on thin features.
SHARPENING = (
    (4, 0, 0),
    (8, 0, 0),
    (8, 0.25, 10),
    (16, 0.5, 50),
    (32, 1, 200),
    (64, 1, 500),
    (128, 1, 500),
)
# The least β and weight after a start from fins, which a softer step would melt into grey.
FROM_FINS = (16, 10)
FIN_PITCH = 2.6  # in features: just wide enough for a wall and a channel to survive the filter
# With `optimizer.regrow`, the last mesh first poses a harsher problem than the case's. The design
# has to rearrange itself for that and back again, and so leaves the layout of the coarser meshes.
REGROWING = Phase(1, widening=1.4, penalty=5), Phase(1)
REGROWING_MOVE = 0.2


def _finest_fins(case: ElectrodeCase) -> Fins | None:
    """A printable case's start. From a uniform one, walls come out far thicker than need be."""
    feature, optimizer = case.manufacturing.min_feature, case.optimizer
    if not feature or case.mesh.file or optimizer.initial_density or optimizer.start_from:
        return None
    count = max(1, round(case.geometry.width / (FIN_PITCH * feature)))
    return Fins.model_construct(pitch=case.geometry.width / count)


def from_baseline(case: ElectrodeCase) -> Strategy:
    """Return the strategy after a plain pattern. A printable case keeps its projection sharp."""
    fins = Fins(pitch=1) if case.manufacturing.min_feature else None
    return Strategy((Phase(1),), rescale=True, fins=fins)


def strategies(case: ElectrodeCase) -> dict[str, Strategy]:
    """Return the strategies by name. On the paper's problems, the first is the paper's way."""
    wants_relaxing = case.relaxed_start or case.manufacturing.min_feature
    relaxed = wants_relaxing and not case.optimizer.start_from
    phases = (Phase(1, penalty=1), Phase(2)) if relaxed else (Phase(1),)
    plain = Strategy(phases, fins=_finest_fins(case))
    return {PLAIN: plain} | (THOROUGH if case.optimizer.search == "thorough" else {})


def _split(total: int, shares: list[float]) -> list[int]:
    ends = [round(total * sum(shares[: i + 1]) / sum(shares)) for i in range(len(shares))]
    return [end - start for start, end in zip([0, *ends], ends, strict=False)]


def _of_legs(phases: Sequence[Phase], whole: Stage, least_radius: float = 0) -> list[Stage]:
    """Share one stage's iterations among the phases, each with its own radius and penalty."""
    counts = _split(whole.iterations, [phase.share for phase in phases])
    return [
        whole._replace(
            iterations=count,
            radius=max(least_radius, phase.widening * whole.radius),
            penalty=phase.penalty,
        )
        for count, phase in zip(counts, phases, strict=True)
    ]


def _without_idle(planned: list[Stage]) -> list[Stage]:
    return [stage for stage in planned[:-1] if stage.iterations] + planned[-1:]


def stages(case: ElectrodeCase, strategy: Strategy) -> list[Stage]:
    """The last stage always poses the case's own problem."""
    move = case.optimizer.move_limit or case.MOVE_LIMIT[case.mesh.dimension]
    feature = case.manufacturing.min_feature
    whole = Stage(case.optimizer.iterations, case.filter_radius, 0, move, rescale=strategy.rescale)
    planned = _of_legs(strategy.phases, whole, radius_for_feature(feature or 0))
    if feature:
        planned = _sharpened(planned, case.optimizer.iterations)
    if strategy.fins:
        planned = [_at_least(stage, *FROM_FINS) for stage in planned]
    return _without_idle(planned)


def by_level(
    planned: list[Stage], count: int, regrows: bool = False
) -> tuple[list[Stage], list[int]]:
    """The stages, cut where the mesh changes, and the number of each one's mesh."""
    total = sum(stage.iterations for stage in planned)
    changes = list(itertools.accumulate(_split(total, level_shares(count, regrows))))[:-1]
    cut, levels, start = [], [], 0
    for stage in planned:
        end = start + stage.iterations
        stops = [start, *sorted({change for change in changes if start < change < end}), end]
        for first, last in itertools.pairwise(stops):
            cut.append(stage._replace(iterations=last - first))
            levels.append(sum(change <= first for change in changes))
        start = end
    if levels[-1] < count - 1:  # Too few iterations to leave one for the case's own mesh.
        return [*cut, cut[-1]._replace(iterations=0)], [*levels, count - 1]
    if regrows:
        first = levels.index(count - 1)
        again = _regrowing(cut[-1], sum(stage.iterations for stage in cut[first:]))
        return cut[:first] + again, levels[:first] + [count - 1] * len(again)
    return cut, levels


def _regrowing(last: Stage, iterations: int) -> list[Stage]:
    whole = Stage(iterations, last.radius, 0, max(last.move, REGROWING_MOVE), rescale=True)
    return _without_idle(_of_legs(REGROWING, whole))


def _at_least(stage: Stage, sharpness: float, weight: float) -> Stage:
    return stage._replace(
        # A sharper step turns the same move of the design into a larger one of the material.
        move=min(stage.move, 1.6 / sharpness),
        sharpness=max(stage.sharpness, sharpness),
        thin_feature_weight=max(stage.thin_feature_weight, weight),
    )


def _sharpened(planned: list[Stage], total: int) -> list[Stage]:
    """Run through the strategy's radii at the softest projection, and then sharpen it.

    The projection now removes the grey, so the penalty on it keeps its first value until the
    layout has formed. Raising it earlier merges the finest fins into thick ones.
    """
    first, last = planned[0].penalty, planned[-1]
    start, *counts = _split(total, [1.0] * (1 + len(SHARPENING)))
    layout = _split(start, [stage.iterations + 1e-9 for stage in planned])
    return [
        stage._replace(iterations=count, penalty=first, sharpness=2, rescale=True)
        for stage, count in zip(planned, layout, strict=True)
    ] + [
        _at_least(last, sharpness, weight)._replace(
            iterations=count, penalty=first + progress * (last.penalty - first), rescale=True
        )
        for count, (sharpness, progress, weight) in zip(counts, SHARPENING, strict=True)
    ]
