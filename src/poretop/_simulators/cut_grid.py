"""A 3D part of the built-in electrode, simulated on a grid with cut cells."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np
from mpi4py import MPI

from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.metrics import Metrics
from poretop._meshes.arrays import Array
from poretop._meshes.box_grid import BoxGrid
from poretop._meshes.given_densities import region_values
from poretop._physics.materials import ionic_conductivity
from poretop._physics.physics import PhysicsType
from poretop._physics.potentials import TwoPotentials
from poretop._shapes.graded import GradedPattern
from poretop._shapes.patterns import Pattern
from poretop._simulators.cut_cells import CutCells, OnLines
from poretop._simulators.objectives import Objectives, by_density
from poretop._simulators.simulation import Simulation
from poretop._solvers.domain.grid_domain import GridDomain


class CutGridSimulator:
    """Each rank cuts the block of the grid that holds its own cells."""

    step, evaluations, is_fitted = 1e-5, 18, False

    def __init__(
        self, physics: PhysicsType, case: ElectrodeCase, size: float, comm: MPI.Comm
    ) -> None:
        lattice = BoxGrid.graded(case.mesh_spec.changed(size=size), case.geometry.regions)
        domain = self.domain = GridDomain.on(lattice, case.mirrored_axes, comm)
        self.simulation = Simulation(physics, case, domain, is_cut=True)
        self.size, self._kappa, electrode = size, domain.along_edges, self.simulation.electrode
        assert isinstance(electrode, TwoPotentials)
        open_, solid = (float(ionic_conductivity(rho, electrode.materials)) for rho in (0, 1))
        self._kappas = open_, solid
        self._numbers = Objectives(
            self.simulation.points,
            by_density,
            lambda form, _: fd.derivative(form, self._kappa),
        )

        places = np.array(
            np.unravel_index(lattice.cell_numbers(domain.centroids), lattice.shape, order="F")
        )
        first, last = places.min(axis=1), places.max(axis=1)
        self._lines = [
            each[a : b + 2] for each, a, b in zip(lattice.lines, first, last, strict=True)
        ]
        #: Of the block's cells, along each axis.
        self.middles = [(each[:-1] + each[1:]) / 2 for each in self._lines]
        self._shape = tuple(last - first + 1)
        self._cells = np.ravel_multi_index(tuple(places - first[:, None]), self._shape)
        self._fixed = region_values(case.fixed_regions, domain.centroids)
        self._edges = self._edges_at_corners()

    def _edges_at_corners(self) -> Array:
        """For each corner and axis, the place of its edge among `CutCells.conductivities`."""
        domain, layers = self.domain, np.arange(self.domain.lattice.shape[-1])[:, None]

        def nodes(space: fd.FunctionSpace) -> Array:
            """Return each cell's nodes. Only those of a column's lowest cell are stored."""
            lowest = space.cell_node_map()
            every = lowest.values[:, None] + layers * lowest.offset
            return np.asarray(every.reshape(-1, lowest.arity))

        coordinates, cells = domain.mesh.coordinates, nodes(domain.densities)
        points = coordinates.dat.data_ro_with_halos[nodes(coordinates.function_space())]
        x, y, z = np.moveaxis(points > domain.centroids[cells], -1, 0)
        corners = nodes(self._kappa.function_space())
        self._owners = np.empty(corners.size, dtype=np.int32)
        edges = np.empty((corners.size, 3), dtype=np.int64)
        self._owners[corners] = cells
        edges[corners] = np.stack([2 * y + z, 4 + 2 * x + z, 8 + 2 * x + y], axis=-1)
        return np.asarray(edges * np.prod(self._shape) + self._cells[self._owners, None])

    def _place(self, part: OnLines) -> Array:
        """Set the conductivities, and return the volume fractions."""
        cut = self._cut = CutCells(part, self._lines, self._kappas)
        density, kappa = cut.fraction.take(self._cells), cut.conductivities.take(self._edges)
        if (is_fixed := ~np.isnan(self._fixed)).any():
            density[is_fixed] = self._fixed[is_fixed]
            held = is_fixed[self._owners]
            kappa[held] = np.take(self._kappas, density[self._owners[held], None].astype(int))
        self._kappa.dat.data_wo[...] = kappa
        return np.asarray(density)

    def metrics(self, part: OnLines) -> Metrics:
        return self.simulation.run(self._place(part))

    def evaluate(self, part: OnLines) -> Array:
        """Return the logarithms of the objective and of each bound's load."""
        return self._numbers.scores(self._place(part))

    def gradients(self) -> Array:
        """Return the gradients of the last scores, by each signed distance at `middles`.

        Each rank has its own cells' share of them.
        """
        found, is_free, count = [], np.isnan(self._fixed), int(np.prod(self._shape))
        for by_cell, by_kappa in self._numbers.score_gradients():
            by_fraction = np.bincount(self._cells, is_free * by_cell, count)
            by_corner = np.broadcast_to(is_free[self._owners, None] * by_kappa, self._edges.shape)
            by_edge = np.bincount(self._edges.ravel(), by_corner.ravel(), 12 * count)
            found.append(
                self._cut.pull_back(
                    by_fraction.reshape(self._shape), by_edge.reshape(3, 4, *self._shape)
                )
            )
        return np.array(found)

    def changes(self, pairs: Sequence[tuple[Pattern, Pattern]]) -> Array:
        gradients, local = self.gradients(), []
        for pair in pairs:
            before, after = (each.signed_distances_on(self.middles) for each in pair)
            local.append(np.tensordot(gradients, np.subtract(after, before), 4))
        return np.asarray(self.domain.comm.allreduce(np.array(local).T))

    def gradients_of(self, part: GradedPattern) -> Array:
        own = [part.pull_back_on(self.middles, each) for each in self.gradients()]
        return np.asarray(self.domain.comm.allreduce(np.array(own)))
