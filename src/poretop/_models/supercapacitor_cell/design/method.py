"""Joins the whole cell to the pipeline. It has no densities, and makes its own meshes."""

import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from mpi4py import MPI

from poretop._cases.metrics import Metrics
from poretop._errors import NothingToBuild
from poretop._experiments.tables import Electrode
from poretop._methods.electrode import solution_of
from poretop._models.supercapacitor_cell.case import WholeCellCase
from poretop._models.supercapacitor_cell.design.families import PlainFamily
from poretop._models.supercapacitor_cell.design.physics import CellPhysics
from poretop._models.supercapacitor_cell.design.simulator import BlockSimulator
from poretop._models.supercapacitor_cell.design.space import CellSpace
from poretop._models.supercapacitor_cell.design.steps import BlockSteps, sizes_of
from poretop._models.supercapacitor_cell.shapes.blocks import Blocks
from poretop._models.supercapacitor_cell.shapes.free import FreeBlocks
from poretop._models.supercapacitor_cell.shapes.given import given_pair
from poretop._models.supercapacitor_cell.shapes.opposed import OpposedCell
from poretop._models.supercapacitor_cell.shapes.pair import Pair
from poretop._models.supercapacitor_cell.shapes.plain import KINDS, SLABS
from poretop._models.supercapacitor_cell.shapes.room import Room
from poretop._optimization.shape.limited import CORRECTING_MOVE, CORRECTING_STEPS
from poretop._parts.design import Design, Step
from poretop._pipeline.assessment import features_of
from poretop._pipeline.evaluation import confirm, evaluate
from poretop._pipeline.method import DesignMethod, Family, Optimize, Solution, Trial
from poretop._pipeline.verdict import broken_rule
from poretop._simulators import accuracy
from poretop._simulators.extrapolation import extrapolations
from poretop._simulators.moving_mesh import MovingMeshSimulator
from poretop._simulators.response import electrode_of
from poretop._solvers.domain.distributed import Domain

log = logging.getLogger(__name__)

# By dimension: how long a design's blocks are at most, in features.
LONGEST_BLOCK = {2: 1.5, 3: 2.5}
PLAY = {2: 0.0, 3: 0.01}  # of the gap, by dimension. Flat facets cut across twisted faces.
# For a design whose solids break a rule: the shares of its move to try, and with how much play.
RETREATS, RETREAT_PLAY = (1.0, 0.7, 0.4), 0.03
EXPERIMENT_CELLS = {2: 15_000, 3: 120_000}  # Their curves are not extrapolated.


class WholeCellMethod(DesignMethod[Pair]):
    case: WholeCellCase
    has_densities = False

    def __init__(self, case: WholeCellCase) -> None:
        self.case, self.room = case, Room.of(case)
        self.tolerance = accuracy.TOLERANCE[case.dimension]

    @cached_property
    def _simulator(self) -> BlockSimulator:
        return BlockSimulator(self.case)

    @cached_property
    def _slabs(self) -> Pair:
        own = self.for_baseline(SLABS)
        if not (found := PlainFamily(SLABS, own._simulator).best()):
            raise NothingToBuild
        is_bounded = self.case.min_efficiency or self.case.manufacturing.max_material
        blocks = Blocks.from_record((confirm(own, found)[0] if is_bounded else found).record)
        return blocks.with_images(set(own.case.mirrored_axes) - set(self.case.mirrored_axes))

    @cached_property
    def space(self) -> CellSpace:
        return CellSpace(self.case, lambda: self._slabs)

    def families(self) -> Sequence[Family[Pair]]:
        names = [name for name, kind in KINDS.items() if 0 < kind.axes < self.case.dimension]
        return [PlainFamily(name, self._simulator) for name in names]

    def with_case(self, case: WholeCellCase) -> "WholeCellMethod":
        return WholeCellMethod(case)

    def for_baseline(self, name: str) -> "WholeCellMethod":
        """A plain cell has all the mirrors that its collectors have."""
        geometry = self.case.geometry
        if not geometry.lopsided_axes:
            return self
        return self.with_case(self.case.changed(geometry=geometry.changed(lopsided_axes=())))

    def has_cell_of_its_own(self, name: str) -> bool:
        """The families' best pitches differ widely, so one cell cannot do justice to all."""
        return bool(self.case.cell_width and self.case.pitch_range)

    @property
    def _even_slabs(self) -> Blocks:
        cell = OpposedCell(SLABS, self.room, (1,) * (self.case.dimension - 1))
        start = cell.start(sizes_of(self.case))
        assert start is not None
        return cell.blocks(start)

    def given(self) -> Design:
        case, started = self.case, time.perf_counter()
        part = given_pair(case)[0] if case.design else self._even_slabs
        metrics = (evaluate(self, part) if case.design else self.solve(part)).metrics
        step = Step.of(metrics.objective, metrics.loads, time.perf_counter() - started)
        return self.space.stored(part, [step])

    def _solved(self, part: Pair, fineness: int) -> accuracy.Solved:
        world = MPI.COMM_WORLD
        mesh = None if world.rank else part.fitted(self.room, self.case.surface_cell, fineness)
        return accuracy.simulate_on(CellPhysics, self.case, world, mesh)

    def solve(self, part: Pair) -> Solution:
        return solution_of(*self._solved(part, 1))

    def refinements(self, part: Pair) -> Iterator[Solution]:
        for simulation, metrics, curve in extrapolations(
            partial(self._solved, part), self.room.order
        ):
            yield replace(solution_of(simulation, metrics), curve=curve)

    def screen(self, part: Pair, design: Design) -> Metrics:
        return self.solve(part).metrics

    def thickened(self, part: Pair, by: float) -> Pair:
        return part.thickened(self.room, by)

    def responding(self, name: str, part: Pair, span: tuple[float, float]) -> Electrode:
        simulation = self._solved(part, 1).simulation
        affordable = EXPERIMENT_CELLS[self.case.dimension] / simulation.domain.densities.dim()
        fineness = int(np.clip(affordable ** (1 / self.case.dimension), 2, 6))
        simulation = self._solved(part, fineness).simulation
        return electrode_of(name, simulation, span)

    def moving_mesh(self) -> MovingMeshSimulator:
        mesh = self._even_slabs.fitted(self.room, self.case.surface_cell)
        return MovingMeshSimulator(CellPhysics, self.case, mesh)

    def _starts(self, plain: list[Trial[Pair]]) -> list[Trial[Pair]]:
        """Return the plain cells that fit this very case, with the best first."""
        found = [*plain, Trial(self._slabs, evaluate(self, self._slabs).metrics, source=SLABS)]
        for family in self.families() if self.has_cell_of_its_own(SLABS) else ():
            if all(each.source != family.name for each in plain) and (best := family.best()):
                best, solution = confirm(self, best)
                found.append(Trial(best.part, solution.metrics))
        return sorted(found, key=lambda each: each.metrics.rank)

    def reshaped(
        self, designs: list[Design], plain: list[Trial[Pair]], optimize: Optimize
    ) -> list[Trial[Pair]]:
        case, start = self.case, self._starts(plain)[0]
        if not case.optimizer.iterations:
            return [start]
        blocks = Blocks.from_record(start.part.as_record()).split(
            LONGEST_BLOCK[case.dimension] * case.feature
        )
        # A checkpoint's name takes in a mesh, and its ranks are those of that mesh's domain.
        world = MPI.COMM_WORLD
        domain = Domain.of(
            None if world.rank else self._even_slabs.fitted(self.room, 0.5), (), world
        )
        layout, journal = FreeBlocks(blocks, self.room), optimize.journal(case, domain)
        simulator = BlockSimulator(case)
        shaped = BlockSteps(layout, np.zeros(layout.size), simulator, journal, PLAY[case.dimension])
        shaped.run(case.optimizer.iterations)

        def candidates() -> Iterator[BlockSteps]:
            yield shaped
            for share in RETREATS:
                run = BlockSteps(layout, share * shaped.variables, simulator, play=RETREAT_PLAY)
                run.run(2 * CORRECTING_STEPS, 5 * CORRECTING_MOVE)
                yield run

        for run in candidates():
            blocks = run.blocks
            if not (rule := self._broken_rule(blocks)):
                best, solution = confirm(self, run.proposal())
                if best.part is blocks or not (rule := self._broken_rule(best.part)):
                    return [start, Trial(best.part, solution.metrics, shaped.history)]
            log.info("The shaped cell breaks %s, and so retreats.", rule)
        return [start]

    def _broken_rule(self, part: Pair) -> str:
        """Measure its solids, since the rules of the steps only approximate that."""
        solution = self.solve(part)
        return broken_rule(self.case, solution.metrics.including(features_of(self, part, solution)))
