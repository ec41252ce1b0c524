"""Simulates finished shapes, for the numbers that are reported."""

import numpy as np

from poretop._cases.electrode import ElectrodeCase
from poretop._cases.metrics import Columns, Metrics
from poretop._electrodes.electrode import Physics, Results
from poretop._geometry.grid import Array
from poretop._geometry.shapes import region_values
from poretop._solvers.domain import Domain
from poretop._solvers.options import for_reports

CUT_TOLERANCE = 1e-4  # Cut cells also serve the optimiser, and are right to some 0.1% at best.


class Simulation:
    """One case's electrode, solved more tightly than during optimisation."""

    def __init__(
        self, physics: Physics, case: ElectrodeCase, domain: Domain, is_cut: bool = False
    ) -> None:
        self.physics, self.case, self.domain = physics, case, domain
        solver = for_reports(case.solver)
        solver = solver.changed(tolerance=CUT_TOLERANCE) if is_cut else solver
        self.electrode = physics(case.changed(solver=solver), domain, is_cut)

    @property
    def monolith(self) -> Array:
        """Porous material everywhere, except in regions that are fixed as open."""
        fixed = region_values(self.case.geometry.regions, self.domain.centroids)
        return np.nan_to_num(fixed, nan=1)

    def run(self, density: Array) -> Metrics:
        electrode = self.electrode
        results = self._with_units(electrode.simulate(density)) | electrode.bound_ratios()
        objective = results.pop("objective")
        return Metrics(objective, results, tuple(electrode.loads()), electrode.missed_bounds())

    def _with_units(self, results: Results) -> Results:
        results = results | self.case.in_units(results)
        return results | self.case.per_area(results)

    def curve(self) -> list[Columns]:
        """Return the performance curve of the design that was run last."""
        points = self.electrode.sweep() if self.case.compare.curve else ()
        return [self._with_units(point) for point in points]
