"""Reads the files in one case's folder, each when it is first needed."""

from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from poretop._cases import paths
from poretop._cases.case import Case
from poretop._cases.display import Curve, Shown
from poretop._cases.metrics import Report
from poretop._designs.design import Design
from poretop._files import read_record
from poretop._geometry.frame import upright_grid
from poretop._geometry.grid import Array, Grid
from poretop._models.registry import case_from_settings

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
        self.revision: int = record.get("revision", 0)
        # Format 1 began with the part's own results in `as_built.json` alone.
        names = (paths.AS_BUILT, paths.PART) if self.case.is_built else ()
        more = [read_record(folder / name) for name in names if (folder / name).exists()]
        numbers = record["numbers"] | {
            k: v for each in more for k, v in each.items() if k != "tables"
        }
        self.report = Report.of(numbers, self.case.BASELINES)
        self.numbers = self.report.columns()
        self._grids: dict[str, Grid] = {}

    @cached_property
    def design(self) -> Design:
        return Design.load(self.folder, case_from_settings)

    @cached_property
    def history(self) -> pd.DataFrame:
        return pd.read_csv(self.folder / paths.HISTORY)

    @property
    def length(self) -> Shown:
        return self.case.length(self.report.design)

    @property
    def compared(self) -> dict[str, str]:
        """The names of the design, each feasible baseline and the monolith, by column prefix."""
        plain = {f"{k}_": self.case.BASELINES[k] for k in self.report.feasible_baselines}
        return {"": "design"} | plain | {"monolithic_": self.case.MONOLITH}

    @property
    def plotted(self) -> dict[str, str]:
        """The names of the lines that its curves can have."""
        own = self.compared if self.case.has_design else {"": self.case.MONOLITH}
        return own | {"measured_": "measured"}

    def comparison(self) -> pd.DataFrame:
        report, headline = self.report, self.case.display.headline
        entries = [
            (report.design, None),
            *((each, report.gain_over(k)) for k, each in report.feasible_baselines.items()),
            (report.monolith, report.gain),
        ]
        rows = [
            (headline.scale * each.columns()[headline.key], gain, each.error, each.feasible)
            for each, gain in entries
        ]
        columns = [headline.label, "gain of the design", "estimated error", "feasible"]
        return pd.DataFrame(rows, list(self.compared.values()), columns)

    @property
    def mapped(self) -> list[str]:
        """The prefixes of those whose fields are shown."""
        if not (self.case.SHOWS_BASELINE and self.case.has_design):
            return [""]
        best = self.report.best_baseline
        return ["", *[f"{best}_"] * bool(best), "monolithic_"]

    @property
    def bars(self) -> dict[str, float]:
        """The headline number of all that is compared, in its unit."""
        headline, numbers = self.case.display.headline, self.numbers
        bars = {name: numbers[prefix + headline.key] for prefix, name in self.compared.items()}
        if matched := self.report.matched:
            bars[f"{self.case.MONOLITH}, equal energy"] = matched.objective
        return {name: headline.scale * value for name, value in bars.items()}

    @property
    def curves(self) -> list[Curve]:
        return [
            c for c in self.case.display.curves if c.file != paths.CURVE or self.case.compare.curve
        ]

    def lines(self, curve: Curve) -> dict[str, tuple[Array, Array]]:
        """In their units, by the prefix of each electrode's numbers."""
        prefixes = {"design": "", "monolith": "monolithic_"}
        lines = {
            prefixes.get(name, f"{name}_"): (
                curve.x.scale * rows[curve.x.key].to_numpy(),
                curve.y.scale * rows[curve.y.key].to_numpy(),
            )
            for name, rows in pd.read_csv(self.folder / curve.file).groupby("electrode")
            if rows[curve.y.key].notna().any()
        }
        return {prefix: lines[prefix] for prefix in self.plotted if prefix in lines}

    @staticmethod
    def fields_file(prefix: str) -> str:
        return {"": paths.FIELDS, "monolithic_": paths.MONOLITH}.get(prefix, f"{prefix[:-1]}.vtu")

    def grid(self, name: str = paths.FIELDS) -> Grid:
        """For pictures, so with the collector at the bottom."""
        if name not in self._grids:
            self._grids[name] = upright_grid(Grid.read(self.folder / name), self.case.up)
        return self._grids[name]


def open_cases(records: list[Path], marks: Marks) -> list[CaseFiles | Unfinished]:
    """Open each case that has a file among `records`."""
    return [
        Unfinished(folder, case_from_settings(mark["settings"]), mark["status"])
        if (mark := (marks or {}).get(folder.name))
        else CaseFiles(folder)
        for folder in dict.fromkeys(record.parent for record in records)
    ]
