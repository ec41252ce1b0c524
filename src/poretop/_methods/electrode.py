"""What every method for one electrode has: its mesh, and the optimisation of densities on it."""

import time
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from poretop._cases import paths
from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.metrics import Metrics
from poretop._experiments.tables import Electrode
from poretop._meshes.given_densities import region_values
from poretop._optimization.density.electrode import DensityOptimization, mesh_provenance
from poretop._optimization.proposals import Start
from poretop._parts.builder import DIGEST, digest_of
from poretop._parts.design import Design, Step
from poretop._physics.physics import PhysicsType
from poretop._pipeline.evaluation import evaluate
from poretop._pipeline.method import DesignMethod, Solution
from poretop._shapes.given import given_density
from poretop._shapes.shape import Shape
from poretop._simulators import accuracy
from poretop._simulators.grey.design_chain import DesignChain, check_regions
from poretop._simulators.response import electrode_of, flat_electrode
from poretop._simulators.simulation import Simulation
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.domain.opening import meshed, open_domain


def solution_of(simulation: Simulation, metrics: Metrics) -> Solution:
    domain = simulation.domain
    metrics = metrics.including({"cell_size": domain.cell_size})
    fields = simulation.electrode.fields
    error = metrics.error or 0
    return Solution(metrics, domain, fields, simulation.curve, [], error, simulation=simulation)


class ElectrodeMethod(DesignMethod[Shape]):
    case: ElectrodeCase

    def __init__(
        self,
        physics: PhysicsType,
        case: ElectrodeCase,
        mesh: Path | None,
        has_own_goals: bool = False,
    ) -> None:
        """Without the file of a `mesh`, the case is meshed when that is first needed."""
        self.physics, self.case, self._mesh = physics, case, mesh
        self.has_own_goals, self.tolerance = has_own_goals, accuracy.TOLERANCE[case.dimension]

    @cached_property
    def domain(self) -> Domain:
        spec = self.case.mesh_spec
        return open_domain(self._mesh, spec.mirrored_axes) if self._mesh else meshed(spec)

    def with_case(self, case: ElectrodeCase) -> Self:
        other = type(self)(self.physics, case, None, self.has_own_goals)
        if case.mesh_spec == self.case.mesh_spec:
            other.domain = self.domain
        return other

    def optimization(self, start: Start[Shape]) -> DensityOptimization:
        return DensityOptimization(self.physics, self.case, self.domain, start, self.has_own_goals)

    def given(self) -> Design:
        """Evaluate the design that the case gives, as it is: it passes through no filter."""
        case, domain, started = self.case, self.domain, time.perf_counter()
        check_regions(case, domain)
        density = domain.cell_field(
            lambda grid: given_density(case, grid, domain.tagged.on(grid).contacts["collector"])
        )
        record = mesh_provenance(domain)
        if case.gives_solid:
            fixed = region_values(case.fixed_regions, domain.centroids)
            cells = domain.cells.gather(np.where(np.isnan(fixed), density, fixed))
            grid, steps = domain.grid.with_fields({"density": cells, "physical_density": cells}), []
            record |= {DIGEST: digest_of(case.design)} if case.design else {}
        else:
            problem = DesignChain(self.physics, case, domain, filtered=False)
            steps = [Step.of(*problem.evaluate(density)[2:], time.perf_counter() - started)]
            grid = problem.design_grid()
        design = Design(case, grid, steps, record)
        if case.is_grey or case.has_selection:
            return design
        exact = evaluate(self, self.space.threshold(design)).metrics  # The cells only sample it.
        step = Step.of(exact.objective, exact.loads, time.perf_counter() - started)
        return replace(design, history=[step])

    def responding(self, name: str, part: Shape, span: tuple[float, float]) -> Electrode:
        case = self.case
        if case.CUTS_CELLS and case.is_even and not (part.HAS_SURFACE or self.has_own_goals):
            return flat_electrode(name, self.physics, case, span)
        simulation = evaluate(self, part).simulation
        assert simulation
        return electrode_of(name, simulation, span)

    def _monolith_simulation(self, folder: Path) -> Simulation:
        domain = Domain(folder / paths.MONOLITH_MESH, self.case.mirrored_axes)
        return Simulation(self.physics, self.case, domain)

    def matched(self, design: Metrics, folder: Path) -> Solution | None:
        matching = self.case.matching
        if not matching:
            return None
        simulation = self._monolith_simulation(folder)
        found = simulation.matched_monolith(design.quantities, matching)
        return solution_of(simulation, Metrics(matching.value(found), found)) if found else None
