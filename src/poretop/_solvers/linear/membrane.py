"""A membrane with a resistance, through which Φ2 meets one potential on the other side."""

from collections.abc import Sequence

import firedrake as fd
from ufl import Form
from ufl.core.expr import Expr

from poretop._meshes.arrays import Array
from poretop._solvers.assembly.assemblers import kept_vector
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.equations import Terminal


class Membrane:
    """`form` holds the other side at 0.

    If that side `is_floating`, it takes the mean of Φ2 instead. The membrane then only moves
    current from place to place, and the total is that which the model feeds in. This adds a term
    of rank one to the matrix, which the solvers apply by themselves.
    """

    def __init__(self, domain: Domain, conductance: Expr, is_floating: bool) -> None:
        self._domain, self._conductance, self.is_floating = domain, conductance, is_floating
        self._measure = domain.membrane(scheme="KMV", degree=1)  # lumped at the vertices
        self._weights = kept_vector(
            self.form(fd.as_vector([0, 1]), fd.TestFunction(domain.potentials))
        )
        self.update()

    def form(self, state: Expr, test: Expr) -> Form:
        return self._conductance * state[1] * test[1] * self._measure

    def scaled(self, factor: float) -> "Membrane":
        return Membrane(self._domain, factor * self._conductance, self.is_floating)

    def update(self) -> None:
        """Call when the conductance or the mesh has changed."""
        self.weights = self._weights().ravel()
        self._total = self._domain.total(self.weights.sum())

    def dot(self, state: Array) -> float:
        return self._domain.total(self.weights @ state.ravel())

    def mean(self, state: Array) -> float:
        """Return the mean of Φ2 over the membrane."""
        return self.dot(state) / self._total

    def unevenness(self, state: Array) -> float:
        """Return the integral of the conductance times the square of Φ2 about its mean."""
        return self.dot((state - self.mean(state)) ** 2)

    def floating_terms(self, pairs: Sequence[tuple[Expr, Expr]], means: fd.Constant) -> Form:
        """Return what floating adds to `form` for these pairs, whose means are given in rows."""
        terms = (
            means[n, 0] * means[n, 1] - means[n, 0] * second[1] - means[n, 1] * first[1]
            for n, (first, second) in enumerate(pairs)
        )
        return self._conductance * sum(terms) * self._measure


def membrane_of(terminal: Terminal, domain: Domain) -> Membrane | None:
    """Return the terminal's membrane, if that has a resistance."""
    if terminal.resistance is None:
        return None
    return Membrane(domain, 1 / terminal.resistance, is_floating=terminal.potential is None)
