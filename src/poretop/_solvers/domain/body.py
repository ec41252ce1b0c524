"""The material that is joined to the second collector, and so is apart from that on the first."""

import firedrake as fd
import numpy as np

from poretop._errors import NothingToBuild
from poretop._meshes.arrays import Array
from poretop._meshes.tagged import joined_to
from poretop._meshes.tags import COLLECTOR, SECOND_COLLECTOR
from poretop._solvers.domain.distributed import Domain


class ShortCircuit(NothingToBuild):
    def __str__(self) -> str:
        return "material joins the two collectors, so the cell is shorted"


class SecondBody:
    """It is found anew whenever the density changes, so no short passes unnoticed."""

    def __init__(self, domain: Domain, area: float) -> None:
        """`area` is that for which currents count, in the part of the cell that is solved."""
        self._domain, self.area = domain, area
        self.contact = domain.nodes_on(SECOND_COLLECTOR)
        self.cells = fd.Function(domain.densities)  # 1 in it, and else 0
        self._vertices = np.zeros(len(domain.mesh.coordinates.dat.data_ro), dtype=bool)
        self._is_solid = np.empty(0, dtype=bool)

    def _marks(self, tag: int) -> Array:
        marks = np.zeros_like(self._vertices)
        marks[self._domain.nodes_on(tag)] = True
        return self._domain.vertices.gather(marks)

    def update(self, density: Array) -> None:
        domain = self._domain
        if not domain.total(not np.array_equal(density > 0, self._is_solid)):
            return
        grid, is_solid = domain.grid, domain.cells.gather(density > 0)
        first, second = self._marks(COLLECTOR), self._marks(SECOND_COLLECTOR)
        joined = domain.on_root(lambda: joined_to(grid, is_solid, second))
        if domain.comm.bcast(joined is not None and bool((joined & first).any())):
            raise ShortCircuit
        self._is_solid, self._vertices = density > 0, domain.vertices.scatter(joined)
        cells = None if joined is None else is_solid & joined[grid.cells[:, 0]]
        self.cells.dat.data_wo[:] = domain.cells.scatter(cells)

    @property
    def raised(self) -> Array:
        """The two potentials, flattened, when that of its solid is 1 and all else is at 0."""
        return np.outer(self._vertices, [1.0, 0.0]).ravel()
