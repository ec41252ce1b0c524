"""Continuation: the stages that one optimisation goes through."""

from typing import NamedTuple

from poretop._optimization.projection import radius_for_feature
from poretop._study.case import Case
from poretop._study.search import Strategy

SHARPNESS = (1, 2, 4, 8, 16, 32, 64)


class Stage(NamedTuple):
    """Settings that hold for some iterations. Each stage starts with fresh asymptotes."""

    iterations: int
    radius: float
    penalty: float
    move: float
    sharpness: float = 1.0
    rescale: bool = False  # divide the objective by its present value, and not by its first


def _split(total: int, shares: list[float]) -> list[int]:
    ends = [round(total * sum(shares[: i + 1]) / sum(shares)) for i in range(len(shares))]
    return [end - start for start, end in zip([0, *ends], ends, strict=False)]


def stages(case: Case, strategy: Strategy) -> list[Stage]:
    """The last stage always poses the case's own problem."""
    move = case.optimizer.move_limit or case.MOVE_LIMIT[case.mesh.dimension]
    counts = _split(case.optimizer.iterations, [leg.share for leg in strategy.legs])
    feature = case.manufacturing.min_feature
    least_radius = radius_for_feature(feature or 0)
    planned = [
        Stage(
            count,
            max(least_radius, leg.widening * case.filter_radius),
            leg.penalty,
            move,
            rescale=strategy.rescale,
        )
        for count, leg in zip(counts, strategy.legs, strict=True)
    ]
    if feature:
        planned = _sharpened(planned, case.optimizer.iterations)
    return [stage for stage in planned[:-1] if stage.iterations] + planned[-1:]


def _sharpened(planned: list[Stage], total: int) -> list[Stage]:
    """Find the layout in the first third of the iterations, then sharpen it."""
    layout = _split(total // 3, [stage.iterations + 1e-9 for stage in planned])
    sharpening = _split(total - total // 3, [1.0] * (len(SHARPNESS) - 1))
    last = planned[-1]._replace(rescale=True)
    return [
        stage._replace(iterations=count, sharpness=SHARPNESS[0], rescale=True)
        for stage, count in zip(planned, layout, strict=True)
    ] + [
        # A sharper step turns the same move of the design into a larger one of the material.
        last._replace(iterations=count, sharpness=beta, move=min(last.move, 1.6 / beta))
        for count, beta in zip(sharpening, SHARPNESS[1:], strict=True)
    ]
