"""A finished design with its history, and the files in which it is stored."""

import csv
import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from poretop._cases.case import Case
from poretop._cases.metrics import FEASIBLE_LOAD
from poretop._cases.paths import DATA_COPY, DESIGN, HISTORY, RECORD, SNAPSHOTS
from poretop._files import (
    FORMAT_VERSION,
    atomic,
    check_format,
    copy_file,
    read_record,
    write_record,
)
from poretop._meshes.arrays import Array, MeshArrays


class Step(NamedTuple):
    """A row of `history.csv`: the design after `iteration` updates."""

    iteration: int
    objective: float
    seconds: float
    violation: float  # of the worst bound, as a fraction; NaN without bounds
    stage: int

    @classmethod
    def of(cls, objective: float, loads: Sequence[float] | Array, seconds: float) -> Self:
        return cls(0, float(objective), seconds, float(max(loads, default=np.nan) - 1), 0)


def continued(history: list[Step], more: list[Step]) -> list[Step]:
    """Return `history` followed by `more`, whose iterations and stages count on from it."""
    first, stage = len(history), history[-1].stage + 1 if history else 0
    return history + [
        s._replace(iteration=first + s.iteration, stage=stage + s.stage) for s in more
    ]


@dataclass(frozen=True)
class Design:
    """An optimised or given design. Under MPI, only rank 0 has the cells of `grid`."""

    case: Case
    grid: MeshArrays
    history: list[Step]
    record: dict[str, Any]  # how it was made, and what the cells do not say of its part
    snapshots: dict[int, Array] = field(default_factory=dict)

    @property
    def objective(self) -> float:
        return self.history[-1].objective

    @property
    def feasible(self) -> bool:
        return not 1 + self.history[-1].violation > FEASIBLE_LOAD

    def save(self, folder: Path) -> None:
        if not len(self.grid.cells):
            return
        self.grid.write(folder / DESIGN)
        with atomic(folder / HISTORY) as scratch, scratch.open("w", newline="") as stream:
            csv.writer(stream, lineterminator="\n").writerows([Step._fields, *self.history])
        if self.snapshots:
            with atomic(folder / SNAPSHOTS) as scratch:
                np.savez_compressed(
                    scratch,
                    format_version=FORMAT_VERSION,
                    iterations=list(self.snapshots),
                    densities=list(self.snapshots.values()),
                )
        else:
            (folder / SNAPSHOTS).unlink(missing_ok=True)
        outcome = {"objective": self.objective, "feasible": self.feasible}
        settings = self.case.model_dump(mode="json")
        write_record(folder / RECORD, outcome | {"settings": settings} | self.record)

    @classmethod
    def load(cls, folder: Path, make_case: Callable[[Mapping[str, Any]], Case]) -> Self:
        """Read what `save` wrote. `make_case` turns the stored settings into their model's case."""
        record = read_record(folder / RECORD)
        case = make_case(record.pop("settings"))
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
        return cls(case, MeshArrays.read(folder / DESIGN), steps, record, snapshots)


def keep_data_files(case: Case, folder: Path) -> None:
    """Copy the case's parameter file to its results, so that those work wherever they are sent."""
    for file in map(Path, case.data_files):
        if file.is_file():
            copy_file(file, folder / f"{DATA_COPY}{file.suffix}")


def publish(source: Path, target: Path) -> None:
    """Put a saved design into another folder too, where possible without a second copy."""
    for name in (DESIGN, HISTORY, SNAPSHOTS, RECORD):
        if not (source / name).exists():
            (target / name).unlink(missing_ok=True)
            continue
        with atomic(target / name) as scratch:
            try:
                os.link(source / name, scratch)
            except OSError:
                shutil.copyfile(source / name, scratch)


def best_of(designs: list[Design]) -> Design:
    """Return the feasible design with the least objective, or else the nearest miss."""
    if feasible := [design for design in designs if design.feasible]:
        return min(feasible, key=lambda design: design.objective)
    return min(designs, key=lambda design: design.history[-1].violation)
