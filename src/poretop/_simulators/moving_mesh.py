"""A part on a mesh whose vertices move: its objective and loads, and their shape derivatives."""

import numpy as np
from mpi4py import MPI

from poretop._cases.simulated import SimulatedCase
from poretop._meshes.arrays import Array
from poretop._meshes.nearest import search_tree
from poretop._meshes.tagged import TaggedMesh
from poretop._physics.operating_points import OperatingPoints
from poretop._physics.physics import PhysicsType
from poretop._simulators.objectives import Objectives, by_position
from poretop._solvers.domain.distributed import Domain


class MovingMeshSimulator:
    """Every rank has all of `mesh`, and arrays are in its order.

    A 2D part is small, so by default each rank also solves all of it.
    """

    def __init__(
        self,
        physics: PhysicsType,
        case: SimulatedCase,
        mesh: TaggedMesh,
        comm: MPI.Comm = MPI.COMM_SELF,
    ) -> None:
        self.mesh = mesh
        domain = self._domain = Domain.of(None if comm.rank else mesh, case.mirrored_axes, comm)
        self._vertices = search_tree(mesh.grid.points).query(domain.mesh.coordinates.dat.data_ro)[1]
        self._cells = search_tree(mesh.grid.centroids).query(domain.centroids)[1]
        self._numbers = Objectives(OperatingPoints(physics, case, domain), by_position)
        self.bounds = self._numbers.points.electrodes[0].all_bounds

    def evaluate(self, points: Array, density: Array) -> Array:
        """Return the scores of the part, with the mesh's vertices at `points`."""
        self._domain.mesh.coordinates.dat.data_wo[...] = points[self._vertices]
        return self._numbers.scores(density[self._cells])

    def gradients(self) -> Array:
        """Return the gradients of the last scores, by the position of each vertex."""
        own = np.array([by_vertex for (by_vertex,) in self._numbers.score_gradients()])
        found = np.zeros((len(own), *self.mesh.grid.points.shape))
        found[:, self._vertices] = own
        return np.asarray(self._domain.comm.allreduce(found))
