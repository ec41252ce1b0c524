"""A printable 3D case of the built-in electrode: its patterns live on grids with cut cells."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np
from firedrake import COMM_WORLD

from poretop._cases import paths
from poretop._cases.electrode.case import ORDER
from poretop._cases.metrics import Columns
from poretop._meshes.arrays import MeshArrays
from poretop._meshes.box_grid import BoxGrid
from poretop._methods.cut_mesh import CutMeshMethod
from poretop._methods.electrode import solution_of
from poretop._pipeline.method import Solution
from poretop._shapes.altered import Tiled
from poretop._shapes.patterns import Kind
from poretop._shapes.shape import Shape, WalledShape
from poretop._simulators import accuracy
from poretop._simulators.cut_grid import CutGridSimulator
from poretop._simulators.fin_section import FinSectionSimulator
from poretop._simulators.simulation import Simulation
from poretop._simulators.simulator import PatternSimulator
from poretop._solvers.domain.grid_domain import GridDomain

log = logging.getLogger(__name__)

REFINEMENT = 1.5  # of the spacing, from one grid to the next
# Parts are optimised on a grid with half of `mesh.size`, if that has about this many cells at most.
WORKING_CELLS = 60_000
MOST_CELLS = 450_000  # of a grid that only serves to evaluate


class CutGridMethod(CutMeshMethod):
    SHAPE_STEPS = 100

    @property
    def needs_densities(self) -> bool:
        return self.case.needs_densities or self.has_own_goals

    @cached_property
    def _grid(self) -> Callable[[int], CutGridSimulator]:
        """Return the working grid for 0, and finer or coarser ones for other levels."""
        size = self.case.grid_size(self.case.mesh.size / 2, WORKING_CELLS)
        return cache(
            lambda level: CutGridSimulator(
                self.physics, self.case, size / REFINEMENT**level, self.domain.comm
            )
        )

    def _simulators(self) -> tuple[CutGridSimulator, CutGridSimulator]:
        """The quick one still has the cells across a feature which `mesh.size` gives."""
        is_fine = REFINEMENT * self._grid(0).size < 1.01 * self.case.mesh.size
        return self._grid(-1 if is_fine or self.case.is_large else 0), self._grid(0)

    def _surrogate(self, kind: Kind) -> PatternSimulator:
        if kind == "fins" and self._has_section:
            return FinSectionSimulator(self.physics, self.case, self.space.thinnest)
        if self.case.is_large:
            return self._grid(-1)
        return CutGridSimulator(self.physics, self.case, self.case.mesh.size, self.domain.comm)

    def _finer(self) -> PatternSimulator:
        return self._grid(0)

    def _confirmed(self, part: Shape, solution: Solution) -> Solution:
        """Return it with the mesh and the fields of the very facets that are exported."""
        fitted = self.solve(part)
        log.info("On a fitted mesh: %.6g.", fitted.metrics.objective)
        metrics = solution.metrics.including({"fitted_objective": fitted.metrics.objective})
        return replace(fitted, metrics=metrics, curve=solution.curve)

    def _on_grid(self, lattice: BoxGrid) -> Simulation:
        domain = GridDomain.on(lattice, self.case.mirrored_axes, COMM_WORLD)
        return Simulation(self.physics, self.case, domain)

    def _monolith_refinements(self) -> Iterator[Solution]:
        """No surface cuts its cells, so its grid is free to crowd where its error is."""
        simulation = self._on_grid(BoxGrid.graded(self.case.mesh_spec))
        first = accuracy.Solved(simulation, simulation.run(simulation.monolith))
        return (solution_of(*each) for each in accuracy.refinements(first))

    def _monolith_simulation(self, folder: Path) -> Simulation:
        if self.case.geometry.regions:
            return super()._monolith_simulation(folder)
        points = MeshArrays.read(folder / paths.MONOLITH).points
        lines = tuple(np.unique(each.round(12)) for each in points.T)
        return self._on_grid(BoxGrid.on(lines, self.case.mesh_spec))

    def _side_error(self, walls: WalledShape) -> Columns:
        """Estimate what it changes that no current crosses the sides of a lopsided unit cell.

        Four cells together have half as much side for each cell.
        """
        case, width = self.case, self.case.cell_width
        if not width or len(case.mirrored_axes) == 2:
            return {}
        size, comm = self._grid(-1).size, self.domain.comm
        one = self._grid(-1).metrics(Tiled(walls, width, 1)).objective
        block = CutGridSimulator(self.physics, case.with_width(2 * width), size, comm)
        return {
            "side_error": 2 * abs(block.metrics(Tiled(walls, width, 2)).objective / 4 / one - 1)
        }

    def refinements(self, part: Shape) -> Iterator[Solution]:
        if not (part.HAS_SURFACE or self.case.geometry.regions):
            yield from self._monolith_refinements()
            return
        # A region can cut pieces loose, which only a fitted mesh removes.
        walls = part.walls
        if self.case.geometry.regions or not walls:
            yield from super().refinements(part)
            return
        more = self._side_error(walls)
        before, metrics = (self._grid(level).metrics(walls) for level in (-1, 0))
        fields, fall = self._grid(0).simulation.electrode.fields(), REFINEMENT**ORDER
        error, level = abs(1 - before.objective / metrics.objective) / (fall - 1), 0

        def curve() -> list[Columns]:
            self._grid(level).metrics(walls)
            return self._grid(level).simulation.curve()

        while True:
            is_last = REFINEMENT**3 * self._grid(level).domain.densities.dim() > MOST_CELLS
            if level or is_last:
                reported = replace(metrics, error=error).including(more)
                found = solution_of(self._grid(level).simulation, reported)
                found = replace(found, fields=lambda: fields, curve=curve)
                confirmed = partial(self._confirmed, part, found)
                yield found if self.space.is_marched(part) else replace(found, confirmed=confirmed)
            if is_last:
                return
            before, metrics = metrics, self._grid(level := level + 1).metrics(walls)
            # Two grids can agree by chance, as a wall's place among their lines varies.
            error = max(abs(1 - before.objective / metrics.objective) / (fall - 1), error / fall)
