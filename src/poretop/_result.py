"""A finished design with its history, and the files in which it is stored."""

import csv
import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from poretop._cases.case import Case
from poretop._cases.paths import DESIGN, HISTORY, RECORD, SNAPSHOTS
from poretop._files import FORMAT_VERSION, atomic, check_format, read_record, write_record
from poretop._geometry.grid import Array, Grid
from poretop._models.registry import case_from_settings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FEASIBLE_LOAD = 1.002  # a bound counts as met to within 0.2%


class Step(NamedTuple):
    """A row of `history.csv`: the design after `iteration` updates."""

    iteration: int
    objective: float
    seconds: float
    violation: float  # of the worst bound, as a fraction; NaN without bounds
    stage: int


@dataclass(frozen=True)
class Result:
    """An optimised or given design. Under MPI, only rank 0 has the mesh and its fields."""

    case: Case
    _grid: Grid = field(repr=False)
    _steps: list[Step] = field(repr=False)
    _provenance: dict[str, Any] = field(repr=False)
    _snapshots: dict[int, Array] = field(default_factory=dict, repr=False)
    # Where its numbers and its part are, if they have been computed.
    _analysis: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def objective(self) -> float:
        """The objective for the whole electrode."""
        return self._steps[-1].objective

    @property
    def feasible(self) -> bool:
        """Whether every constraint is met, to within 0.2%."""
        return not 1 + self._steps[-1].violation > FEASIBLE_LOAD

    @property
    def density(self) -> Array:
        """The density that the physics sees, in each cell."""
        return self._grid.cell_data["physical_density"]

    @property
    def centroids(self) -> Array:
        """The centre of each cell, in units of the thickness."""
        return self._grid.centroids

    @property
    def history(self) -> "pd.DataFrame":
        """A row for each iteration, as in `history.csv`."""
        import pandas as pd

        return pd.DataFrame(self._steps)

    def plot(self) -> "Figure":
        """Its sheet: the design, its fields, its curves and its rivals."""
        from poretop import _notebook

        return _notebook.plot(self)

    def compare(self) -> "pd.DataFrame":
        """A row for the design, for each rival that meets the bounds, and for the monolith."""
        from poretop import _notebook

        return _notebook.compare(self)

    def export(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the part as STL, with its drawings. A grey design is cut to black and white."""
        from poretop import _notebook

        return _notebook.export(self, Path(folder))

    def _repr_html_(self) -> str:
        from poretop import _notebook

        return _notebook.as_html(self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `design.vtu`, `history.csv` and `case.json` into `folder`."""
        if not len(self._grid.cells):
            return
        folder = Path(folder)
        self._grid.write(folder / DESIGN)
        with atomic(folder / HISTORY) as scratch, scratch.open("w", newline="") as stream:
            csv.writer(stream, lineterminator="\n").writerows([Step._fields, *self._steps])
        if self._snapshots:
            with atomic(folder / SNAPSHOTS) as scratch:
                np.savez_compressed(
                    scratch,
                    format_version=FORMAT_VERSION,
                    iterations=list(self._snapshots),
                    densities=list(self._snapshots.values()),
                )
        else:
            (folder / SNAPSHOTS).unlink(missing_ok=True)
        outcome = {"objective": self.objective, "feasible": self.feasible}
        settings = self.case.model_dump(mode="json")
        write_record(folder / RECORD, outcome | {"settings": settings} | self._provenance)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read what `save`, or the workflow, wrote into `folder`."""
        folder = Path(folder)
        record = read_record(folder / RECORD)
        case = case_from_settings(record.pop("settings"))
        del record["objective"], record["feasible"]
        with (folder / HISTORY).open(newline="") as stream:
            steps = [
                Step(**{name: kind(row[name]) for name, kind in Step.__annotations__.items()})
                for row in csv.DictReader(stream)
            ]
        snapshots = {}
        if case.optimizer.snapshot_every and case.is_optimised:
            with np.load(folder / SNAPSHOTS) as saved:
                check_format(folder / SNAPSHOTS, int(saved["format_version"]))
                snapshots = dict(zip(saved["iterations"].tolist(), saved["densities"], strict=True))
        result = cls(case, Grid.read(folder / DESIGN), steps, record, snapshots)
        result._analysis.update(
            folder=folder.resolve(), written=(folder / RECORD).stat().st_mtime_ns
        )
        return result


def publish(source: Path, target: Path) -> None:
    """Put a saved result into another folder too, where possible without a second copy."""
    for name in (DESIGN, HISTORY, SNAPSHOTS, RECORD):
        if not (source / name).exists():
            (target / name).unlink(missing_ok=True)
            continue
        with atomic(target / name) as scratch:
            try:
                os.link(source / name, scratch)
            except OSError:
                shutil.copyfile(source / name, scratch)


def best_of(results: list[Result]) -> Result:
    """The feasible result with the least objective or, if there is none, the nearest miss."""
    feasible = [result for result in results if result.feasible]
    if feasible:
        return min(feasible, key=lambda result: result.objective)
    return min(results, key=lambda result: result._steps[-1].violation)
