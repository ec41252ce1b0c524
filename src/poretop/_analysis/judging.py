"""One judge for a design, its rivals and the monolith: each is simulated as it would be built."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from poretop._cases.electrode import ElectrodeCase
from poretop._designs.patterns import Pattern
from poretop._designs.space import Space
from poretop._electrodes import accuracy
from poretop._electrodes.pattern_tuning import rank
from poretop._electrodes.simulation import Numbers, Simulation
from poretop._geometry.grid import Array, Grid
from poretop._geometry.shapes import transferred
from poretop._result import Result
from poretop._solvers.domain import Domain

# A Grid is a design, to be cut at a density of a half.
Shape: TypeAlias = Pattern | Grid | BaseGeometry
ON_BOUND = 1e-3  # how near its limit a load should end
CORRECTIONS = 3


class Verdict(NamedTuple):
    shape: Shape
    simulation: Simulation
    numbers: Numbers
    values: Array  # the logarithms of the objective and of each bound's load

    @property
    def rank(self) -> tuple[float, float]:
        return rank(self.values)


def _verdict(shape: Shape, outcome: accuracy.Outcome) -> Verdict:
    values = np.log([outcome.numbers["objective"], *outcome.simulation.electrode.loads()])
    return Verdict(shape, *outcome, values)


def shape_record(shape: Shape) -> dict[str, Any]:
    """What a result's record says of its part, where the densities do not say it all."""
    if isinstance(shape, Pattern):
        return {"pattern": shape.as_record()}
    return {} if isinstance(shape, Grid) else {"outline": shapely.to_wkt(shape, -1)}


class Judge:
    def __init__(self, case: ElectrodeCase, domain: Domain) -> None:
        self.case, self.domain = case, domain
        self.space = Space(case, domain.comm.bcast(domain.on_root(lambda: domain.tagged)))

    def __call__(self, shape: Shape) -> Verdict:
        part = self.domain.on_root(lambda: self.space.part(shape))
        return _verdict(shape, accuracy.converged(self.case, self.domain, part))

    def glance(self, shape: Shape) -> Verdict:
        """On a mesh that follows the part, and is not refined."""
        part = self.domain.on_root(lambda: self.space.part(shape))
        return _verdict(shape, accuracy.simulate_on(self.case, self.domain, part))

    def monolith(self) -> accuracy.Outcome:
        return accuracy.converged(self.case, self.domain, self.domain.on_root(self.space.monolith))

    def settled(
        self, shape: Shape, values: Array, correct: Callable[[Array], tuple[Shape, Array]]
    ) -> Verdict:
        """Judge what a quick model has tuned to `values`, and steer it onto its bounds as built.

        `correct` tunes again with the judge's numbers less the model's added to the latter.
        """
        verdicts, offset = [self(shape)], np.zeros_like(values)
        for _ in range(CORRECTIONS):
            miss, loads = verdicts[-1].values - values, verdicts[-1].values[1:]
            is_active = values[1:] > -5 * ON_BOUND
            if not ((np.abs(miss[1:]) > ON_BOUND) & (is_active | (loads > 0))).any():
                break
            shape, values = correct(offset := offset + miss)
            verdicts.append(self(shape))
        return min(verdicts, key=lambda verdict: verdict.rank)

    def shape_of(self, result: Result) -> Shape:
        assert isinstance(result.case, ElectrodeCase)
        record, design = result._provenance, result.case.design
        if design and design.fins:
            return Pattern.of_fins(design.fins, self.space.low, self.space.high, self.case.mesh.up)
        if "pattern" in record and result.case.mesh.dimension == self.case.mesh.dimension:
            return Pattern.from_record(record["pattern"])
        if "outline" in record and self.space.is_flat:
            outline = shapely.from_wkt(record["outline"])
            if result.case.mirrored_axes:
                outline |= shapely.transform(outline, lambda points: points * [-1, 1])
            return self.space.plane.connected(self.space.plane.confined(outline))
        return self._on_own_mesh(result._grid)

    def _on_own_mesh(self, design: Grid) -> Grid:
        grid = self.domain.grid
        if not self.domain.is_root or grid.has_cells_of(design):
            return design
        return grid.with_fields(
            {k: transferred(design, k, grid.centroids) for k in design.cell_data}
        )
