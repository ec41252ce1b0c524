"""A real mesh as a model sees it: in metres, and with its last axis towards the membrane."""

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from ufl import Form
from ufl.algorithms import expand_derivatives, extract_type
from ufl.classes import FacetNormal, GeometricQuantity, Grad, SpatialCoordinate
from ufl.core.expr import Expr

from poretop._errors import PoretopError
from poretop._meshes.frame import upright
from poretop._models.own.declarations import Unknown
from poretop._solvers.domain.distributed import Domain

_LENGTHS = ("SpatialCoordinate", "CellDiameter", "Circumradius", "EdgeLength")


class OnMesh:
    """The mesh itself is in thicknesses, and stays as it is. Expressions are rewritten for it."""

    def __init__(self, domain: Domain, thickness: float, up: str | None, plate: float) -> None:
        self.mesh, self.thickness, self._up = domain.mesh, fd.Constant(thickness), up
        self._dimension = domain.dimension
        points = upright(domain.mesh.coordinates.dat.data_ro, up)
        low = np.array([domain.total(x.min(initial=np.inf), MPI.MIN) for x in points.T])
        high = np.array([domain.total(x.max(initial=-np.inf), MPI.MAX) for x in points.T])
        # In a turned mesh, heights count from its lowest point above the plate.
        floor = np.eye(domain.dimension)[-1] * (low[-1] + plate) if up else np.zeros_like(low)
        self._floor = fd.Constant(floor)
        self.box: Sequence[Sequence[float]] = [(low - floor).tolist(), (high - floor).tolist()]
        self.measures = {name: getattr(domain, name) for name in ("walls", "collector", "membrane")}
        self.measures |= {"dx": fd.dx(self.mesh), "dS": domain.inner_facets}

    def constant(self, value: float) -> Expr:
        return fd.Constant(value)

    def function(self, unknown: Unknown) -> Expr:
        if unknown._is_number:
            return fd.Function(fd.FunctionSpace(self.mesh, "R", 0))
        space = fd.VectorFunctionSpace if unknown.is_vector else fd.FunctionSpace
        function = fd.Function(space(self.mesh, unknown.family, unknown.degree))
        if self._up and function.ufl_shape and not unknown.is_vector:
            raise PoretopError(f"the family {unknown.family} needs a mesh whose last axis is up")
        return function

    def size_of(self, form: Form) -> float:
        return float(fd.assemble(self.form(form)))

    def _turned(self, tensor: Expr, count: int) -> Expr:
        """Turn the last `count` indices of a tensor upright."""
        if not self._up:
            return tensor
        turn = ufl.as_matrix(upright(np.eye(self._dimension), self._up).T.tolist())
        kept, (old, new) = ufl.indices(len(tensor.ufl_shape) - count), map(ufl.indices, [count] * 2)
        entry = tensor[(*kept, *old)]
        for i, j in zip(new, old, strict=True):
            entry = turn[i, j] * entry
        return ufl.as_tensor(entry, (*kept, *new))

    def _geometry(self, quantity: Expr) -> Expr:
        name = type(quantity).__name__
        powers = {"CellVolume": self._dimension, "FacetArea": self._dimension - 1}
        power = powers.get(name, int(name.endswith(_LENGTHS)))
        is_position = isinstance(quantity, SpatialCoordinate)
        if is_position or isinstance(quantity, FacetNormal):
            quantity = self._turned(quantity, 1)
        if is_position and self._up:
            quantity = quantity - self._floor
        return quantity * self.thickness**power if power else quantity

    def expression(self, value: Any) -> Expr:
        expression = expand_derivatives(ufl.as_ufl(value))
        mapping = {
            each: self._geometry(each) for each in extract_type(expression, GeometricQuantity)
        }
        for gradient in extract_type(expression, Grad):
            order, inner = 0, gradient
            while isinstance(inner, Grad):
                order, inner = order + 1, inner.ufl_operands[0]
            mapping[gradient] = self._turned(gradient, order) * self.thickness**-order
        return ufl.replace(expression, {old: new for old, new in mapping.items() if new is not old})

    def form(self, form: Form) -> Form:
        integrals = []
        for each in form.integrals():
            size = self.thickness ** (self._dimension - (each.integral_type() != "cell"))
            integrals.append(each.reconstruct(size * self.expression(each.integrand())))
        return Form(integrals)
