"""Simulates finished shapes, for the numbers that are reported."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from poretop._analysis.fins import FinSearch
from poretop._files import read_record, write_record, write_text
from poretop._geometry.grid import Array, Grid
from poretop._geometry.shapes import region_values, saved_density
from poretop._models import build_electrode
from poretop._solvers.domain import Domain
from poretop._solvers.options import for_reports
from poretop._study import paths
from poretop._study.case import Case

Numbers = dict[str, Any]


def prefixed(prefix: str, numbers: Mapping[str, Any]) -> Numbers:
    return {f"{prefix}_{key}": value for key, value in numbers.items()}


class Simulation:
    """One case's electrode, solved more tightly than during optimisation."""

    def __init__(self, case: Case, domain: Domain) -> None:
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
        return metrics | self.case.in_units(metrics) | self.electrode.verdict()

    def curve(self) -> list[Numbers]:
        """The performance curve of the design that was run last."""
        points = self.electrode.sweep() if self.case.compare.curve else ()
        return [point | self.case.in_units(point) for point in points]

    def write_fields(self, path: Path) -> None:
        grid: Grid = self.electrode.fields()
        self.domain.on_root(lambda: grid.write(path))

    def write_record(self, path: Path, record: Numbers) -> None:
        self.domain.on_root(lambda: write_record(path, record))


def write_baselines(case: Case, domain: Domain, folder: Path) -> None:
    """The monolith with its curve, and the best straight fins."""
    simulation = Simulation(case, domain)
    numbers = prefixed("monolithic", simulation.run(simulation.monolith, folder / paths.MONOLITH))
    curve = simulation.curve()
    if case.compare.fins:
        search = FinSearch(case, domain)
        fins = search.best().fins
        density = search.physical_density(fins)
        numbers |= prefixed(
            "fins", simulation.run(density, folder / paths.FINS) | fins.model_dump()
        )
    simulation.write_record(folder / paths.BASELINE, {"numbers": numbers, "curve": curve})


def _gains(numbers: Numbers) -> Numbers:
    """The share by which the design lowers the objective, or the loss at equal stored energy."""
    if "matched_energy_loss" in numbers:
        gains = {"gain": 1 - numbers["energy_loss"] / numbers["matched_energy_loss"]}
    else:
        gains = {"gain": 1 - numbers["objective"] / numbers["monolithic_objective"]}
    if numbers.get("fins_feasible") and numbers["feasible"]:
        gains["gain_over_fins"] = 1 - numbers["objective"] / numbers["fins_objective"]
    return gains


def _curve_table(curves: Mapping[str, list[Numbers]]) -> str:
    rows = [{"electrode": name} | point for name, curve in curves.items() for point in curve]
    columns = list(rows[0]) if rows else ["electrode"]
    lines = [columns, *([str(row[column]) for column in columns] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)


def write_metrics(case: Case, domain: Domain, folder: Path) -> None:
    """The saved design's results, fields and curve, beside those of its baselines."""
    baseline = read_record(folder / paths.BASELINE)
    simulation = Simulation(case, domain)
    numbers = simulation.run(simulation.saved(folder / paths.DESIGN), folder / paths.FIELDS)
    table = _curve_table({"design": simulation.curve(), "monolith": baseline["curve"]})
    simulation.electrode.density.dat.data_wo[:] = simulation.monolith
    if matched := simulation.electrode.match(numbers):
        numbers |= prefixed("matched", matched)
        simulation.write_fields(folder / paths.MATCHED_MONOLITH)
    numbers |= baseline["numbers"]
    domain.on_root(lambda: write_text(folder / paths.CURVE, table))
    record = {"settings": case.model_dump(mode="json"), "numbers": numbers | _gains(numbers)}
    simulation.write_record(folder / paths.METRICS, record)


def write_as_built(case: Case, domain: Domain, folder: Path) -> None:
    """The black-and-white part's results. `domain` is the mesh that was made for it."""
    simulation = Simulation(case, domain)
    density = simulation.saved(folder / paths.CUT_DESIGN)
    numbers = prefixed("as_built", simulation.run(density, folder / paths.AS_BUILT_FIELDS))
    numbers |= read_record(folder / paths.PART)
    simulation.write_record(folder / paths.AS_BUILT, numbers)
