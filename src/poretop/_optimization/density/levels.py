"""Coarse to fine: the meshes of one optimisation, and the passage from one to the next."""

from collections.abc import Callable

from poretop._meshes.arrays import Array
from poretop._meshes.nearest import search_tree
from poretop._solvers.domain.distributed import Domain, Ordering, SolverState


def _mover(source: Ordering, target: Ordering, old: Array, new: Array) -> Callable[[Array], Array]:
    """Gives each of the points `new` the value at the nearest of `old`. Rank 0 has both."""
    nearest = search_tree(old).query(new)[1] if len(old) else slice(0)
    return lambda values: target.scatter(source.gather(values)[nearest])


def moved(memory: SolverState, source: Domain, target: Domain) -> SolverState:
    """What a run has learnt on one mesh, on another."""
    old, new = source.grid, target.grid
    cells = _mover(source.cells, target.cells, old.centroids, new.centroids)
    vertices = _mover(source.vertices, target.vertices, old.points, new.points)
    return SolverState(
        {name: cells(values) for name, values in memory.cells.items()},
        {name: vertices(values) for name, values in memory.vertices.items()},
        memory.shared,
    )
