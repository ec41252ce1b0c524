"""Manufactured solutions: each element converges at its order, whole and mirrored."""

import numpy as np
import pytest
from mpi4py import MPI

from helpers import simulation_of
from own_models import own_case
from poretop._meshes.box_grid import BoxGrid
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.domain.grid_domain import GridDomain

pytestmark = pytest.mark.long

# A vector's component is odd along its own axis, and all else is even.
MANUFACTURED = """
    u = poretop.Unknown(degree={degree}, is_vector={is_vector})
    across, upwards = poretop.Key(1.0), poretop.Key(1.0)
    is_symmetric = True

    def pose(self, p):
        *x, z = p.x / p.thickness

        def wave(odd=None):
            factors = [(sin if k == odd else cos)(self.across * each) for k, each in enumerate(x)]
            return math.prod(factors) * sin(self.upwards * z + 0.3)

        u, v = self.u, p.test(self.u)
        exact = as_vector([*map(wave, range(len(x))), wave()]) if {is_vector} else wave()
        for side in ("bottom", "top", "right", "back")[: 2 + len(x)]:
            p.fix(u, p.boundary(side), exact)
        load = (len(x) * self.across**2 + self.upwards**2 + 1) * exact
        p.solve((p.thickness**2 * inner(grad(u), grad(v)) + inner(u - load, v)) * p.dx, u)
        p.minimise(inner(u - exact, u - exact) * p.dx(degree=2 * {degree} + 2))
"""
MESHES = {"triangles": (2, False), "tetrahedra": (3, False), "grid": (2, True), "boxes": (3, True)}


@pytest.mark.parametrize("is_vector", [False, True], ids=["scalar", "vector"])
@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize(
    "mesh", ["triangles", "tetrahedra", "grid", pytest.param("boxes", marks=pytest.mark.longest)]
)
def test_error_falls_at_one_order_above_the_degree(tmp_path, mesh, degree, is_vector):
    dimension, has_boxes = MESHES[mesh]
    across, upwards = np.random.default_rng(degree).uniform(1.5, 3, 2).tolist()
    body = MANUFACTURED.format(degree=degree, is_vector=is_vector)
    keys = {"across": across, "upwards": upwards, "cell": {"thickness": "2 mm"}}
    sizes = (0.25, 0.125) if dimension == 2 or degree == 1 else (0.5, 0.25)

    def error(size, symmetry):
        geometry = dict.fromkeys(("width", "collector_width", "membrane_width"), 1)
        case = own_case(
            tmp_path,
            body,
            mesh={"dimension": dimension, "size": size},
            geometry=geometry | {"symmetry": symmetry},
            **keys,
        )
        grid, axes = BoxGrid.of(case.mesh_spec), case.mirrored_axes
        if has_boxes:
            domain = GridDomain.on(grid, axes, MPI.COMM_SELF)
        else:
            domain = Domain.of(grid.tagged(), axes, MPI.COMM_SELF)
        simulation = simulation_of(case, domain)
        return simulation.run(simulation.monolith).objective ** 0.5

    for symmetry in ("none", "xy"[: dimension - 1]):
        coarse, fine = (error(size, symmetry) for size in sizes)
        assert np.log2(coarse / fine) == pytest.approx(degree + 1, abs=0.3)
