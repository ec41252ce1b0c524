"""The scores of blocks and their gradients, on meshes that move with them."""

import numpy as np
from mpi4py import MPI

from poretop._meshes.arrays import Array
from poretop._models.supercapacitor_cell.case import WholeCellCase
from poretop._models.supercapacitor_cell.design.physics import CellPhysics
from poretop._models.supercapacitor_cell.shapes.blocks import Blocks
from poretop._models.supercapacitor_cell.shapes.room import Room
from poretop._models.supercapacitor_cell.shapes.subdivision import Subdivision
from poretop._simulators.extrapolation import weight
from poretop._simulators.moving_mesh import MovingMeshSimulator
from poretop._solvers.domain.distributed import release_memory

KEPT_MESHES = {2: 8, 3: 2}  # by dimension
SHARED_ABOVE = 30_000  # cells, from which all ranks work on one mesh
# By dimension, the cells that the coarser of two meshes may have. To keep to that, its cells may
# be so many times their usual size.
AFFORDABLE, MOST_COARSENING = {2: 30_000, 3: 10_000}, 2.5


class _OnOneMesh:
    """Moves a mesh along with the blocks, and divides them anew when they have changed much."""

    def __init__(self, case: WholeCellCase, fineness: int, coarsening: float = 1.0) -> None:
        self.case, self.room, self._fineness = case, Room.of(case), fineness
        self._size = coarsening * case.surface_cell
        self._subdivision: Subdivision | None = None
        self._meshes: dict[object, MovingMeshSimulator] = {}  # the last used at the end

    def forget_mesh(self) -> None:
        self._subdivision = None

    def _follow(self, blocks: Blocks) -> tuple[Subdivision, MovingMeshSimulator]:
        own, case = self._subdivision, self.case
        if not (own and own.suits(blocks.labels, blocks.vertices)):
            own = Subdivision(blocks.labels, blocks.vertices, self.room, self._size, self._fineness)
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
        subdivision, moving = self._follow(blocks)
        by_points = moving.gradients()
        return np.array([subdivision.pull_back(blocks.vertices, g).ravel() for g in by_points])


class BlockSimulator:
    """It extrapolates from two meshes where that can be afforded.

    One mesh overstates the energy by 5% to 15%, and an optimiser would learn to raise that.
    """

    def __init__(self, case: WholeCellCase, is_rough: bool = False) -> None:
        self.case, self.room = case, Room.of(case)
        self._coarsening = max(case.work.cells / AFFORDABLE[case.dimension], 1) ** 0.5
        if is_rough or self._coarsening > MOST_COARSENING:
            self._meshes, self._weights = [_OnOneMesh(case, 1)], [1.0]
        else:
            share = weight(1, 2, self.room.order)
            self._meshes = [_OnOneMesh(case, fineness, self._coarsening) for fineness in (1, 2)]
            self._weights = [-share, 1 + share]

    def for_scouting(self) -> "BlockSimulator":
        """Return one that is good enough to choose the number of sites."""
        return self if self._coarsening == 1 else BlockSimulator(self.case, is_rough=True)

    def forget_meshes(self) -> None:
        """Make the next evaluation depend on its blocks alone."""
        for each in self._meshes:
            each.forget_mesh()

    def evaluate(self, blocks: Blocks) -> Array:
        return np.tensordot(self._weights, [each.evaluate(blocks) for each in self._meshes], 1)

    def gradients(self, blocks: Blocks) -> Array:
        """Return those of the last scores, by the flattened vertices."""
        return np.tensordot(self._weights, [each.gradients(blocks) for each in self._meshes], 1)
