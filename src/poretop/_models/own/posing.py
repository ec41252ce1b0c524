"""Runs a model's `pose`: on a real mesh, or on none to find its faults early."""

from collections.abc import Sequence
from typing import Any, TypeVar

import finat.ufl
import ufl
from ufl.core.expr import Expr

from poretop._models.own.declarations import Unknown
from poretop._models.own.problem import Posing, Problem, Site

T = TypeVar("T")


def declared(model: type, kind: type[T]) -> dict[str, T]:
    """Return the model's attributes of one kind, in their order, after those that it inherits."""
    names = (name for base in reversed(model.__mro__) for name in vars(base))
    return {name: each for name in names if isinstance(each := getattr(model, name, None), kind)}


def posed(posing: Posing, site: Site, density: Expr) -> Problem:
    source, digest, keys, thickness, mirrored_axes = posing
    kind = source.load(digest)
    with source.running(digest):
        model, problem = (
            kind(),
            Problem(site, density, declared(kind, Unknown), thickness, mirrored_axes),
        )
        for name, value in keys.items():
            setattr(model, name, site.constant(value) if isinstance(value, float) else value)
        for variable in problem._variables:
            setattr(model, variable.name, variable.value)
        model.pose(problem)
        problem._check_complete()
    return problem


class _Number(ufl.Constant):
    """Like Firedrake's constants, it is a symbol in forms and a number to `float`."""

    value: float

    def evaluate(self, *_: object) -> float:
        return self.value

    def __float__(self) -> float:
        return self.value


class _NoMesh:
    def __init__(self, dimension: int) -> None:
        self._cell = ufl.triangle if dimension == 2 else ufl.tetrahedron
        self.mesh: Any = ufl.Mesh(finat.ufl.VectorElement("Lagrange", self._cell, 1))
        self.box: Sequence[Sequence[float]] = ([0.0] * dimension, [1.0] * dimension)
        self.measures = dict.fromkeys(("walls", "collector", "membrane"), ufl.ds(self.mesh))
        self.measures |= {"dx": ufl.dx(self.mesh), "dS": ufl.dS(self.mesh)}

    def constant(self, value: float) -> Expr:
        (number := _Number(self.mesh)).value = value
        return number

    def function(self, unknown: Unknown) -> Expr:
        kind = finat.ufl.VectorElement if unknown.is_vector else finat.ufl.FiniteElement
        element = kind(unknown.family, self._cell, unknown.degree)
        return ufl.Coefficient(ufl.FunctionSpace(self.mesh, element))


def rehearse(posing: Posing, dimension: int) -> None:
    """Raise the error that posing the case in a job would."""
    site = _NoMesh(dimension)
    posed(posing, site, site.function(Unknown(family="DG", degree=0)))
