"""Joins the lithium-ion cell to the pipeline. It makes its own grids."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from firedrake import COMM_WORLD

from poretop._cases.metrics import Columns, Metrics
from poretop._meshes.arrays import MeshArrays
from poretop._models.lithium_ion.design.baselines import Patterns
from poretop._models.lithium_ion.design.optimization import PatternOptimization, stored
from poretop._models.lithium_ion.design.simulation import CellEvaluation
from poretop._models.lithium_ion.shapes.boxes import Boxes, Cut
from poretop._models.lithium_ion.shapes.relief import decoded
from poretop._models.lithium_ion.shapes.solids import Stock, solid_of
from poretop._models.lithium_ion.study.case import LithiumIonCase
from poretop._models.lithium_ion.study.checks import shallow_cuts
from poretop._models.lithium_ion.study.given import check_fit, given_shape, saved, sloped
from poretop._models.lithium_ion.study.measured import measurement_of
from poretop._optimization.proposals import Start
from poretop._parts.design import Design, Step
from poretop._parts.features import smallest_features
from poretop._parts.solid import Solid
from poretop._pipeline.evaluation import evaluate
from poretop._pipeline.method import DesignMethod, Family, Solution, Trial
from poretop._pipeline.verdict import FEATURE_SHARE
from poretop._solvers.domain.distributed import on_first_rank


def stock_of(case: LithiumIonCase) -> Stock:
    return Stock(
        [layer.thickness for layer in case.chemistry.layers],
        case.heights,
        case.dimension,
        case.width,
        case.geometry.repeats,
        case.geometry.depth,
        case.feature,
        case.manufacturing.process == "laser",
    )


class CellMethod(DesignMethod[Cut]):
    case: LithiumIonCase
    tolerance, always_restarts = 1e-3, True

    def __init__(self, case: LithiumIonCase) -> None:
        self.case = case

    @property
    def space(self) -> "CellMethod":
        return self

    def _start(self, cut: Cut) -> Boxes:
        return cut.as_start(self.case.width, self.case.heights)

    def families(self) -> Sequence[Family[Cut]]:
        names = []
        if self.case.has_rules:
            names.append("fins")
            if self.case.dimension == 3:
                names += ["holes", "hexagonal", "crossed"]
        return [Patterns(self.case, name) for name in [*names, "porous"]]

    def with_case(self, case: LithiumIonCase) -> "CellMethod":
        return CellMethod(case)

    def optimization(self, start: Start[Cut]) -> PatternOptimization:
        cut = saved(self.case, start.file) if start.file else start.part
        first = self._start(cut) if cut else None
        return PatternOptimization(self.case, first, is_restart=start.part is not None)

    def given(self) -> Design:
        case, started = self.case, time.perf_counter()
        shape = given_shape(case)
        metrics = evaluate(self, shape).metrics
        loads = metrics.loads if case.has_design else ()
        step = Step.of(metrics.objective, loads, time.perf_counter() - started)
        return stored(case, shape, [step])

    def solve(self, part: Cut) -> Solution:
        return CellEvaluation(self.case, part).solve()

    def refinements(self, part: Cut) -> Iterator[Solution]:
        return CellEvaluation(self.case, part).refinements()

    def screen(self, part: Cut, design: Design) -> Metrics:
        metrics, solid = self.solve(part).metrics, solid_of(stock_of(self.case), part)
        is_too_thin = min(smallest_features(solid)) < FEATURE_SHARE * solid.feature
        return replace(metrics, missed="min_feature is not met") if is_too_thin else metrics

    def finalists(self, best: Trial[Cut]) -> list[Trial[Cut]]:
        """The flat cell competes too."""
        case, flat = self.case, self.monolith()
        trials: list[Trial[Cut]] = [Trial(flat, evaluate(self, flat).metrics, best.history, "flat")]
        if best.metrics.feasible or not case.compare.fins:
            trials.append(replace(best, metrics=evaluate(self, best.part).metrics))
        return trials

    def remarks(self) -> Columns:
        cuts = "; ".join(shallow_cuts(self.case))
        return {"shallow_cuts": cuts} if cuts else {}

    def against_measurement(self, course: list[Columns]) -> tuple[Columns, list[Columns]]:
        measurement = measurement_of(self.case, [])
        is_timed = bool(self.case.protocol.time or self.case.protocol.to_soc)
        return measurement.against(course, is_timed) if measurement else ({}, [])

    def monolith(self) -> Boxes:
        return Boxes.flat()

    def threshold(self, design: Design) -> Cut:
        if text := design.record.get("shape"):
            relief = decoded(text).stretched(self.case.width / (design.case.cell_width or 1))
            check_fit(self.case, relief, "the design")
            return relief
        part: Boxes = COMM_WORLD.bcast(on_first_rank(lambda: Boxes.of(design.grid)))
        check_fit(self.case, part, "the design")
        return sloped(self.case, part)

    def design_of(self, part: Cut, like: Design) -> Design:
        return stored(self.case, part, like.history)

    def solid(self, simulated: MeshArrays, metrics: Metrics, part: Cut | None = None) -> Solid:
        shape = metrics.quantities.get("shape")
        return solid_of(stock_of(self.case), decoded(shape) if shape else Boxes.of(simulated))

    def losses(self, design: Design | None) -> Columns:
        return {}  # A stored design is black and white.
