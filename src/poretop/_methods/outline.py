"""A printable 2D case, whose outline is moved after its densities have been optimised."""

from functools import partial

from shapely.geometry.base import BaseGeometry

from poretop._cases.metrics import Metrics
from poretop._errors import NothingToBuild
from poretop._methods.printable import PrintableMethod
from poretop._optimization.shape.reshaping import Reshaping
from poretop._parts.design import Design, Step, continued
from poretop._parts.features import overhangs
from poretop._pipeline.evaluation import confirm
from poretop._pipeline.method import Optimize, Trial
from poretop._pipeline.verdict import is_too_steep
from poretop._shapes.density_field import DensityField
from poretop._shapes.shape import Shape
from poretop._shapes.support import self_supporting

SHAPE_STEPS = 60
TRIAL_SHARE = 0.4  # Every start gets this share of the shape steps, and the best one the rest.


class OutlineMethod(PrintableMethod):
    def _first_outline(self, shape: Shape) -> BaseGeometry:
        outline, degrees = shape.outline(self.space), self.case.max_overhang
        is_cut_back = degrees and shape.densities is not None  # Plain fins stand upright.
        return self_supporting(outline, self.space, degrees or 0) if is_cut_back else outline

    def _is_too_steep(self, part: Shape, metrics: Metrics) -> bool:
        def measure() -> bool:
            return is_too_steep(self.case, overhangs(space.solid(None, metrics, part))[0])

        space = self.space
        return bool(self.case.max_overhang and self.domain.comm.bcast(self.domain.on_root(measure)))

    def reshaped(
        self, designs: list[Design], plain: list[Trial[Shape]], optimize: Optimize
    ) -> list[Trial[Shape]] | None:
        space, steps = self.space, min(SHAPE_STEPS, self.case.optimizer.iterations)
        if not (self.case.is_optimised and steps):
            return None
        starts: list[tuple[Shape, list[Step]]] = [
            (DensityField(design.grid), design.history) for design in designs
        ]
        if plain:
            starts.append((plain[0].part, []))
        journal = optimize.journal(self.case, self.domain)
        runs, first = [], round(TRIAL_SHARE * steps)
        for shape, history in starts:
            try:
                outline = self.domain.comm.bcast(
                    self.domain.on_root(partial(self._first_outline, shape))
                )
            except NothingToBuild:
                continue
            run = Reshaping(self.physics, space, outline, journal)
            run.run(first)
            runs.append((run, history))
        for run, history in sorted(runs, key=lambda each: each[0].standing):
            run.run(steps - first)
            best, solution = confirm(self, run.proposal())
            if not self._is_too_steep(best.part, solution.metrics):
                return [Trial(best.part, solution.metrics, continued(history, run.history))]
        return []
