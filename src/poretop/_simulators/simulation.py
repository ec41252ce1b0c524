"""Simulates finished shapes, for the numbers that are reported."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from poretop._cases.metrics import Columns, Matching, Metrics
from poretop._cases.simulated import SimulatedCase
from poretop._meshes.arrays import Array
from poretop._meshes.given_densities import region_values
from poretop._physics.operating_points import OperatingPoints
from poretop._physics.physics import Physics, PhysicsType, Results
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.linear.options import for_reports

CUT_TOLERANCE = 1e-4  # Cut cells also serve the optimiser, and are right to some 0.1% at best.


class Simulation:
    """One case's electrode, solved more tightly than during optimisation."""

    def __init__(
        self, physics: PhysicsType, case: SimulatedCase, domain: Domain, is_cut: bool = False
    ) -> None:
        self.physics, self.case, self.domain = physics, case, domain
        solver, self._how = for_reports(case.solver, domain), {"is_cut": True} if is_cut else {}
        self._tight = case.changed(
            solver=solver.changed(tolerance=CUT_TOLERANCE) if is_cut else solver
        )
        self._has_points = len(case.operating_points) > 1
        # The fields, the curve and the results in units are those of the case's main point.
        self.electrode = (
            physics(self._tight, domain, **self._how)
            if self._has_points
            else self.points.electrodes[0]
        )
        self._shares = [1.0]  # of each point, in the last objective

    @cached_property
    def points(self) -> OperatingPoints:
        return OperatingPoints(self.physics, self._tight, self.domain, **self._how)

    @property
    def monolith(self) -> Array:
        """Porous material everywhere, except in regions that are fixed as open."""
        fixed = region_values(self.case.fixed_regions, self.domain.centroids)
        return np.nan_to_num(fixed, nan=1)

    def run(self, density: Array) -> Metrics:
        electrode = self.electrode
        results = self._with_units(electrode.simulate(density))
        loads, columns, complaints = electrode.check_bounds()
        objective = results.pop("objective")
        if self._has_points:
            return self._over_points(density, results | columns)
        results |= columns
        if self.case.operating_points:
            results["point1_objective"] = objective
        return Metrics(objective, results, tuple(loads), "; ".join(complaints))

    def _over_points(self, density: Array, results: Results) -> Metrics:
        """Solve at each operating point. `results` are those at the case's own keys."""
        electrodes, matching, missed = self.points.electrodes, self.case.matching, []
        each = [electrode.simulate(density) for electrode in electrodes]
        checks = [electrode.check_bounds() for electrode in electrodes]
        for number, (own, check) in enumerate(zip(each, checks, strict=True), 1):
            results[f"point{number}_objective"] = self.points.scales[number - 1] * own["objective"]
            if matching:
                results[f"point{number}_{matching.equal}"] = own[matching.equal]
            if check.complaints:
                missed.append(f"at operating point {number}, {'; '.join(check.complaints)}")
        if matching:
            results |= self._combined(each, matching.compared)
        # A bound must hold at every point, so the one that loads it the most is reported.
        loads = np.array([check.loads for check in checks])
        for name, worst in zip(checks[0].columns, loads.argmax(axis=0), strict=True):
            results[name] = checks[worst].columns[name]
        combiner = self.points.exact_combiner()
        objectives = [own["objective"] for own in each]
        objective = combiner.apply(*objectives)
        self._shares = np.abs(np.multiply(combiner.pull_back(1.0), objectives)).tolist()
        results |= self.case.per_area({"objective": objective})
        return Metrics(objective, results, tuple(loads.max(axis=0).tolist()), "; ".join(missed))

    def _combined(self, each: list[Results], key: str) -> Results:
        return {f"combined_{key}": self.points.exact_combiner().apply(*(own[key] for own in each))}

    def matched_monolith(self, design: Results, matching: Matching) -> Results | None:
        """Operate the monolith so that it equals a design, at each operating point."""

        def match(electrode: Physics[Any], prefix: str = "") -> Results | None:
            electrode.density.dat.data_wo[:] = self.monolith
            return electrode.match({matching.equal: design[prefix + matching.equal]})

        found = match(self.electrode)
        if not (found and self._has_points):
            return found
        numbered = enumerate(self.points.electrodes, 1)
        each = [match(electrode, f"point{number}_") for number, electrode in numbered]
        if not all(each):
            return None
        return found | self._combined(list(filter(None, each)), matching.compared)

    def roughness(self, axis: int | None = None) -> Array:
        """Return each cell's part in the last objective's error, or only that along `axis`."""
        if not self._has_points:
            return self.electrode.roughness(axis)
        total = np.zeros_like(self.domain.cell_volumes)
        for share, electrode in zip(self._shares, self.points.electrodes, strict=True):
            whole = electrode.roughness()
            own = whole if axis is None else electrode.roughness(axis)
            total += share * own / (self.domain.total(whole.sum()) + 1e-300)
        return total

    @property
    def thinnest_layer(self) -> float:
        """The thinnest layer in which the solid works, at any point that counts."""
        pairs = zip(self._shares, self.points.electrodes, strict=True)
        return min((each.thinnest_layer for share, each in pairs if share), default=math.inf)

    def _with_units(self, results: Results) -> Results:
        case = self.case.main_point
        results = results | case.in_units(results)
        return results | case.per_area(results)

    def curve(self) -> list[Columns]:
        """Return the performance curve of the design that was run last."""
        points = self.electrode.sweep() if self.case.compare.curve else ()
        return [self._with_units(point) for point in points]
