"""Joins the lithium-ion cell to the pipeline. It makes its own grids."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from firedrake import COMM_WORLD

from poretop._cases.metrics import Columns, Metrics
from poretop._designs.design import Design, Step, continued
from poretop._designs.features import smallest_features
from poretop._designs.solid import Solid
from poretop._errors import PoretopError
from poretop._geometry.grid import Grid
from poretop._models.lithium_ion.baselines import Pattern, Patterns
from poretop._models.lithium_ion.case import LithiumIonCase
from poretop._models.lithium_ion.chemistry import ELECTRODES
from poretop._models.lithium_ion.export import solid_of
from poretop._models.lithium_ion.optimization import PatternOptimization, stored
from poretop._models.lithium_ion.part import Part
from poretop._models.lithium_ion.pixels import AnyTool, Laser
from poretop._models.lithium_ion.simulation import Evaluation
from poretop._pipeline.evaluation import evaluate
from poretop._pipeline.model import Family, Model, Optimize, Solution, Start, Trial
from poretop._pipeline.verdict import FEATURE_SHARE
from poretop._solvers.domain import on_first_rank

Cut = Part | Pattern


class CellModel(Model[Cut]):
    case: LithiumIonCase
    tolerance, always_restarts = 1e-3, True

    def __init__(self, case: LithiumIonCase) -> None:
        self.case = case

    @property
    def space(self) -> "CellModel":
        return self

    def _boxes(self, part: Cut) -> Part:
        return part.part(self.case.width).simplified() if isinstance(part, Pattern) else part

    def families(self) -> Sequence[Family[Cut]]:
        names = ["fins", *["holes"] * (self.case.dimension == 3), "porous"]
        return [Patterns(self.case, name) for name in names]

    def with_width(self, width: float) -> "CellModel":
        return CellModel(self.case.with_width(width))

    def _saved(self, file: Path) -> Part:
        part = Part.of(Grid.read(file))
        if part.dimension > self.case.dimension:
            raise PoretopError("a 3D design cannot be used in a 2D case")
        return part

    def optimization(self, start: Start[Cut]) -> PatternOptimization:
        part = self._saved(start.file) if start.file else start.part
        return PatternOptimization(self.case, Laser, self._boxes(part) if part else None)

    def given(self) -> Design:
        case, started = self.case, time.perf_counter()
        part = self._saved(Path(case.design_file)) if case.design_file else self.monolith()
        if grooves := case.grooves:
            depths = dict.fromkeys(case.structured, grooves.depth)
            part = self._boxes(Pattern("fins", depths, grooves.pitch, grooves.width))
        if cut := [n for n in ELECTRODES if part.removed(n) and n not in case.structured]:
            raise PoretopError(
                f"{case.design_file}: cuts the {cut[0]} electrode, and structure does not"
            )
        metrics = evaluate(self, part).metrics
        loads = metrics.loads if case.has_design else ()
        return stored(
            case, part, [Step.of(metrics.objective, loads, time.perf_counter() - started)]
        )

    def _evaluation(self, part: Cut) -> Evaluation:
        return Evaluation(
            self.case, self._boxes(part), part.even if isinstance(part, Pattern) else {}
        )

    def solve(self, part: Cut) -> Solution:
        return self._evaluation(part).solve()

    def refinements(self, part: Cut) -> Iterator[Solution]:
        return self._evaluation(part).refinements()

    def screen(self, part: Cut, design: Design) -> Metrics:
        metrics, solid = self.solve(part).metrics, solid_of(self.case, self._boxes(part))
        is_too_thin = min(smallest_features(solid)) < FEATURE_SHARE * solid.feature
        return replace(metrics, missed="min_feature is not met") if is_too_thin else metrics

    def finalists(self, best: Trial[Cut], optimize: Optimize) -> list[Trial[Cut]]:
        """Let channels be undercut, if the process can do that. The flat cell competes too."""
        case, flat = self.case, self.monolith()
        if case.manufacturing.process != "laser" and case.optimizer.iterations:
            design = optimize(PatternOptimization(case, AnyTool, self._boxes(best.part)))
            part, history = self.threshold(design), continued(best.history, design.history)
            undercut: Trial[Cut] = Trial(part, self.screen(part, design), history)
            best = min(best, undercut, key=lambda trial: trial.metrics.rank)
        trials: list[Trial[Cut]] = [Trial(flat, evaluate(self, flat).metrics, best.history, "flat")]
        if best.metrics.feasible or not case.compare.fins:
            trials.append(replace(best, metrics=evaluate(self, best.part).metrics))
        return trials

    def monolith(self) -> Part:
        return Part.flat()

    def threshold(self, design: Design) -> Part:
        part: Part = COMM_WORLD.bcast(on_first_rank(lambda: Part.of(design.grid)))
        return part

    def design_of(self, part: Cut, like: Design) -> Design:
        return stored(self.case, self._boxes(part), like.history)

    def solid(self, simulated: Grid) -> Solid:
        return solid_of(self.case, Part.of(simulated))

    def losses(self, design: Design | None) -> Columns:
        return {}  # A stored design is black and white.
