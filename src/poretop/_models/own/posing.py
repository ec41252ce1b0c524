"""Runs a model's `pose`: on a real mesh, or on none to find its faults early."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypeVar

import finat.ufl
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients, extract_type
from ufl.classes import Condition, FixedIndex, ListTensor, MultiIndex, SpatialCoordinate
from ufl.core.expr import Expr

from poretop._models.own.declarations import Unknown
from poretop._models.own.posed import Posed, Posing, Site
from poretop._models.own.problem import Problem
from poretop._models.own.statement import CurveOver, Statement
from poretop._physics.python_guard import guarded

T = TypeVar("T")


def declared(model: type, kind: type[T]) -> dict[str, T]:
    """Return the model's attributes of one kind, in their order, after those that it inherits."""
    names = (name for base in reversed(model.__mro__) for name in vars(base))
    return {name: each for name in names if isinstance(each := getattr(model, name, None), kind)}


def posed(posing: Posing, site: Site, density: Expr) -> Problem:
    kind = posing.source.load(posing.digest)
    with posing.source.running(posing.digest):
        model, problem = kind(), Problem(site, density, declared(kind, Unknown), posing)
        for name, value in problem._keys.items():
            setattr(model, name, value)
        for variable in problem._posed.variables:
            setattr(model, variable.name, variable.value)
        with guarded(problem.time):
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

    def assign(self, value: float) -> None:
        self.value = value


class _NoMesh:
    def __init__(self, dimension: int, thickness: float) -> None:
        self._cell = ufl.triangle if dimension == 2 else ufl.tetrahedron
        self.mesh: Any = ufl.Mesh(finat.ufl.VectorElement("Lagrange", self._cell, 1))
        self.box: Sequence[Sequence[float]] = ([0.0] * dimension, [1.0] * dimension)
        self.measures = dict.fromkeys(("walls", "collector", "membrane"), ufl.ds(self.mesh))
        self.measures |= {"dx": ufl.dx(self.mesh), "dS": ufl.dS(self.mesh)}
        self.thickness = self.constant(thickness)

    def size_of(self, form: ufl.Form) -> None:
        return None

    def constant(self, value: float) -> Expr:
        (number := _Number(self.mesh)).value = value
        return number

    def function(self, unknown: Unknown) -> Expr:
        kind = finat.ufl.VectorElement if unknown.is_vector else finat.ufl.FiniteElement
        element = kind(unknown.family, self._cell, 0 if unknown._is_number else unknown.degree)
        return ufl.Coefficient(ufl.FunctionSpace(self.mesh, element))


def _has_directions(found: Posed) -> bool:
    """Whether it would change on a mesh that is turned."""
    parts = [*found.integrals.values(), *(solve.residual for solve in found.solves)]
    for variable in found.variables:
        parts += [each for boundary, value in variable.fixed for each in (1 * boundary, value)]
        parts += [] if variable.initial is None else [variable.initial]
    indices = (i for part in parts for each in extract_type(part, MultiIndex) for i in each)
    return any(isinstance(index, FixedIndex) for index in indices) or any(
        extract_type(part, kind) for part in parts for kind in (SpatialCoordinate, ListTensor)
    )


def _is_linear(found: Posed) -> bool:
    """Whether the slopes of the equations at the terminal hold none of their unknowns."""
    solves = [
        each for each in found.solves if found.terminal and found.terminal[0] in each.variables
    ]
    if not solves:
        return False
    residual = solves[0].residual
    own = [each for variable in solves[0].variables for each in (variable.value, variable.rate)]
    slopes = [expand_derivatives(ufl.derivative(residual, each)) for each in own]
    parts = [*slopes, *extract_type(residual, Condition)]
    return not any(
        held is each for part in parts for held in extract_coefficients(part) for each in own
    )


def rehearse(posing: Posing) -> Statement:
    """Return what a case's `pose` states, or raise the error that posing it in a job would."""
    return _rehearsed(posing, posing.source.load(posing.digest))


@lru_cache(8)
def _rehearsed(posing: Posing, _model: type) -> Statement:
    site = _NoMesh(posing.dimension, posing.thickness)
    problem = posed(posing, site, site.function(Unknown(family="DG", degree=0)))
    found, curve = problem._posed, problem._posed.curve
    assert found.objective
    return Statement(
        maximises=found.maximises,
        is_ratio=found.objective.per is not None,
        has_bounds=bool(found.limits),
        has_directions=_has_directions(found) or bool(found.second_collector),
        second_collector=found.second_collector,
        has_terminal=bool(found.terminal),
        is_linear=_is_linear(found),
        steps=sum(solve.steps for solve in found.solves),
        columns=tuple(problem._columns),
        fields={name: each.unit for name, each in found.fields.items()},
        curve=curve and CurveOver(key=curve.key, of=curve.of, unit=curve.unit),
    )
