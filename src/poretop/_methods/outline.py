"""A printable 2D case, whose outline is moved after its densities have been optimised."""

from functools import partial

from poretop._errors import NothingToBuild
from poretop._methods.printable import PrintableMethod
from poretop._optimization.shape.reshaping import Reshaping
from poretop._parts.design import Design, Step, continued
from poretop._pipeline.evaluation import confirm
from poretop._pipeline.method import Optimize, Trial
from poretop._shapes.density_field import DensityField
from poretop._shapes.shape import Shape

SHAPE_STEPS = 60
TRIAL_SHARE = 0.4  # Every start gets this share of the shape steps, and the best one the rest.


class OutlineMethod(PrintableMethod):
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
                outline = self.domain.comm.bcast(self.domain.on_root(partial(shape.outline, space)))
            except NothingToBuild:
                continue
            run = Reshaping(self.physics, space, outline, journal)
            run.run(first)
            runs.append((run, history))
        if not runs:
            return []
        run, history = min(runs, key=lambda each: each[0].standing)
        run.run(steps - first)
        best, solution = confirm(self, run.proposal())
        return [Trial(best.part, solution.metrics, continued(history, run.history))]
