"""A penalty on walls and channels that are thinner than the size asked for.

The robust formulation removes only those thin features whose loss would harm the worst of its
three designs. This catches the others, by the indicator of Zhou, Lazarov, Wang and Sigmund
(2015): along the middle of a feature the filtered density is flat, and there it must reach the
eroded threshold, or in a channel the dilated one.
"""

import firedrake as fd

from poretop._meshes.arrays import Array
from poretop._simulators.grey.projection import DILATED, ERODED, NOMINAL
from poretop._solvers.assembly.assemblers import Functional, kept_vector
from poretop._solvers.domain.distributed import Domain

# Across the edge of a thick feature, r |∇ρ| is at least 1/4, where the indicator is e⁻⁴.
FLATNESS = 64
STEP_SHARPNESS = 32


class ThinFeaturePenalty:
    """The factor, 1 or more, on the objective of a filtered density."""

    space = None

    def __init__(self, domain: Domain) -> None:
        self.radius, self.weight = fd.Constant(0.0), fd.Constant(0.0)
        vertices = fd.FunctionSpace(domain.mesh, "CG", 1)
        # Cell values have no gradient, so they are averaged onto the vertices.
        self._cells, self._vertices = fd.Function(domain.densities), fd.Function(vertices)
        self._seed = fd.Function(vertices)
        self._shares = kept_vector(fd.TestFunction(vertices) * domain.dx)()
        self._to_vertices = kept_vector(self._cells * fd.TestFunction(vertices) * domain.dx)
        self._to_cells = kept_vector(self._seed * fd.TestFunction(domain.densities) * domain.dx)

        rho = self._vertices
        is_flat = fd.exp(-FLATNESS * self.radius**2 * fd.dot(fd.grad(rho), fd.grad(rho)))
        is_solid = (1 + fd.tanh(STEP_SHARPNESS * (rho - NOMINAL))) / 2
        shortfall = (
            is_solid * fd.min_value(rho - ERODED, 0) ** 2
            + (1 - is_solid) * fd.min_value(DILATED - rho, 0) ** 2
        )
        mean = self.weight / fd.Constant(domain.volume) * is_flat * shortfall * domain.dx
        self._functional = Functional(mean, domain.copies, rho)

    def apply(self, filtered: Array) -> float:
        self._cells.dat.data_wo[:] = filtered
        self._vertices.dat.data_wo[:] = self._to_vertices() / self._shares
        return 1 + self._functional()

    def pull_back(self, seed: float) -> list[Array]:
        by_vertex = self._functional.by_function(0, seed)
        self._seed.dat.data_wo[:] = by_vertex / self._shares
        return [self._to_cells()]
