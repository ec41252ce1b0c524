"""A part on a mesh whose vertices move: its objective and loads, and their shape derivatives."""

import firedrake as fd
import numpy as np
from mpi4py import MPI

from poretop._cases.electrode import ElectrodeCase
from poretop._electrodes.electrode import Physics
from poretop._electrodes.points import Points
from poretop._electrodes.sensitivities import Sensitivities
from poretop._geometry.grid import Array
from poretop._geometry.nearest import search_tree
from poretop._geometry.tagged import Tagged
from poretop._solvers.domain import Domain


class MovingPart:
    """It is 2D and small, so each rank solves all of it. Arrays are in the order of `mesh`."""

    def __init__(self, physics: Physics, case: ElectrodeCase, mesh: Tagged) -> None:
        self.mesh = mesh
        domain = self._domain = Domain.of(mesh, case.mirrored_axes, MPI.COMM_SELF)
        self._vertices = search_tree(mesh.grid.points).query(domain.mesh.coordinates.dat.data_ro)[1]
        self._cells = search_tree(mesh.grid.centroids).query(domain.centroids)[1]
        position = fd.SpatialCoordinate(domain.mesh)
        direction = fd.TestFunction(domain.mesh.coordinates.function_space())
        self._numbers = Sensitivities(
            Points(physics, case, domain), lambda f, _: fd.derivative(f, position, direction)
        )

    def evaluate(self, points: Array, density: Array) -> Array:
        """The logarithms of the objective and of each bound's load."""
        self._domain.mesh.coordinates.dat.data_wo[...] = points[self._vertices]
        return self._numbers.evaluate(density[self._cells])

    def gradients(self) -> Array:
        """Of the last evaluation's numbers, by the position of each vertex."""
        order = np.argsort(self._vertices)
        return np.array([by_vertex[order] for (by_vertex,) in self._numbers.gradients()])
