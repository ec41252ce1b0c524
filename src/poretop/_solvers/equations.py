"""A model's equations, stated once and apart from any solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from poretop._meshes.arrays import Array
from poretop._solvers.domain.body import SecondBody
from poretop._solvers.domain.distributed import SolverState


class AtNodes(NamedTuple):
    """The sum of an expression's values at the nodes of a space, each times its weight."""

    expression: Expr
    weights: fd.Cofunction


# Returns the assembled derivatives of a number, by each of the things that a design decides.
Derive = Callable[[Form | AtNodes], list[Array]]


class Held(NamedTuple):
    """A Dirichlet condition."""

    where: Array  # marks some of a field's values
    value: Expr


class Field(NamedTuple):
    """An unknown, and the functions that stand in a residual for its test function and its rate."""

    value: fd.Function
    test: fd.Function  # It also holds the adjoint.
    rate: fd.Function
    initial: Expr
    held: Sequence[Held]
    name: str = "the state"

    @property
    def is_held(self) -> Array:
        """Marks the values that any condition holds."""
        marks = np.zeros(self.value.dat.data_ro.size, dtype=bool)
        for condition in self.held:
            marks |= condition.where.ravel()
        return marks


class Contact(NamedTuple):
    """Where a terminal is, if that is not the electrolyte at the membrane."""

    field: int  # the number of the potential
    nodes: Array | None  # marks its values there, if those are held at one potential
    over: Callable[[Expr], Form]  # integrates over its surface


class Terminal(NamedTuple):
    """How the electrolyte's potential is driven at the membrane. What is not driven is measured.

    The residual leaves out the terminal's terms, so that the same equations serve any drive.
    """

    potential: Expr | None  # beyond the membrane. With None, a unit of current enters each area.
    resistance: Expr | None = None  # of the membrane
    contact: Contact | None = None
    body: SecondBody | None = None  # In a whole cell, the solid of this is driven instead.


class Convex(NamedTuple):
    """Says that the residual of two potentials is the gradient of a convex energy."""

    # A change d of the state changes the Jacobian by a share of about this times d.
    steepness: Callable[[], float]


class Ramp(NamedTuple):
    """Says that the residual of two potentials is linear and symmetric, and starts from rest.

    A driven potential then rises evenly to its final value.
    """

    lags: bool  # whether it waits for one step first


@dataclass(frozen=True)
class Equations:
    """The fields for which `residual` is zero with every test function."""

    residual: Form
    fields: list[Field]
    time: fd.Constant = field(default_factory=lambda: fd.Constant(0.0))
    duration: float = 0.0
    steps: int = 0  # none, if they are steady
    terminal: Terminal | None = None
    structure: Convex | Ramp | None = None  # what a faster solver may rely on


class StateSolver(Protocol):
    """Solves equations for a density, and finds derivatives through their solution."""

    def apply(self, density: Array) -> None: ...

    def through_state(self, seeds: Sequence[Array], derive: Derive) -> list[list[Array]]:
        """Return, for each seed, the derivatives of its product with the last state."""
        ...

    def memory(self) -> SolverState: ...

    def recall(self, memory: SolverState) -> None: ...
