"""A printable 3D case of the built-in electrode: its patterns live on grids with cut cells."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

from poretop._cases.electrode import ORDER
from poretop._cases.metrics import Columns, Metrics
from poretop._designs.design import Design, best_of, continued
from poretop._designs.features import smallest_features
from poretop._designs.graded import Graded
from poretop._designs.graded_rules import Limits
from poretop._designs.patterns import Kind, Pattern
from poretop._designs.space import Shape
from poretop._electrodes.baselines import PrintablePatterns
from poretop._electrodes.grading import Grading
from poretop._electrodes.grid_part import GridPart
from poretop._electrodes.model import PrintableModel, solution_of
from poretop._electrodes.pattern_tuning import LEAST_GAP, least_base
from poretop._electrodes.surrogates import CutSurrogate, FinSurrogate, Surrogate
from poretop._errors import NothingToBuild
from poretop._pipeline.evaluation import confirm, evaluate
from poretop._pipeline.model import Family, Solution, Trial
from poretop._pipeline.verdict import FEATURE_SHARE

log = logging.getLogger(__name__)

REFINEMENT = 1.5  # of the spacing, from one grid to the next
# Parts are optimised on a grid with half of `mesh.size`, if that has about this many cells at most.
WORKING_CELLS = 60_000
MOST_CELLS = 450_000  # of a grid that only serves to evaluate
SHAPE_STEPS = 100
# Of the steps: those that every start gets, and those on the working grid, which come last.
TRIAL_SHARE, FINE_SHARE = 0.2, 0.2
RETREATS = 2
HOPELESS = 1.25  # times the best plain pattern's objective: no other is graded from beyond this


class GradedModel(PrintableModel):
    @cached_property
    def _grid(self) -> Callable[[int], GridPart]:
        """Return the working grid for 0, and finer or coarser ones for other levels."""
        size = self.case.grid_size(self.case.mesh.size / 2, WORKING_CELLS)
        return cache(
            lambda level: GridPart(
                self.physics, self.case, size / REFINEMENT**level, self.domain.comm
            )
        )

    def _coarsest(self) -> GridPart:
        """That still has the cells across a feature which `mesh.size` gives."""
        is_fine = REFINEMENT * self._grid(0).size < 1.01 * self.case.mesh.size
        return self._grid(-1 if is_fine else 0)

    def _surrogate(self, kind: Kind) -> Surrogate:
        geometry = self.case.geometry
        if kind == "fins" and geometry.repeat and not geometry.regions:
            return FinSurrogate(self.physics, self.case)
        return CutSurrogate(
            GridPart(self.physics, self.case, self.case.mesh.size, self.domain.comm)
        )

    def families(self) -> Sequence[Family[Shape]]:
        kinds: list[Kind] = ["fins", "holes", "pillars"]
        return [
            PrintablePatterns(
                kind,
                self.space,
                partial(self._surrogate, kind),
                self.solve,
                lambda: CutSurrogate(self._grid(0)),
            )
            for kind in kinds
        ]

    def _confirmed(self, part: Shape, solution: Solution) -> Solution:
        """Return it with the mesh and the fields of the very facets that are exported."""
        fitted = self.solve(part)
        log.info("On a fitted mesh: %.6g.", fitted.metrics.objective)
        metrics = solution.metrics.including({"fitted_objective": fitted.metrics.objective})
        return replace(fitted, metrics=metrics, curve=solution.curve)

    def refinements(self, part: Shape) -> Iterator[Solution]:
        # A region can cut pieces loose, which only a fitted mesh removes.
        if self.case.geometry.regions or not isinstance(part, Pattern | Graded):
            yield from super().refinements(part)
            return
        before, metrics = (self._grid(level).metrics(part) for level in (-1, 0))
        fields, fall = self._grid(0).simulation.electrode.fields(), REFINEMENT**ORDER
        error, level = abs(1 - before.objective / metrics.objective) / (fall - 1), 0

        def curve() -> list[Columns]:
            self._grid(level).metrics(part)
            return self._grid(level).simulation.curve()

        while True:
            is_last = REFINEMENT**3 * self._grid(level).domain.densities.dim() > MOST_CELLS
            if level or is_last:
                found = solution_of(self._grid(level).simulation, replace(metrics, error=error))
                found = replace(found, fields=lambda: fields, curve=curve)
                yield replace(found, confirmed=partial(self._confirmed, part, found))
            if is_last:
                return
            before, metrics = metrics, self._grid(level := level + 1).metrics(part)
            # Two grids can agree by chance, as a wall's place among their lines varies.
            error = max(abs(1 - before.objective / metrics.objective) / (fall - 1), error / fall)

    def _graded(self, plain: list[Trial[Shape]], steps: int) -> Iterator[Trial[Shape]]:
        """Give each pattern a few steps, and then finish them in turn, the most promising first."""
        case, points, feature = self.case, self.space.mesh.grid.points, self._feature
        limits = Limits(
            feature, LEAST_GAP * feature, least_base(case, feature), case.geometry.repeat
        )
        low, high = points.min(axis=0).round(12), points.max(axis=0).round(12)
        runs, first, last = (
            list[Grading](),
            round(TRIAL_SHARE * steps),
            math.ceil(FINE_SHARE * steps),
        )
        for trial in plain:
            assert isinstance(trial.part, Pattern)
            if not runs or trial.metrics.objective < HOPELESS * plain[0].metrics.objective:
                part = Graded.of(trial.part, low, high, feature)
                runs.append(run := Grading(part, limits, self._coarsest()))
                run.run(first, later=steps - first)
        # The coarse grid misjudges each family by another amount.
        for run in sorted(runs, key=lambda each: each.merit_on(self._grid(0))):
            run.run(steps - first - last, later=last)
            run.grid = self._grid(0)
            run.run(last)
            for _ in range(RETREATS + 1):
                best, solution = confirm(self, run.proposal())
                if self._is_printable(best.part, solution.metrics):
                    yield Trial(best.part, solution.metrics, run.history)
                    break
                log.warning("Graded %s have too thin a feature.", run.part.pattern.family)
                run.retreat()

    @property
    def _feature(self) -> float:
        return self.case.manufacturing.min_feature or 0.0

    def _is_printable(self, part: Shape, metrics: Metrics) -> bool:
        def measure() -> bool:
            solid = space.solid(space.fitted(part).grid, metrics)
            return min(smallest_features(solid)) >= FEATURE_SHARE * solid.feature

        space = self.space
        return bool(self.domain.comm.bcast(self.domain.on_root(measure)))

    def reshaped(
        self, designs: list[Design], plain: list[Trial[Shape]]
    ) -> list[Trial[Shape]] | None:
        """Grade the plain patterns. No shape competes unless it is measured to be printable."""
        steps = min(SHAPE_STEPS, self.case.optimizer.iterations)
        if not (plain and steps):
            return None
        graded = next(self._graded(plain, steps), plain[0])
        trials = [replace(graded, history=continued(best_of(designs).history, graded.history))]
        for design in designs:
            with contextlib.suppress(NothingToBuild):
                first = self.solve(part := self.space.threshold(design))
                if first.metrics.rank < graded.metrics.rank and self._is_printable(
                    part, first.metrics
                ):
                    metrics = evaluate(self, part).metrics
                    trials.append(Trial(part, metrics, design.history, origin=design))
        return trials
