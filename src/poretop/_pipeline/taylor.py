"""The Taylor test of a case's gradients."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from poretop._meshes.arrays import Array
from poretop._optimization.proposals import Part, Start
from poretop._pipeline.method import DesignMethod

STEPS = 0.02 / 2 ** np.arange(4)
LEAST_ORDER = 1.8  # A right gradient gives 2, and a wrong one 1.
NEGLIGIBLE = 1e-6  # of the change itself: the remainder of what is linear in the design


class Remainders(NamedTuple):
    """|J(x + h d) − J(x) − h ∇J·d| for each of `STEPS`, as a share of the longest step's change."""

    name: str
    sizes: list[float]

    @property
    def is_linear(self) -> bool:
        return max(self.sizes) < NEGLIGIBLE

    @property
    def order(self) -> float:
        """The order between the two shortest steps, where an error in the gradient shows most."""
        return float(np.log2(self.sizes[-2] / self.sizes[-1]))

    @property
    def passes(self) -> bool:
        return self.is_linear or self.order > LEAST_ORDER


def taylor_remainders(model: DesignMethod[Part]) -> list[Remainders]:
    """Test the objective and each bound, on the first mesh and at a smooth, grey design."""
    if not model.has_densities:
        return []
    optimization = model.optimization(Start())
    problem = optimization.level(optimization.levels[0]).problem
    problem.set_stage(optimization.stages[0])
    points, domain = problem.domain.centroids, problem.domain
    x, z = (each / np.ptp(each) for each in (points[:, 0], points[:, -1]))
    design, direction = 0.6 + 0.2 * np.sin(9 * x + 1) * np.cos(4 * z), np.cos(5 * x + 2 * z) + 0.5

    def values(step: float) -> Array:
        evaluation = problem.evaluate(design + step * direction)
        return np.array([evaluation.objective, *evaluation.loads])

    start = values(0)
    slopes = np.array([domain.total(each) for each in problem.gradients() @ direction])
    return _remainders(values, start, slopes, _names(problem.bounds))


def shape_remainders(model: DesignMethod[Part]) -> list[Remainders]:
    """Test the gradients by the places of the vertices, if a part's shape is optimised by those."""
    simulator = model.moving_mesh()
    if not simulator:
        return []
    grid = simulator.mesh.grid
    low, extent = grid.points.min(axis=0), np.ptp(grid.points, axis=0)
    shares, centres = (grid.points - low) / extent, (grid.centroids - low) / extent
    density = 0.6 + 0.3 * np.sin(9 * centres[:, 0] + 1) * np.cos(4 * centres[:, -1])
    density = grid.cell_data.get("physical_density", density)  # Grey would short two bodies.
    # Vertices on a side of the box slide along it.
    direction = extent * np.sin(np.pi * shares) * np.cos(np.roll(shares, 1, axis=1) + 0.3) / 4

    def values(step: float) -> Array:
        return simulator.evaluate(grid.points + step * direction, density)

    start = values(0)
    slopes = np.tensordot(simulator.gradients(), direction, 2)
    names = [f"{name}, by the shape" for name in _names(simulator.bounds)]
    return _remainders(values, start, slopes, names)


def _names(bounds: Sequence[object]) -> list[str]:
    return ["objective", *(getattr(each, "name", f"bound {n}") for n, each in enumerate(bounds, 1))]


def _remainders(
    values: Callable[[float], Array], start: Array, slopes: Array, names: list[str]
) -> list[Remainders]:
    changes = np.array([values(step) - start for step in STEPS])
    sizes = np.abs(changes - np.outer(STEPS, slopes)) / (np.abs(changes[0]) + 1e-300)
    return list(map(Remainders, names, sizes.T.tolist()))
