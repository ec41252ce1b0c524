"""From a first design to the pattern that is kept. It never loses to a plain one."""

import logging
import time
from pathlib import Path

from poretop._cases.status import FEATURE_SHARE
from poretop._models.lithium_ion.baselines import Rival
from poretop._models.lithium_ion.case import LithiumIonCase
from poretop._models.lithium_ion.features import smallest_features
from poretop._models.lithium_ion.optimization import PatternRun, as_result, part_of
from poretop._models.lithium_ion.part import Part
from poretop._models.lithium_ion.pixels import AnyTool, Laser, Tool
from poretop._models.lithium_ion.simulation import Judge
from poretop._optimization.run import Watch
from poretop._result import Result, Step

log = logging.getLogger(__name__)


class Finishing:
    def __init__(self, case: LithiumIonCase, checkpoints: Path | None, watch: Watch) -> None:
        self._case, self._checkpoints, self._watch = case, checkpoints, watch
        self._judge, self._runs = Judge(case), list[PatternRun]()
        self._found: list[tuple[tuple[bool, float], Part, list[Step]]] = []

    def _is_too_thin(self, part: Part) -> bool:
        thinnest = min(smallest_features(self._case, part).values())
        return thinnest < FEATURE_SHARE * self._case.feature

    def _add(self, result: Result, earlier: list[Step]) -> None:
        part, stage = part_of(result), earlier[-1].stage + 1 if earlier else 0
        own = [
            s._replace(iteration=len(earlier) + s.iteration, stage=stage + s.stage)
            for s in result._steps
        ]
        self._found.append(
            ((self._is_too_thin(part), self._judge.glance(part)), part, earlier + own)
        )
        log.info("Cut to a part, the design scores %.6g.", self._found[-1][0][1])

    def _optimise(self, kind: type[Tool], start: Part, earlier: list[Step]) -> None:
        with self._watch() as observe:
            self._runs.append(PatternRun(self._case, kind, start, self._checkpoints))
            result = self._runs[-1].finish(observe)
        self._add(result, earlier)

    @property
    def _best(self) -> tuple[Part, list[Step]]:
        return min(self._found, key=lambda each: each[0])[1:]

    def result(self, designs: list[Result], rivals: list[Rival]) -> Result:
        case, judge = self._case, self._judge
        plain = sorted(
            (r for r in rivals if not r.pattern.even), key=lambda r: r.numbers["objective"]
        )
        for design in designs:
            self._add(design, [])
        if plain and case.starts_from_rival:
            self._optimise(Laser, plain[0].pattern.part(case.width), [])
        if case.manufacturing.process != "laser" and case.optimizer.iterations:
            self._optimise(AnyTool, *self._best)
        started, (part, history) = time.perf_counter(), self._best
        choices = [(judge(Part.flat()).numbers["objective"], "flat", Part.flat())]
        choices += [
            (r.numbers["objective"], r.pattern.family, r.pattern.part(case.width)) for r in plain
        ]
        if not (plain and self._is_too_thin(part)):
            choices.append((judge(part).numbers["objective"], "design", part))
        # Of equals, the simplest.
        objective, source, part = min(choices, key=lambda choice: round(choice[0], 6))
        load = max(map(part.removed, case.structured)) / case.manufacturing.max_removed
        last = Step(
            len(history), objective, time.perf_counter() - started, load - 1, history[-1].stage + 1
        )
        return as_result(case, part, [*history, last], {"part_source": source})

    def discard_checkpoints(self) -> None:
        for run in self._runs:
            run.discard_checkpoints()
