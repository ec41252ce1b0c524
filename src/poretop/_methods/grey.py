"""The paper's method: the result is a grey density in each cell."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from poretop._cases.metrics import Columns, Metrics
from poretop._errors import ConvergenceError, NothingToBuild
from poretop._meshes.arrays import MeshArrays
from poretop._meshes.given_densities import region_values
from poretop._methods.electrode import ElectrodeMethod, solution_of
from poretop._methods.printable import PrintableMethod
from poretop._optimization.patterns.families import GreyFins
from poretop._parts.design import Design
from poretop._parts.solid import Solid
from poretop._pipeline.method import Family, Solution
from poretop._shapes.density_field import DensityField
from poretop._shapes.kinds import plain_pattern
from poretop._shapes.monolith import Monolith
from poretop._shapes.shape import Shape
from poretop._simulators import accuracy
from poretop._simulators.filled_cells import FilledCellsSimulator
from poretop._simulators.simulation import Simulation


class GreyMethod(ElectrodeMethod):
    """Simulates densities as they are, on the case's own mesh. It is its own design space."""

    _latest: Simulation | None = None

    @property
    def space(self) -> "GreyMethod":
        if self.case.is_built:
            _ = self._built.space  # All ranks take part in making it, and rank 0 alone exports.
        return self

    @cached_property
    def _surrogate(self) -> FilledCellsSimulator:
        return FilledCellsSimulator(self.physics, self.case, self.domain)

    @cached_property
    def _built(self) -> PrintableMethod:
        built = PrintableMethod(self.physics, self.case, self._mesh, self.has_own_goals)
        built.domain = self.domain
        return built

    def as_built(self) -> PrintableMethod:
        return self._built

    def families(self) -> Sequence[Family[Shape]]:
        return [GreyFins("fins", self.case, self.domain, lambda: self._surrogate)]

    def _solved(self, part: Shape) -> accuracy.Solved:
        grid = self._surrogate.densities(part.walls) if part.walls else part.densities
        simulation = self._latest = Simulation(self.physics, self.case, self.domain)
        if grid is None:
            return accuracy.Solved(simulation, simulation.run(simulation.monolith))
        density = self.domain.cell_data(grid, "physical_density")
        fixed = region_values(self.case.fixed_regions, self.domain.centroids)
        density = np.where(np.isnan(fixed), density, fixed)  # It may come from another case.
        return accuracy.Solved(simulation, simulation.run(density))

    def solve(self, part: Shape) -> Solution:
        return solution_of(*self._solved(part))

    def refinements(self, part: Shape) -> Iterator[Solution]:
        """Densities belong to their mesh, so a finer one only gives the error. Fins go without."""
        simulation, metrics = self._solved(part)
        if not part.walls:
            metrics = accuracy.with_error(simulation, metrics)
        if part.densities is not None and self.case.gives_black_and_white:
            metrics = self._with_error_of_edges(part, simulation, metrics)
        yield solution_of(simulation, metrics)

    def _with_error_of_edges(
        self, part: Shape, simulation: Simulation, metrics: Metrics
    ) -> Metrics:
        """Count in the error that a black-and-white design fills the cells at its edges partly.

        Such cells let current through the skin of a wall, and refining them keeps them grey. So the
        design is set against its part, on a mesh that is cut along its edges.
        """
        dimension, built = self.case.dimension, self._built
        if self.domain.densities.dim() < accuracy.MAX_CELLS[dimension] / 2:
            with suppress(NothingToBuild, ConvergenceError):
                sharp = next(built.refinements(part)) if dimension == 2 else built.solve(part)
                return accuracy.with_error_against(metrics, sharp.metrics)
        rounded = simulation.electrode.density.dat.data_ro.round()
        stepped = Simulation(self.physics, self.case, self.domain).run(rounded)
        return accuracy.with_error_against(metrics, stepped)

    def screen(self, part: Shape, design: Design) -> Metrics:
        missed = "" if design.feasible else f"a bound, by {design.history[-1].violation:.1%}"
        loads = () if design.feasible else (1 + design.history[-1].violation,)
        return Metrics(design.objective, {}, loads, missed)

    def _monolith_simulation(self, folder: Path) -> Simulation:
        return self._latest or Simulation(self.physics, self.case, self.domain)

    def monolith(self) -> Shape:
        return Monolith()

    def threshold(self, design: Design) -> Shape:
        return DensityField(design.grid)

    def design_of(self, part: Shape, like: Design) -> Design:
        return replace(like, grid=self._surrogate.densities(plain_pattern(part)))

    def solid(self, simulated: MeshArrays, metrics: Metrics, part: Shape | None = None) -> Solid:
        space = self._built.space
        return space.solid(DensityField(simulated).fitted(space).grid, metrics)

    def losses(self, design: Design | None) -> Columns:
        return self._built.space.losses(design)
