"""A pattern in any mesh, whose cells are cut along its surface for each evaluation.

UFL's shape derivative gives the gradient by the place of each vertex on that surface.
"""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.tagged import boundary_facets
from poretop._physics.physics import PhysicsType
from poretop._shapes.graded import GradedPattern
from poretop._shapes.patterns import Pattern
from poretop._shapes.shape import WalledShape
from poretop._shapes.space import MeshedSpace
from poretop._simulators.moving_mesh import MovingMeshSimulator
from poretop._solvers.domain.distributed import release_memory

_STEP = 1e-6  # over which the slope of a depth is taken
# Where two surfaces meet at under about 10°, their edge would otherwise race along them.
_DRAG = 0.02


def _between(grid: MeshArrays, one: Array, other: Array) -> Array:
    """Return which vertices touch a cell of each of two sets."""
    touches = np.zeros((2, len(grid.points)), dtype=bool)
    touches[0, grid.cells[one]] = touches[1, grid.cells[other]] = True
    return np.asarray(touches.all(axis=0))


def _sliding(grid: MeshArrays, cells: Array) -> Array:
    """Return for each vertex the projection onto the moves that leave the cells' boundary as it is.

    Facets that differ by only some degrees stand for one curved wall.
    """
    facets = boundary_facets(grid.cells[cells])
    edges = (grid.points[facets[:, 1:]] - grid.points[facets[:, :1]]).swapaxes(0, 1)
    normals = np.cross(*edges) if grid.dimension == 3 else edges[0, :, ::-1] * [1, -1]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    around = np.zeros((*grid.points.shape, grid.dimension))
    np.add.at(around, facets, np.einsum("fi,fj->fij", normals, normals)[:, None])
    weights, directions = np.linalg.eigh(around)
    is_free = weights <= 0.03 * weights[:, -1:]
    return np.asarray(np.einsum("vk,vik,vjk->vij", is_free, directions, directions))


class CutMeshSimulator:
    step, evaluations, is_fitted = 1e-5, 10, True

    def __init__(self, physics: PhysicsType, space: MeshedSpace, comm: MPI.Comm) -> None:
        self._physics, self._space, self._comm = physics, space, comm

    def evaluate(self, part: WalledShape) -> Array:
        vars(self).pop("_moving", None)  # or two meshes would be held at once
        release_memory(self._comm)
        self._last = part
        mesh, self._sides = part.with_sides(self._space)
        self._moving = MovingMeshSimulator(self._physics, self._space.case, mesh, self._comm)
        return self._moving.evaluate(mesh.grid.points, mesh.grid.cell_data["physical_density"])

    def by_distances(self, part: WalledShape) -> tuple[Array, Array]:
        """Return the vertices on the last part's surface, and the gradients by each depth there.

        As the depths change, a vertex takes the shortest way that keeps it on their zeros.
        """
        mesh = self._moving.mesh
        grid, is_free = mesh.grid, np.isnan(self._space.fixed(mesh))
        is_solid = grid.cell_data["physical_density"] > 0
        surface = np.flatnonzero(_between(grid, is_free & is_solid, is_free & ~is_solid))
        points, sliding = grid.points[surface], _sliding(grid, is_free)[surface]
        is_on = np.array([_between(grid, side, ~side)[surface] for side in self._sides])
        rises = [
            np.subtract(part.signed_distances(points + step), part.signed_distances(points - step))
            for step in _STEP * np.eye(grid.dimension)
        ]
        # By vertex, depth and axis.
        slopes = (is_on * rises).T @ sliding / (2 * _STEP)
        overlaps = slopes @ slopes.mT
        moves = -np.linalg.solve(overlaps @ overlaps + _DRAG**2 * np.eye(3), overlaps @ slopes)
        return points, np.einsum("vdi,nvi->ndv", moves, self._moving.gradients()[:, surface])

    def changes(self, pairs: Sequence[tuple[Pattern, Pattern]]) -> Array:
        points, gradients = self.by_distances(self._last)
        moves = [
            np.subtract(after.signed_distances(points), before.signed_distances(points))
            for before, after in pairs
        ]
        return np.asarray(np.einsum("ndv,pdv->np", gradients, moves))

    def gradients_of(self, part: GradedPattern) -> Array:
        points, by_distances = self.by_distances(part)
        return np.array([part.pull_back(points, each) for each in by_distances])
