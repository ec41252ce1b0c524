"""Reads the files in one case's folder, each when it is first needed."""

from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from poretop._files import read_record
from poretop._geometry.frame import upright_grid
from poretop._geometry.grid import Grid
from poretop._result import Result
from poretop._cases import paths
from poretop._cases.case import Case
from poretop._cases.registry import case_from_settings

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
        self.numbers: dict[str, Any] = record["numbers"]

    @cached_property
    def result(self) -> Result:
        return Result.load(self.folder)

    @cached_property
    def as_built(self) -> dict[str, Any]:
        return read_record(self.folder / paths.AS_BUILT) | read_record(self.folder / paths.PART)

    @cached_property
    def curve(self) -> pd.DataFrame:
        return pd.read_csv(self.folder / paths.CURVE)

    def grid(self, name: str = paths.FIELDS) -> Grid:
        """For pictures, so with the collector at the bottom."""
        return upright_grid(Grid.read(self.folder / name), self.case.mesh.up)


def open_cases(folders: list[Path], marks: Marks) -> list[CaseFiles | Unfinished]:
    return [
        Unfinished(folder, case_from_settings(mark["settings"]), mark["status"])
        if (mark := (marks or {}).get(folder.name))
        else CaseFiles(folder)
        for folder in folders
    ]
