"""From the optimised densities to the design that is kept. It never loses to its rivals."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from shapely.geometry.base import BaseGeometry

from poretop._analysis.judging import Judge, Shape, Verdict, shape_record
from poretop._cases.electrode import ElectrodeCase
from poretop._cases.search import RIVAL
from poretop._designs.patterns import Pattern
from poretop._designs.space import NothingToBuild
from poretop._electrodes.baselines import Rival
from poretop._electrodes.optimization import Run
from poretop._electrodes.reshaping import Reshaping
from poretop._geometry.grid import Array, Grid
from poretop._result import Result, Step, best_of
from poretop._solvers.domain import Domain

log = logging.getLogger(__name__)

SHAPE_STEPS = 60
# Every start gets this share of the steps, and the best one the rest.
TRIAL_SHARE = 0.4

# Runs an optimisation of densities from a pattern.
FromPattern = Callable[[Pattern], Result]


def _is_beaten(result: Result, rival: Rival) -> bool:
    return not rival.rank[0] and (
        not result.feasible or result.objective > rival.numbers["objective"]
    )


def _grey(
    case: ElectrodeCase, domain: Domain, design: Result, rival: Rival, run: FromPattern
) -> Result:
    if not _is_beaten(design, rival):
        return design
    log.info("The design loses to straight fins, so it is optimised again from those.")
    if not _is_beaten(again := run(rival.pattern), rival):
        return again
    case = case.for_optimization()
    unmoved = case.changed(optimizer=case.optimizer.model_copy(update={"iterations": 0}))
    fins = Run(unmoved, domain, RIVAL, rival=rival.pattern)
    # Without MMA's floor on the density, which can cost a sparse supercapacitor several percent.
    fins.optimizer.design = rival.pattern.cover(domain.centroids, domain.edge_width)
    return best_of([design, again, replace(fins.finish(), case=case)])


def _reshaped(
    judge: Judge, starts: list[tuple[Shape, list[Step]]]
) -> tuple[Verdict, list[Step]] | None:
    """The best outline that the starts lead to, with its history."""
    domain, space = judge.domain, judge.space
    steps = min(SHAPE_STEPS, judge.case.optimizer.iterations)
    trials = []
    for shape, history in starts:
        assert isinstance(shape, Pattern | Grid)
        try:
            solid = domain.comm.bcast(domain.on_root(lambda shape=shape: space.outline(shape)))  # type: ignore[misc]
        except NothingToBuild:
            continue
        trials.append((trial := Reshaping(space, solid), history))
        trial.run(round(TRIAL_SHARE * steps))
    if not trials:
        return None

    best, history = min(trials, key=lambda each: each[0].standing)
    best.run(steps - round(TRIAL_SHARE * steps))

    def correct(offset: Array) -> tuple[BaseGeometry, Array]:
        best.offset = offset
        best.run(5)
        return best.part, best.values

    verdict = judge.settled(best.part, best.values, correct)
    stage = history[-1].stage + 1 if history else 0
    own = [s._replace(iteration=len(history) + s.iteration, stage=stage) for s in best.history]
    return verdict, history + own


def better_rival(verdict: Verdict, rivals: list[Rival]) -> Rival | None:
    best = min(rivals, key=lambda rival: rival.rank, default=None)
    if best is None or best.rank[0] or best.pattern == verdict.shape:
        return None
    return best if verdict.rank[0] or best.values[0] < verdict.values[0] else None


def _as_result(
    judge: Judge, like: Result, shape: Shape, values: Array, history: list[Step], seconds: float
) -> Result:
    """`like` with the part's numbers, and with its densities if it is not cut from those."""
    grid, space = like._grid, judge.space
    if len(grid.cells) and not isinstance(shape, Grid):
        grid = space.sampled(shape, grid)
    objective, *loads = np.exp(values).tolist()
    stage = history[-1].stage + 1 if history else 0
    last = Step(len(history), objective, seconds, max(loads, default=np.nan) - 1, stage)
    return replace(
        like,
        _grid=grid,
        _steps=[*history, last],
        _provenance=like._provenance | shape_record(shape),
    )


def _printable(
    case: ElectrodeCase,
    domain: Domain,
    designs: list[Result],
    rivals: list[Rival],
    run: FromPattern,
) -> Result:
    judge, started = Judge(case, domain), time.perf_counter()
    leader = (
        min(rivals, key=lambda rival: rival.rank, default=None) if case.starts_from_rival else None
    )
    judged: list[tuple[Verdict, list[Step], Result]] = []
    like = best_of(designs)

    def add(design: Result) -> None:
        try:
            judged.append((judge(judge.shape_of(design)), design._steps, design))
        except NothingToBuild:
            log.info(
                "Nothing can be built from the start '%s'.", design._provenance.get("strategy")
            )

    if judge.space.is_flat and not case.design and case.optimizer.iterations:
        starts: list[tuple[Shape, list[Step]]] = [(d._grid, d._steps) for d in designs]
        if found := _reshaped(judge, starts + ([(leader.pattern, [])] if leader else [])):
            judged.append((*found, like))
    else:
        for design in designs:
            add(design)
        if leader and all(better_rival(verdict, rivals) for verdict, *_ in judged):
            add(run(leader.pattern))
    best = min(judged, key=lambda each: each[0].rank, default=None)
    rival = None if case.design else better_rival(best[0], rivals) if best else leader
    seconds = time.perf_counter() - started
    if rival:
        return _as_result(
            judge, like, rival.pattern, rival.values, best[1] if best else [], seconds
        )
    if best is None:
        raise NothingToBuild
    verdict, history, like = best
    return _as_result(judge, like, verdict.shape, verdict.values, history, seconds)


def finished(
    case: ElectrodeCase,
    domain: Domain,
    designs: list[Result],
    rivals: list[Rival],
    run: FromPattern,
) -> Result:
    """The design to keep, from that of each start."""
    if case.manufacturing.min_feature:
        return _printable(case, domain, designs, rivals, run)
    design = best_of(designs)
    return _grey(case, domain, design, rivals[0], run) if rivals else design
