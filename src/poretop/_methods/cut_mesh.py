"""A printable 3D case, whose plain patterns are graded."""

import contextlib
import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from poretop._cases.metrics import Metrics
from poretop._errors import NothingToBuild
from poretop._methods.printable import PrintableMethod
from poretop._optimization.patterns.tuning import LEAST_GAP, least_base
from poretop._optimization.shape.grading import Grading
from poretop._optimization.shape.journal import Journal
from poretop._parts.design import Design, best_of, continued
from poretop._parts.features import overhangs, smallest_features
from poretop._pipeline.evaluation import confirm, evaluate
from poretop._pipeline.method import Optimize, Trial
from poretop._pipeline.verdict import FEATURE_SHARE, is_too_steep
from poretop._shapes.graded import GradedPattern
from poretop._shapes.graded_rules import Limits
from poretop._shapes.kinds import plain_pattern
from poretop._shapes.patterns import Pattern
from poretop._shapes.shape import Shape
from poretop._simulators.cut_mesh import CutMeshSimulator
from poretop._simulators.simulator import GradedSimulator

log = logging.getLogger(__name__)

# Of the steps: those that every start gets, and those on the finer simulator, which come last.
TRIAL_SHARE, FINE_SHARE = 0.2, 0.2
RETREATS = 2
HOPELESS = 0.25  # No pattern is graded that is worse than the best one by this share.


class CutMeshMethod(PrintableMethod):
    """Each step cuts the case's own mesh anew, which suits any shape and any physics."""

    SHAPE_STEPS: ClassVar[int] = 40
    grades = True

    def _simulators(self) -> tuple[GradedSimulator, GradedSimulator]:
        """Return a quick one for most of the steps, and a finer one for the last."""
        fitted = CutMeshSimulator(self.physics, self.space, self.domain.comm)
        return fitted, fitted

    def _ungraded(self, plain: Pattern) -> GradedPattern:
        low, high = (
            np.round(each - plain.origin, 12) for each in (self.space.low, self.space.high)
        )
        low[list(self.case.mirrored_axes)] = 0
        return GradedPattern.of(plain, low, high, self._feature)

    def _graded(
        self, plain: list[Trial[Shape]], steps: int, journal: Journal | None = None
    ) -> Iterator[Trial[Shape]]:
        """Give each pattern a few steps, and then finish them in turn, the most promising first."""
        case, feature = self.case, self._feature
        limits = Limits(
            feature,
            LEAST_GAP * feature,
            least_base(case, feature),
            case.geometry.repeat,
            case.max_overhang,
        )
        first, last = round(TRIAL_SHARE * steps), math.ceil(FINE_SHARE * steps)
        runs: list[Grading] = []
        quick, fine = self._simulators()
        for trial in filter(self._is_unclipped, plain):
            if not runs or trial.metrics.gain_over(plain[0].metrics) > -HOPELESS:
                part = self._ungraded(plain_pattern(trial.part))
                run = Grading(part, limits, quick, journal)
                run.run(first, later=steps - first)
                runs.append(run)
        # The quick one misjudges each family by another amount.
        for run in sorted(runs, key=lambda each: each.merit_on(fine)):
            run.run(steps - first - last, later=last)
            run.simulator = fine
            run.run(last)
            for retreats in range(RETREATS + 1):
                if retreats:
                    run.retreat(math.ceil(last / 2))
                best, solution = confirm(self, run.proposal())
                if self._is_printable(best.part, solution.metrics):
                    yield Trial(best.part, solution.metrics, run.history)
                    break
                log.warning(
                    "Graded %s have too thin a feature, or overhang.", run.part.pattern.family
                )

    @property
    def _feature(self) -> float:
        return self.case.manufacturing.min_feature or 0.0

    def _is_printable(self, part: Shape, metrics: Metrics) -> bool:
        def measure() -> bool:
            solid = space.solid(None, metrics, part)
            if is_too_steep(self.case, overhangs(solid)[0]):
                return False
            return min(smallest_features(solid)) >= FEATURE_SHARE * solid.feature

        space = self.space
        return bool(self.domain.comm.bcast(self.domain.on_root(measure)))

    def _is_unclipped(self, plain: Trial[Shape]) -> bool:
        """The rules do not know of a wall or a region that clips a pattern to slivers."""
        may_be_clipped = self.case.mesh.file or self.case.geometry.regions
        return not may_be_clipped or self._is_printable(plain.part, plain.metrics)

    def reshaped(
        self, designs: list[Design], plain: list[Trial[Shape]], optimize: Optimize
    ) -> list[Trial[Shape]] | None:
        """Grade the plain patterns. No shape competes unless it is measured to be printable."""
        steps = min(self.SHAPE_STEPS, self.case.optimizer.iterations)
        if not (plain and steps):
            return None
        journal = optimize.journal(self.case, self.domain)
        graded = next(self._graded(plain, steps, journal), plain[0])
        before = best_of(designs).history if designs else []
        trials = [replace(graded, history=continued(before, graded.history))]
        for design in designs:
            with contextlib.suppress(NothingToBuild):
                first = self.solve(part := self.space.threshold(design))
                if first.metrics.rank < graded.metrics.rank and self._is_printable(
                    part, first.metrics
                ):
                    metrics = evaluate(self, part).metrics
                    trials.append(Trial(part, metrics, design.history, origin=design))
        return trials
