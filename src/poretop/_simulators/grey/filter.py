"""The Helmholtz filter on cell densities."""

import firedrake as fd
import numpy as np
import scipy.linalg
from ufl import Form

from poretop._cases.settings import Solver
from poretop._meshes.arrays import Array
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.domain.distribution import Fetch, directory
from poretop._solvers.domain.grid_domain import GridDomain
from poretop._solvers.linear import options
from poretop._solvers.linear.conjugate_gradients import LinearSolver

# In radii. At 1, solid would meet a wall at ρ = 0.5 and leave a grey film along it. At 2 it
# meets the wall at 2/3, and a lining needs 90% of a free wall's thickness to survive erosion.
WALL_DECAY = 2.0


class _AssembledSolver:
    """Solves the filter's equation on any mesh."""

    def __init__(self, domain: Domain, settings: Solver, open_walls: bool, radius: float) -> None:
        self._domain, self._radius = domain, fd.Constant(radius)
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
        rho, v = fd.TrialFunction(domain.densities), fd.TestFunction(domain.densities)
        centres = domain.centres
        distance = fd.sqrt(fd.dot(fd.jump(centres), fd.jump(centres)))
        between = radius**2 * fd.jump(rho) * fd.jump(v) / distance
        form = rho * v * domain.dx + between * domain.inner_facets
        if not open_walls:
            return form
        x, normal = fd.SpatialCoordinate(domain.mesh), fd.FacetNormal(domain.mesh)
        # Outside, ρ decays over this length, in series with the half cell inside.
        flux = radius**2 / (WALL_DECAY * radius + fd.dot(x - centres, normal)) * rho * v
        for axis in domain.mirrored_axes:
            flux *= fd.conditional(abs(x[axis]) > 1e-9, 1, 0)
        return form + flux * domain.walls - flux * domain.collector(degree=1)

    def solve(self, load: Array, radius: float) -> Array:
        if radius != self._radius.values().item():  # `float` takes UFL's slow way.
            self._radius.assign(radius)
            fd.assemble(self._form, tensor=self._matrix)
            self.linear.refresh()
        return self.linear.solve(load, self._tolerance)


def _modes(lines: Array) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of the second difference between cells."""
    widths = np.diff(lines)
    steps = np.diff(np.eye(len(widths)), axis=0)
    stiffness = steps.T @ (steps / ((widths[:-1] + widths[1:]) / 2)[:, None])
    values, modes = scipy.linalg.eigh(stiffness, np.diag(widths))
    return values, modes


class _SeparableSolver:
    """On a grid with closed walls, the equation is diagonal in the modes of each axis.

    A rank has whole columns, and so finds their modes through the thickness by itself. Then it
    trades those for some of the modes over the whole floor.
    """

    def __init__(self, domain: GridDomain) -> None:
        comm, lattice = domain.comm, domain.lattice
        (values, self._through), *across = map(_modes, reversed(lattice.lines))
        height = len(values)
        own = np.array_split(np.arange(height), comm.size)[comm.rank]
        self._modes, self._curvatures = [modes for _, modes in across], values[own]
        for more, _ in across:
            self._curvatures = np.add.outer(self._curvatures, more)
        ranks, numbers = directory(comm, lattice.cell_numbers(domain.centroids[::height]))
        places, sources = np.arange(self._curvatures.size), numbers * height + own[:, None]
        self._trade = Fetch(comm, len(domain.centroids), places, ranks, sources)

    def solve(self, load: Array, radius: float) -> Array:
        columns = load.reshape(-1, len(self._through)) @ self._through
        self._trade(columns, floors := np.empty(self._curvatures.shape), 1)
        # Each product takes the second axis, and puts its result last.
        for modes in self._modes:
            floors = np.tensordot(floors, modes, (1, 0))
        floors /= 1 + radius**2 * self._curvatures
        for modes in self._modes:
            floors = np.tensordot(floors, modes, (1, 1))
        self._trade.back(np.ascontiguousarray(floors), columns, 1)
        return np.asarray((columns @ self._through.T).ravel())


class DensityFilter:
    """Solves −r² ∇²ρ + ρ = γ with two-point fluxes, which keep ρ within the bounds of γ.

    No flux crosses the boundary, so material is conserved, and a wall acts as a mirror: half a
    feature against it counts as a whole one. With `open_walls`, empty space lies beyond every
    wall but the collector and the symmetry planes, as it does around a printed part.
    """

    def __init__(
        self, domain: Domain, radius: float, settings: Solver, open_walls: bool = False
    ) -> None:
        self.space, self._volumes, self.radius = domain.densities, domain.cell_volumes, radius
        self.solver = (
            _SeparableSolver(domain)
            if isinstance(domain, GridDomain) and not open_walls
            else _AssembledSolver(domain, settings, open_walls, radius)
        )

    def apply(self, density: Array) -> Array:
        filtered = self.solver.solve(self._volumes * density, self.radius)
        return np.clip(filtered, 0, 1)  # removes only the solver's error

    def pull_back(self, seed: Array) -> list[Array]:
        return [self._volumes * self.solver.solve(seed, self.radius)]
