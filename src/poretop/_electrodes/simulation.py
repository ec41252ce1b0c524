"""Simulates finished shapes, for the numbers that are reported."""

from pathlib import Path
from typing import Any

import numpy as np

from poretop._cases.electrode import ElectrodeCase
from poretop._electrodes.electrode import build_electrode
from poretop._files import write_record
from poretop._geometry.grid import Array, Grid
from poretop._geometry.shapes import region_values, saved_density
from poretop._solvers.domain import Domain
from poretop._solvers.options import for_reports

Numbers = dict[str, Any]


class Simulation:
    """One case's electrode, solved more tightly than during optimisation."""

    def __init__(self, case: ElectrodeCase, domain: Domain) -> None:
        self.case, self.domain = case, domain
        self.electrode = build_electrode(case.changed(solver=for_reports(case.solver)), domain)

    @property
    def monolith(self) -> Array:
        """Porous material everywhere, except in regions that are fixed as open."""
        return np.nan_to_num(
            region_values(self.case.geometry.regions, self.domain.centroids), nan=1
        )

    def saved(self, file: Path) -> Array:
        names = ("physical_density",)
        return self.domain.cell_field(lambda grid: saved_density(file, names, grid.centroids))

    def run(self, density: Array, fields: Path | None = None) -> Numbers:
        metrics = self.electrode.simulate(density)
        if fields:
            self.write_fields(fields)
        return self._with_units(metrics) | self.electrode.verdict()

    def _with_units(self, metrics: Numbers) -> Numbers:
        numbers = metrics | self.case.in_units(metrics)
        return numbers | self.case.per_area(numbers)

    def curve(self) -> list[Numbers]:
        """The performance curve of the design that was run last."""
        points = self.electrode.sweep() if self.case.compare.curve else ()
        return [self._with_units(point) for point in points]

    def write_fields(self, path: Path, only: str | None = None) -> None:
        grid: Grid = self.electrode.fields()
        grid = grid.with_fields({only: grid.cell_data[only]}) if only else grid
        self.domain.on_root(lambda: grid.write(path))

    def write_mesh(self, path: Path) -> None:
        self.domain.on_root(lambda: self.domain.tagged.write(path))

    def write_record(self, path: Path, record: Numbers) -> None:
        self.domain.on_root(lambda: write_record(path, record))
