"""Joins the physics of one electrode to the pipeline: as grey densities, or as a printable part."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Self

import numpy as np

from poretop._cases import paths
from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.metrics import Columns, Metrics, compared_loss
from poretop._errors import NothingToBuild
from poretop._meshes.arrays import MeshArrays
from poretop._meshes.given_densities import region_values
from poretop._optimization.density.electrode import DensityOptimization, mesh_provenance
from poretop._optimization.patterns.families import GreyFins, PrintablePatterns
from poretop._optimization.proposals import Start
from poretop._parts.builder import PartBuilder
from poretop._parts.design import Design, Step, continued
from poretop._parts.solid import Solid
from poretop._physics.goals import MODEL_GOALS, Goals
from poretop._physics.physics import PhysicsType
from poretop._pipeline.evaluation import confirm, evaluate
from poretop._pipeline.method import DesignMethod, Family, Solution, Trial
from poretop._shapes.density_field import DensityField
from poretop._shapes.given import given_density
from poretop._shapes.kinds import plain_pattern
from poretop._shapes.monolith import Monolith
from poretop._shapes.patterns import Kind
from poretop._shapes.shape import Shape
from poretop._simulators import accuracy
from poretop._simulators.cut_mesh import CutMeshSimulator
from poretop._simulators.grey.design_chain import DesignChain, check_regions
from poretop._simulators.simulation import Simulation
from poretop._simulators.surrogates import (
    FilledCellsSimulator,
    FinSectionSimulator,
    FittedSurrogate,
    Surrogate,
)
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.domain.opening import meshed, open_domain

SHAPE_STEPS = 60
TRIAL_SHARE = 0.4  # Every start gets this share of the shape steps, and the best one the rest.


def solution_of(simulation: Simulation, metrics: Metrics) -> Solution:
    domain = simulation.domain
    metrics = metrics.including({"cell_size": domain.cell_size})
    fields = simulation.electrode.fields
    return Solution(metrics, domain, fields, simulation.curve, mesh_error=metrics.error or 0)


class ElectrodeMethod(DesignMethod[Shape]):
    """What grey and printable cases share: the mesh, and the optimisation of densities on it."""

    case: ElectrodeCase

    def __init__(
        self,
        physics: PhysicsType,
        case: ElectrodeCase,
        mesh: Path | None,
        goals: Goals = MODEL_GOALS,
    ) -> None:
        """Without the file of a `mesh`, the case is meshed when that is first needed."""
        self.physics, self.case, self._mesh, self._goals = physics, case, mesh, goals
        self.has_own_goals, self.tolerance = bool(goals), accuracy.TOLERANCE[case.dimension]

    @cached_property
    def domain(self) -> Domain:
        spec = self.case.mesh_spec
        return open_domain(self._mesh, spec.mirrored_axes) if self._mesh else meshed(spec)

    def with_width(self, width: float) -> Self:
        return type(self)(self.physics, self.case.with_width(width), None)

    def optimization(self, start: Start[Shape]) -> DensityOptimization:
        return DensityOptimization(self.physics, self.case, self.domain, start, self._goals)

    def given(self) -> Design:
        """Evaluate the design that the case gives, as it is: it passes through no filter."""
        case, domain, started = self.case, self.domain, time.perf_counter()
        check_regions(case, domain)
        problem = DesignChain(self.physics, case, domain, self._goals, filtered=False)
        density = domain.cell_field(
            lambda grid: given_density(case, grid, domain.tagged.on(grid).contacts["collector"])
        )
        step = Step.of(*problem.evaluate(density)[2:], time.perf_counter() - started)
        design = Design(case, problem.design_grid(), [step], mesh_provenance(domain))
        if case.is_grey or case.has_selection or self._goals:
            return design
        exact = evaluate(self, self.space.threshold(design)).metrics  # The cells only sample it.
        step = Step.of(exact.objective, exact.loads, time.perf_counter() - started)
        return replace(design, history=[step])

    def _monolith_simulation(self, folder: Path) -> Simulation:
        domain = Domain(folder / paths.MONOLITH_MESH, self.case.mirrored_axes)
        return Simulation(self.physics, self.case, domain)

    def matched(self, design: Metrics, folder: Path) -> Solution | None:
        if not self.case.is_matched:
            return None
        simulation = self._monolith_simulation(folder)
        found = simulation.matched_monolith(design.quantities)
        return solution_of(simulation, Metrics(compared_loss(found), found)) if found else None


class PrintableMethod(ElectrodeMethod):
    """Simulates every part black and white, on a mesh that follows its surface."""

    @cached_property
    def space(self) -> PartBuilder:
        domain = self.domain
        return PartBuilder(
            self.case, domain.comm.bcast(domain.on_root(lambda: domain.tagged)), domain.grid
        )

    @cached_property
    def _cover(self) -> FilledCellsSimulator:
        return FilledCellsSimulator(self.physics, self.case, self.domain)

    def _surrogate(self, kind: Kind) -> Surrogate:
        case = self.case
        # In a unit cell, fins are the same in every section.
        is_planar = kind == "fins" and (case.dimension == 2 or case.geometry.repeat)
        if is_planar and not (case.mesh.file or case.geometry.regions):
            return FinSectionSimulator(self.physics, case, self.space.thinnest)
        return self._cover

    def _finer(self) -> Surrogate:
        """Partly filled cells can leave a pattern far from its best sizes."""
        return FittedSurrogate(CutMeshSimulator(self.physics, self.space, self.domain.comm))

    def families(self) -> Sequence[Family[Shape]]:
        has_arrays = self.case.manufacturing.min_feature and not self.space.is_flat
        kinds: list[Kind] = ["fins", "holes", "pillars"] if has_arrays else ["fins"]
        return [
            PrintablePatterns(k, self.space, partial(self._surrogate, k), self._finer)
            for k in kinds
        ]

    def _solved(self, part: Shape) -> accuracy.Solved:
        space = self.space
        mesh = self.domain.on_root(lambda: part.fitted(space))
        return accuracy.simulate_on(self.physics, self.case, self.domain.comm, mesh)

    def solve(self, part: Shape) -> Solution:
        return solution_of(*self._solved(part))

    def refinements(self, part: Shape) -> Iterator[Solution]:
        return (solution_of(*each) for each in accuracy.refinements(self._solved(part)))

    def screen(self, part: Shape, design: Design) -> Metrics:
        return evaluate(self, part).metrics

    def reshaped(
        self, designs: list[Design], plain: list[Trial[Shape]]
    ) -> list[Trial[Shape]] | None:
        from poretop._optimization.shape.reshaping import Reshaping  # Its solver is slow to import.

        space, steps = self.space, min(SHAPE_STEPS, self.case.optimizer.iterations)
        if not (space.is_flat and self.case.is_optimised and steps):
            return None
        starts: list[tuple[Shape, list[Step]]] = [
            (DensityField(d.grid), d.history) for d in designs
        ]
        starts += [(best.part, []) for best in plain[:1]]
        runs, first = [], round(TRIAL_SHARE * steps)
        for shape, history in starts:
            try:
                outline = self.domain.comm.bcast(self.domain.on_root(partial(shape.outline, space)))
            except NothingToBuild:
                continue
            runs.append((run := Reshaping(self.physics, space, outline), history))
            run.run(first)
        if not runs:
            return []
        run, history = min(runs, key=lambda each: each[0].standing)
        run.run(steps - first)
        best, solution = confirm(self, run.proposal())
        return [Trial(best.part, solution.metrics, continued(history, run.history))]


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
        built = PrintableMethod(self.physics, self.case, self._mesh)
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
        fixed = region_values(self.case.geometry.regions, self.domain.centroids)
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
            metrics = accuracy.with_error_of_edges(simulation, metrics)
        yield solution_of(simulation, metrics)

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

    def solid(self, simulated: MeshArrays, metrics: Metrics) -> Solid:
        space = self._built.space
        return space.solid(DensityField(simulated).fitted(space).grid, metrics)

    def losses(self, design: Design | None) -> Columns:
        return self._built.space.losses(design)
