"""The matrix of the two potentials on a 3D grid, as a network of conductances.

With integrals taken at the vertices, a vertex is joined to its six neighbours in each field, and
the fields are joined at each vertex. Those seven numbers are all that is assembled and stored.
"""

import ctypes
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from ufl import Form
from ufl.algorithms import expand_derivatives, replace
from ufl.core.expr import Expr

from poretop._meshes.arrays import Array
from poretop._solvers.assembly.assemblers import (
    KeptMatrix,
    Matrix,
    constants_in,
    grounding,
    kept_vector,
)
from poretop._solvers.domain.distribution import Fetch, directory
from poretop._solvers.domain.grid_domain import GridDomain
from poretop._solvers.linear.multigrid import Multigrid, MultigridLevel


def _probed(form: Form, values: list[Any], gradient: Any) -> Expr:
    """Return the integrand over cells, for a test and a trial function with these values."""
    arguments = form.arguments()
    mapping = {ufl.grad(each): gradient for each in arguments}
    mapping |= dict(zip(arguments, values, strict=True))
    return sum(replace(each.integrand(), mapping) for each in form.integrals_by_type("cell"))


def _conductances(form: Form, domain: GridDomain) -> Form:
    """Return the form of each vertex's conductance to the next along each axis, in each field."""
    test = fd.TestFunction(fd.TensorFunctionSpace(domain.mesh, "CG", 1, shape=(3, 2)))
    ahead, total = domain.centres - fd.SpatialCoordinate(domain.mesh), 0
    for axis, field in np.ndindex(3, 2):
        unit = ufl.as_tensor(np.outer(np.eye(2)[field], np.eye(3)[axis]).tolist())
        # The first corner of a cell's edge stands for both.
        weight = ufl.conditional(ahead[axis] > 0, 0.5 / ahead[axis] ** 2, 0)
        total += _probed(form, [ufl.zero(2)] * 2, unit) * weight * test[axis, field]
    return total * domain.dx


class Network(Matrix):
    """It is its own preconditioner, which is therefore never out of date."""

    IS_DIRECT = False

    def __init__(self, form: Form, fixed: Array, domain: GridDomain) -> None:
        self._form, self.fixed = expand_derivatives(form), fixed.ravel()
        self._kept = domain.shared_by_matrices
        edges = _conductances(self._form, domain)
        self._edges, self._inputs = (
            kept_vector(edges),
            (*edges.coefficients(), *constants_in(edges)),
        )
        self._seen: list[Array] = []
        units = [ufl.as_vector(each) for each in ((1, 0), (0, 1))]
        test = fd.TestFunction(fd.FunctionSpace(domain.mesh, "CG", 1))
        self._coupling = kept_vector(-_probed(self._form, units, ufl.zero(2, 3)) * test * domain.dx)
        self._grounds, self._domain = grounding(form), domain

        assert domain.block_starts
        shape = [count + 1 for count in domain.lattice.shape]
        starts = [np.r_[each[:-1], each[-1] + 1] for each in domain.block_starts]
        level = self._level = MultigridLevel(domain.comm, starts, shape[2])
        self._multigrid = Multigrid(level)
        feet = domain.lattice.vertex_numbers(domain.mesh.coordinates.dat.data_ro[:: shape[2]])
        ranks, numbers = directory(domain.comm, feet)
        places, x, y = level.columns()
        sources = numbers[x + shape[0] * y] * shape[2] + np.arange(shape[2])
        self._fetch = Fetch(domain.comm, len(fixed), places, ranks[x + shape[0] * y], sources)
        self._is_fixed = self._loaded(fixed.astype(float), np.zeros((*level.rimmed, 2)))

        context = SimpleNamespace(mult=self._multiply)
        sizes = ((fixed.size, None),) * 2
        self.matrix = PETSc.Mat().createPython(sizes, context, domain.comm)
        self.matrix.setUp()
        self.assemble()

    def _loaded(self, values: Array, target: Array) -> Array:
        self._fetch(values, target, target.shape[-1])
        self._level.fill_rim(target)
        return target

    def assemble(self) -> PETSc.Mat:
        arrays, inputs = self._level.arrays, [each.dat.data_ro for each in self._inputs]
        # They seldom depend on the state, and so last through Newton's method.
        is_same = bool(self._seen) and all(map(np.array_equal, inputs, self._seen))
        if self._domain.total(not is_same):
            self._seen, self._conductances = [each.copy() for each in inputs], self._edges()
        self._loaded(self._conductances, arrays["edge"])
        self._fetch(self._coupling(), arrays["coupling"], 1)
        if self._grounds:
            self._fetch(self._grounds(), arrays["ground"], 2)
        else:
            arrays["ground"].fill(0)
        self._level.run("hold", ctypes.c_void_p(self._is_fixed.ctypes.data))
        self._multigrid.update()
        return self.matrix

    def diagonal(self) -> Array:
        self._fetch.back(self._level.arrays["diagonal"], found := np.empty(self.fixed.size), 2)
        return found

    def _multiply(self, _matrix: PETSc.Mat, vector: PETSc.Vec, product: PETSc.Vec) -> None:
        self._loaded(vector.array_r, self._level.arrays["x"])
        self._level.run("multiply")
        self._fetch.back(self._level.arrays["b"], product.array_w, 2)

    def apply(self, _pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        self._fetch(residual.array_r, self._level.arrays["b"], 2)
        self._multigrid.cycle()
        self._fetch.back(self._level.arrays["x"], correction.array_w, 2)

    @cached_property
    def _entries(self) -> KeptMatrix:
        return KeptMatrix(self._form, self.fixed, self._kept)

    def with_entries(self) -> PETSc.Mat:
        return self._entries.assemble()
