"""Shape steps on blocks: of a plain cell's sizes, or of every vertex."""

from typing import Protocol

import numpy as np
import scipy.sparse as sparse
from mpi4py import MPI

from poretop._cases.metrics import Columns
from poretop._meshes.arrays import Array
from poretop._models.supercapacitor_cell.design.physics import CellPhysics
from poretop._models.supercapacitor_cell.shapes.blocks import Blocks
from poretop._models.supercapacitor_cell.shapes.pair import Pair
from poretop._models.supercapacitor_cell.shapes.room import Room
from poretop._models.supercapacitor_cell.shapes.rules import BlockRules, Sizes
from poretop._models.supercapacitor_cell.shapes.subdivision import Subdivision
from poretop._models.supercapacitor_cell.study.case import WholeCellCase
from poretop._optimization.proposals import Proposal
from poretop._optimization.shape.journal import Journal
from poretop._optimization.shape.limited import CORRECTING_MOVE, CORRECTING_STEPS, LimitedSteps
from poretop._shapes.contour import LinearisedRules
from poretop._simulators.moving_mesh import MovingMeshSimulator
from poretop._solvers.domain.distributed import release_memory

KEPT_MESHES = {2: 8, 3: 2}  # by dimension
SMALL_SHORTFALL = 0.08  # in features: what a step may break a rule by, where that is not linear
SHARED_ABOVE = 30_000  # cells, from which all ranks work on one mesh


def sizes_of(case: WholeCellCase) -> Sizes:
    return Sizes(case.feature, case.gap, case.manufacturing.base_plate, case.max_overhang)


class BlockSimulator:
    """Moves a mesh along with the blocks, and divides them anew when they have changed much."""

    def __init__(self, case: WholeCellCase) -> None:
        self.case, self.room = case, Room.of(case)
        self._subdivision: Subdivision | None = None
        self._meshes: dict[object, MovingMeshSimulator] = {}  # the last used at the end

    def forget_mesh(self) -> None:
        """Make the next evaluation depend on its blocks alone."""
        self._subdivision = None

    def _follow(self, blocks: Blocks) -> tuple[Subdivision, MovingMeshSimulator]:
        own, case = self._subdivision, self.case
        if not (own and own.suits(blocks.labels, blocks.vertices)):
            own = Subdivision(blocks.labels, blocks.vertices, self.room, case.surface_cell)
        if not (moving := self._meshes.pop(own.topology, None)):
            mesh = own.mesh(blocks.vertices)
            is_shared = case.dimension == 3 and len(mesh.grid.cells) > SHARED_ABOVE
            if len(self._meshes) >= KEPT_MESHES[case.dimension]:
                del self._meshes[next(iter(self._meshes))]
                if is_shared:
                    release_memory(MPI.COMM_WORLD)
            comm = MPI.COMM_WORLD if is_shared else MPI.COMM_SELF
            moving = MovingMeshSimulator(CellPhysics, case, mesh, comm)
        self._subdivision, self._meshes[own.topology] = own, moving
        return own, moving

    def evaluate(self, blocks: Blocks) -> Array:
        subdivision, moving = self._follow(blocks)
        density = moving.mesh.grid.cell_data["physical_density"]
        return moving.evaluate(subdivision.points(blocks.vertices), density)

    def gradients(self, blocks: Blocks) -> Array:
        """Return those of the last scores, by the flattened vertices."""
        subdivision, moving = self._follow(blocks)
        by_points = moving.gradients()
        return np.array([subdivision.pull_back(blocks.vertices, g).ravel() for g in by_points])


class Layout(Protocol):
    """How blocks follow from variables."""

    def blocks(self, variables: Array) -> Blocks: ...

    def slopes(self, variables: Array) -> sparse.csr_array: ...

    def described(self, variables: Array) -> Columns: ...


class BlockSteps(LimitedSteps):
    def __init__(
        self,
        layout: Layout,
        start: Array,
        simulator: BlockSimulator,
        journal: Journal | None = None,
    ) -> None:
        self.layout, self._variables, self._simulator = layout, start, simulator
        self.blocks, sizes = layout.blocks(start), sizes_of(simulator.case)
        self._rules = BlockRules(self.blocks, simulator.room, sizes)
        free = np.flatnonzero(abs(layout.slopes(start)).sum(axis=0))
        super().__init__(self.blocks.vertices.round(6).tolist(), journal, free, sizes.feature)

    @property
    def variables(self) -> Array:
        return self._variables

    def _go_to(self, variables: Array) -> None:
        self._variables, self.blocks = variables, self.layout.blocks(variables)
        self._scores, self._slopes = (
            self._simulator.evaluate(self.blocks),
            self.layout.slopes(variables),
        )
        slack, by_vertices = self._rules.at(self.blocks)
        self._linearised = LinearisedRules(slack, by_vertices @ self._slopes)

    def _gradients(self) -> Array:
        return np.asarray(self._simulator.gradients(self.blocks) @ self._slopes)

    def _sound_share(self, step: Array) -> float:
        allowed = max(self.shortfall, SMALL_SHORTFALL)
        for share in 0.5 ** np.arange(6):
            moved = self.layout.blocks(self.variables + share * step)
            if moved.corner_volumes().min() > 0 and self._rules.shortfall(moved) <= allowed:
                return float(share)
        return 0.0

    def proposal(self) -> Proposal[Pair]:
        def corrected(offset: Array) -> Proposal[Pair]:
            self.offset = np.r_[0, offset[1:]]
            self.run(2 * CORRECTING_STEPS, 5 * CORRECTING_MOVE)
            return self.proposal()

        sizes = self.layout.described(self.variables)
        return Proposal(self.blocks, sizes, self.blocks.as_record(), self.values, corrected)
