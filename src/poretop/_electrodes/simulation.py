"""Simulates finished shapes, for the numbers that are reported."""

from functools import cached_property

import numpy as np

from poretop._cases.electrode import ElectrodeCase
from poretop._cases.metrics import Columns, Metrics
from poretop._electrodes.electrode import Physics, Results
from poretop._electrodes.points import Points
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
        solver, self._how = for_reports(case.solver), {"is_cut": True} if is_cut else {}
        self._tight = case.changed(
            solver=solver.changed(tolerance=CUT_TOLERANCE) if is_cut else solver
        )
        # The fields, the curve and the results in units are those of the case's own point.
        self.electrode = (
            physics(self._tight, domain, **self._how)
            if case.operating_points
            else self.points.electrodes[0]
        )

    @cached_property
    def points(self) -> Points:
        return Points(self.physics, self._tight, self.domain, **self._how)

    @property
    def monolith(self) -> Array:
        """Porous material everywhere, except in regions that are fixed as open."""
        fixed = region_values(self.case.geometry.regions, self.domain.centroids)
        return np.nan_to_num(fixed, nan=1)

    def run(self, density: Array) -> Metrics:
        electrode = self.electrode
        results = self._with_units(electrode.simulate(density)) | electrode.bound_ratios()
        objective = results.pop("objective")
        if not self.case.operating_points:
            return Metrics(objective, results, tuple(electrode.loads()), electrode.missed_bounds())
        rows, missed = [], []
        for number, point in enumerate(self.points.electrodes, 1):
            rows.append([point.simulate(density)["objective"], *point.loads()])
            results[f"point{number}_objective"] = rows[-1][0]
            missed += [
                f"at operating point {number}, {text}" for text in [point.missed_bounds()] if text
            ]
        columns = zip(self.points.combiners(len(rows[0]) - 1, is_smooth=False), *rows, strict=True)
        objective, *loads = (combined.apply(*values) for combined, *values in columns)
        results |= self.case.per_area({"objective": objective})
        return Metrics(objective, results, tuple(loads), "; ".join(missed))

    def _with_units(self, results: Results) -> Results:
        results = results | self.case.in_units(results)
        return results | self.case.per_area(results)

    def curve(self) -> list[Columns]:
        """Return the performance curve of the design that was run last."""
        points = self.electrode.sweep() if self.case.compare.curve else ()
        return [self._with_units(point) for point in points]
