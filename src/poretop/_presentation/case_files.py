"""Reads the files in one case's folder, each when it is first needed."""

from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from poretop._cases import paths
from poretop._cases.case import Case
from poretop._cases.display import Curve
from poretop._files import read_record
from poretop._geometry.frame import upright_grid
from poretop._geometry.grid import Array, Grid
from poretop._models.registry import case_from_settings
from poretop._result import Result

# The settings and the status of each case that has no results, by its folder's name.
Marks = dict[str, dict[str, Any]] | None


class Unfinished(NamedTuple):
    folder: Path
    case: Case
    status: str


class CaseFiles:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        record = read_record(folder / paths.METRICS)
        self.case: Case = case_from_settings(record["settings"])
        self._metrics: dict[str, Any] = record["numbers"]
        self._grids: dict[str, Grid] = {}

    @cached_property
    def numbers(self) -> dict[str, Any]:
        """With those of its part, once that is exported."""
        records = (
            self.folder / name for name in (paths.AS_BUILT, paths.PART) if self.case.is_built
        )
        return self._metrics | {
            k: v for r in records if r.exists() for k, v in read_record(r).items()
        }

    @cached_property
    def result(self) -> Result:
        return Result.load(self.folder)

    @property
    def compared(self) -> dict[str, str]:
        """What the design, each rival that meets the bounds and the monolith are called, by the
        prefix of their numbers."""
        case = self.case
        rivals = {
            f"{k}_": name for k, name in case.RIVALS.items() if self.numbers.get(f"{k}_feasible")
        }
        return {"": "design"} | rivals | {"monolithic_": case.MONOLITH}

    @property
    def mapped(self) -> list[str]:
        """The prefixes of those whose fields are shown."""
        if not (self.case.COMPARES_FIELDS and self.case.has_design):
            return [""]
        rival = self.case.best_rival(self.numbers)
        return ["", *[f"{rival}_"] * bool(rival), "monolithic_"]

    @property
    def bars(self) -> dict[str, float]:
        """The headline number of all that is compared, in its unit."""
        headline, numbers = self.case.headline, self.numbers
        bars = {name: numbers[prefix + headline.key] for prefix, name in self.compared.items()}
        if "matched_energy_loss" in numbers:
            bars[f"{self.case.MONOLITH}, equal energy"] = numbers["matched_energy_loss"]
        return {name: headline.scale * value for name, value in bars.items()}

    @property
    def curves(self) -> list[Curve]:
        return [c for c in self.case.curves if c.file != paths.CURVE or self.case.compare.curve]

    def lines(self, curve: Curve) -> dict[str, tuple[Array, Array]]:
        """In their units, by the prefix of each electrode's numbers."""
        prefixes = {"design": "", "monolith": "monolithic_"}
        lines = {
            prefixes.get(name, f"{name}_"): (
                curve.x.scale * rows[curve.x.key].to_numpy(),
                curve.y.scale * rows[curve.y.key].to_numpy(),
            )
            for name, rows in pd.read_csv(self.folder / curve.file).groupby("electrode")
        }
        return {prefix: lines[prefix] for prefix in self.compared if prefix in lines}

    @staticmethod
    def fields_file(prefix: str) -> str:
        return {"": paths.FIELDS, "monolithic_": paths.MONOLITH}.get(prefix, f"{prefix[:-1]}.vtu")

    def grid(self, name: str = paths.FIELDS) -> Grid:
        """For pictures, so with the collector at the bottom."""
        if name not in self._grids:
            self._grids[name] = upright_grid(Grid.read(self.folder / name), self.case.up)
        return self._grids[name]


def open_cases(folders: list[Path], marks: Marks) -> list[CaseFiles | Unfinished]:
    return [
        Unfinished(folder, case_from_settings(mark["settings"]), mark["status"])
        if (mark := (marks or {}).get(folder.name))
        else CaseFiles(folder)
        for folder in folders
    ]
