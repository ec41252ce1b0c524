"""The Helmholtz filter on cell densities."""

import firedrake as fd
import numpy as np
from ufl import Form

from poretop._geometry.grid import Array
from poretop._solvers import options
from poretop._solvers.domain import Domain
from poretop._solvers.linear import LinearSolver
from poretop._study.settings import Solver

# In radii. At 1, solid would meet a wall at ρ = 0.5 and leave a grey film along it. At 2 it
# meets the wall at 2/3, and a lining needs 90% of a free wall's thickness to survive erosion.
WALL_DECAY = 2.0


class DensityFilter:
    """Solves −r² ∇²ρ + ρ = γ with two-point fluxes, which keep ρ within the bounds of γ.

    No flux crosses the boundary, so material is conserved, and a wall acts as a mirror: half a
    feature against it counts as a whole one. With `open_walls`, empty space lies beyond every
    wall but the collector and the symmetry planes, as it does around a printed part.
    """

    def __init__(
        self, domain: Domain, radius: float, settings: Solver, open_walls: bool = False
    ) -> None:
        self.space, self._domain = domain.densities, domain
        self._radius = fd.Constant(radius)
        self._tolerance = 0.1 * settings.tolerance
        self._form = self._bilinear_form(open_walls)
        self._matrix = fd.assemble(self._form, mat_type="aij")
        self._matrix.petscmat.setOption(fd.PETSc.Mat.Option.SYMMETRIC, True)
        self._matrix.petscmat.setOption(fd.PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        chosen = options.for_filter(domain, settings)
        self.linear = LinearSolver(self._matrix.petscmat, chosen, "filter")
        self.linear.refresh()

    def _bilinear_form(self, open_walls: bool) -> Form:
        domain, radius = self._domain, self._radius
        rho, v = fd.TrialFunction(self.space), fd.TestFunction(self.space)
        centres = domain.centres
        distance = fd.sqrt(fd.dot(fd.jump(centres), fd.jump(centres)))
        form = rho * v * domain.dx + radius**2 * fd.jump(rho) * fd.jump(v) / distance * fd.dS
        if not open_walls:
            return form
        x, normal = fd.SpatialCoordinate(domain.mesh), fd.FacetNormal(domain.mesh)
        # Outside, ρ decays over this length, in series with the half cell inside.
        flux = radius**2 / (WALL_DECAY * radius + fd.dot(x - centres, normal)) * rho * v
        for axis in domain.mirrored_axes:
            flux *= fd.conditional(abs(x[axis]) > 1e-9, 1, 0)
        return form + flux * fd.ds(degree=1) - flux * domain.collector(degree=1)

    def set_radius(self, radius: float) -> None:
        if radius != float(self._radius):
            self._radius.assign(radius)
            fd.assemble(self._form, tensor=self._matrix)
            self.linear.refresh()

    def apply(self, density: Array) -> Array:
        filtered = self.linear.solve(self._domain.cell_volumes * density, self._tolerance)
        return np.clip(filtered, 0, 1)  # removes only the solver's error

    def pull_back(self, seed: Array) -> list[Array]:
        return [self._domain.cell_volumes * self.linear.solve(seed, self._tolerance)]
