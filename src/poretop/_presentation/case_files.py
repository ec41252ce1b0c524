"""Reads the files in one case's folder, each when it is first needed."""

from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from poretop._cases import paths
from poretop._cases.case import Case
from poretop._cases.display import Curve, Shown
from poretop._cases.metrics import Report
from poretop._files import read_record
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.frame import upright_grid
from poretop._models.registry import case_from_settings, stored_case
from poretop._parts.design import Design
from poretop._pipeline.verdict import DESIGN, MONOLITH, verdict

# The settings and the status of each case that has no results, by its folder's name.
Marks = dict[str, dict[str, Any]] | None


class Unfinished(NamedTuple):
    folder: Path
    case: Case
    status: str


class SimulatedElectrode(NamedTuple):
    """One of a case's electrodes, by the files that show it."""

    name: str
    fields: str
    stl: str = ""  # if it was exported


class CaseFiles:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        record = read_record(folder / paths.METRICS)
        self.case: Case = stored_case(record["settings"])
        self.revision: int = record.get("revision", 0)
        # Format 1 began with the part's own results in `as_built.json` alone.
        names: tuple[str, ...] = (paths.AS_BUILT, paths.PART) if self.case.is_built else ()
        if self.case.has_experiments:
            names += (paths.EXPERIMENTS,)
        more = [read_record(folder / name) for name in names if (folder / name).exists()]
        numbers = record["numbers"] | {
            k: v for each in more for k, v in each.items() if k != "tables"
        }
        self.report = Report.of(numbers, self.case.baseline_names, self.case.matching)
        self.numbers = self.report.columns()
        self._grids: dict[str, MeshArrays] = {}

    @cached_property
    def design(self) -> Design:
        return Design.load(self.folder, stored_case)

    @cached_property
    def history(self) -> pd.DataFrame:
        return pd.read_csv(self.folder / paths.HISTORY)

    @cached_property
    def experiments(self) -> dict[str, pd.DataFrame]:
        files = {name: self.folder / f"{name}.csv" for name in paths.EXPERIMENT_TABLES}
        found = {k: v for k, v in files.items() if self.case.has_experiments and v.exists()}
        return {name: pd.read_csv(file, dtype={"electrode": str}) for name, file in found.items()}

    @property
    def length(self) -> Shown:
        return self.case.length(self.report.design)

    @property
    def own(self) -> SimulatedElectrode:
        """The design, which is a plain pattern if none did better."""
        name = self.case.baseline_names.get(self.report.part_source, "design")
        return SimulatedElectrode(name, paths.FIELDS, paths.STL if self.case.is_built else "")

    @property
    def best_plain(self) -> SimulatedElectrode | None:
        """The pattern in the folder of that name, which may need a unit cell of another width."""
        case, report = self.case, self.report
        stl = f"{paths.BEST_PLAIN}/{paths.STL}" if case.is_built else ""
        if other := report.other_pitch(case.uncut):
            width = case.width_unit.text(other.quantities["cell_width"])
            name = f"{case.baseline_names[other.quantities['family']]} in a cell of {width}"
            is_stored = (self.folder / paths.OTHER_PITCH).exists()
            return SimulatedElectrode(name, paths.OTHER_PITCH, stl) if is_stored else None
        family = report.best_pattern(case.uncut)
        return (
            SimulatedElectrode(case.baseline_names[family], f"{family}.vtu", stl)
            if family
            else None
        )

    @property
    def best_lattice(self) -> SimulatedElectrode | None:
        if not (kind := self.report.best_of(self.case.lattices)):
            return None
        stl = f"{paths.BEST_LATTICE}/{paths.STL}" if self.case.is_built else ""
        return SimulatedElectrode(self.case.baseline_names[kind], f"{kind}.vtu", stl)

    @cached_property
    def advised(self) -> SimulatedElectrode | None:
        """What the verdict says to build, if anything."""
        advised = verdict(self.case, self.report).advised
        if advised == MONOLITH:
            return SimulatedElectrode(self.case.MONOLITH, paths.MONOLITH)
        if advised in self.case.lattices:
            return self.best_lattice
        if advised in self.case.uncut:
            return SimulatedElectrode(self.case.baseline_names[advised], f"{advised}.vtu")
        if advised in self.case.baseline_names:
            return self.best_plain
        return self.own if advised == DESIGN else None

    def events(self, curve: Curve) -> dict[str, float]:
        """The x of a curve's event on each line that has it, in its unit."""
        keys = {prefix: f"{prefix}{curve.event.key}" for prefix in self.plotted if curve.event}
        found = {prefix: self.numbers.get(key) for prefix, key in keys.items()}
        return {prefix: curve.x.scale * x for prefix, x in found.items() if x is not None}

    @property
    def compared(self) -> dict[str, str]:
        """The names of the design, each feasible baseline and the monolith, by column prefix."""
        plain = {f"{k}_": self.case.baseline_names[k] for k in self.report.feasible_baselines}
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
        return ["", *([f"{best}_"] if best else []), "monolithic_"]

    @property
    def bars(self) -> dict[str, float]:
        """The headline number of all that is compared, in its unit."""
        headline, numbers = self.case.display.headline, self.numbers
        bars = {name: numbers[prefix + headline.key] for prefix, name in self.compared.items()}
        bars |= self.case.more_bars(self.report)
        return {name: headline.scale * value for name, value in bars.items()}

    @property
    def curves(self) -> list[Curve]:
        return [
            c for c in self.case.display.curves if c.file != paths.CURVE or self.case.compare.curve
        ]

    def lines(self, curve: Curve) -> dict[str, tuple[Array, Array]]:
        """Return a curve's lines in their units, by the prefix of each electrode's numbers."""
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

    def grid(self, name: str = paths.FIELDS) -> MeshArrays:
        """Return a file's fields for pictures, so with the collector at the bottom."""
        if name not in self._grids:
            self._grids[name] = upright_grid(MeshArrays.read(self.folder / name), self.case.up)
        return self._grids[name]


def open_cases(records: list[Path], marks: Marks) -> list[CaseFiles | Unfinished]:
    """Open each case that has a file among `records`."""
    return [
        Unfinished(folder, case_from_settings(mark["settings"]), mark["status"])
        if (mark := (marks or {}).get(folder.name))
        else CaseFiles(folder)
        for folder in dict.fromkeys(record.parent for record in records)
    ]
