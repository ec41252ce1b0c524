"""A part on a mesh whose vertices move: its objective and loads, and their shape derivatives."""

import firedrake as fd
import numpy as np
from mpi4py import MPI

from poretop._cases.electrode import ElectrodeCase
from poretop._electrodes.electrode import Physics
from poretop._geometry.grid import Array
from poretop._geometry.nearest import search_tree
from poretop._geometry.tagged import Tagged
from poretop._solvers.assembly import Assembler, kept_vector
from poretop._solvers.domain import Domain

_STEP = 1e-6  # for the slope of a load, which is a function of one number


class MovingPart:
    """It is 2D and small, so each rank solves all of it. Arrays are in the order of `mesh`."""

    def __init__(self, physics: Physics, case: ElectrodeCase, mesh: Tagged) -> None:
        self.mesh = mesh
        domain = self._domain = Domain.of(mesh, case.mirrored_axes, MPI.COMM_SELF)
        electrode = self._electrode = physics(case, domain)
        self._vertices = search_tree(mesh.grid.points).query(domain.mesh.coordinates.dat.data_ro)[1]
        self._cells = search_tree(mesh.grid.centroids).query(domain.centroids)[1]
        self._bounds = electrode.bounds()
        forms = [electrode.objective(), *(bound.form for bound in self._bounds)]
        self._functionals = [electrode.functional(form) for form in forms]
        self._by_shape: dict[int, Assembler[Array]] = {}

    def evaluate(self, points: Array, density: Array) -> Array:
        """The logarithms of the objective and of each bound's load."""
        self._domain.mesh.coordinates.dat.data_wo[...] = points[self._vertices]
        self._electrode.solver.apply(density[self._cells])
        self._values = np.array([functional() for functional in self._functionals])
        return self._logarithms(self._values)

    def _logarithms(self, values: Array) -> Array:
        loads = [bound.load(value) for bound, value in zip(self._bounds, values[1:], strict=True)]
        return np.asarray(np.log([values[0], *loads]))

    def _shape_derivative(self, form: fd.Form) -> Array:
        if id(form) not in self._by_shape:
            mesh = self._domain.mesh
            direction = fd.TestFunction(mesh.coordinates.function_space())
            derivative = fd.derivative(form, fd.SpatialCoordinate(mesh), direction)
            self._by_shape[id(form)] = kept_vector(derivative)
        return self._by_shape[id(form)]()

    def gradients(self) -> Array:
        """Of the last evaluation's numbers, by the position of each vertex."""
        above, below = (self._logarithms(self._values * (1 + s)) for s in (_STEP, -_STEP))
        seeds = (above - below) / (2 * _STEP * self._values)
        gradients = np.zeros((len(seeds), *self.mesh.grid.points.shape))
        for gradient, functional, seed in zip(gradients, self._functionals, seeds, strict=True):
            total = seed * self._domain.copies * self._shape_derivative(functional.form)
            if (by_state := functional.by_function(1, seed)) is not None:
                total += self._shape_derivative(self._electrode.solver.lagrangian(by_state))
            gradient[self._vertices] = total
        return gradients
