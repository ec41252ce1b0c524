"""The equations of an implicit step on any grid, with the local fields eliminated."""

from typing import Protocol

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from poretop._meshes.arrays import Array
from poretop._solvers.assembly.assemblers import KeptMatrix, kept_vector
from poretop._solvers.domain.grid_domain import GridDomain
from poretop._solvers.linear.lu import Lu


class Integrands(Protocol):
    domain: GridDomain
    state: fd.Function
    spread: int
    fixed: Array  # which entries of the state keep their value

    def transport(self, test: Expr) -> Expr:
        """The integrand of the spread fields' fluxes."""
        ...

    def source(self, rate: Expr) -> Expr:
        """The other terms, one for each column. `rate` is the state's derivative in time."""
        ...


class CondensedEquations:
    def __init__(self, system: Integrands, weight: fd.Constant, past: fd.Function) -> None:
        """The rate is `weight` · state + `past`."""
        domain, state, spread = system.domain, system.state, system.spread
        mesh, dx, self._spread = domain.mesh, domain.dx, spread
        source, test = system.source(weight * state + past), fd.TestFunction(past.function_space())
        self.form = (fd.inner(source, test) + system.transport(test)) * dx
        self._residual = kept_vector(self.form)

        def tensors(size: int) -> fd.FunctionSpace:
            return fd.TensorFunctionSpace(mesh, "CG", 1, shape=(size, size))

        # With integrals taken at the vertices, the source couples no vertex with another.
        slopes = fd.inner(ufl.diff(source, state), fd.TestFunction(tensors(len(state))))
        self._blocks = kept_vector(slopes * dx)
        self._shares = kept_vector(fd.TestFunction(fd.FunctionSpace(mesh, "CG", 1)) * dx)
        self._condensed = fd.Function(tensors(spread))
        fields = fd.VectorFunctionSpace(mesh, "CG", 1, dim=spread)
        trial, test = fd.TrialFunction(fields), fd.TestFunction(fields)
        padded = fd.as_vector([*trial, *[0] * (len(state) - spread)])
        matrix = fd.derivative(system.transport(test) * dx, state, padded)
        matrix += fd.inner(self._condensed * trial, test) * dx
        self._matrix = KeptMatrix(matrix, system.fixed[:, :spread].copy(), {}, is_symmetric=False)
        is_large = domain.comm.size > 1 or domain.dimension == 3
        self._factor = Lu(self._matrix.matrix, with_mumps=is_large)
        self._is_free = ~system.fixed

    def begin(self) -> None:
        """Call before the first step, and again if the mesh has moved."""
        self._volumes = self._shares()

    def residual(self) -> Array:
        return np.asarray(self._residual() * self._is_free)

    def linearise(self) -> tuple[Array, Array]:
        """Factorise the Jacobian. Return its row of the output, and its column of the control."""
        spread, is_free = self._spread, self._is_free
        blocks = self._blocks() * (is_free[:, :, None] & is_free[:, None])
        outer, local = slice(spread), slice(spread, -1)
        held = ~is_free[:, local, None] * np.eye(blocks.shape[1] - spread - 1)
        self._inverse = np.linalg.inv(blocks[:, local, local] + held)
        self._inward = self._inverse @ blocks[:, local, outer]
        self._outward = blocks[:, outer, local] @ self._inverse
        condensed = blocks[:, outer, outer] - blocks[:, outer, local] @ self._inward
        self._condensed.dat.data_wo[...] = condensed / self._volumes[:, None, None]
        self._matrix.assemble()
        return blocks[:, -1], blocks[:, :, -1]

    def solve(self, load: Array, transposed: bool = False) -> Array:
        """Solve with the Jacobian or its transpose, while the control is held."""
        spread = self._spread
        inverse, inward, outward = self._inverse, self._inward, self._outward
        if transposed:
            inverse, inward, outward = inverse.mT, outward.mT, inward.mT
        local = load[:, spread:-1]
        condensed = (load[:, :spread] - np.matvec(outward, local)).ravel()
        fields = self._factor.solve(condensed, transposed).reshape(-1, spread)
        inner = np.matvec(inverse, local) - np.matvec(inward, fields)
        return np.asarray(np.hstack([fields, inner, np.zeros((len(load), 1))]) * self._is_free)
