"""The public `Result`: a design that shows, compares and exports itself."""

import os
import shutil
import tempfile
import weakref
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from poretop._cases import paths
from poretop._cases.case import Case
from poretop._cases.metrics import REVISION
from poretop._errors import PoretopError
from poretop._files import copy_file
from poretop._meshes.arrays import Array
from poretop._models.registry import open_model, stored_case
from poretop._parts.design import Design, keep_data_files
from poretop._physics.goals import MODEL_GOALS, Goals
from poretop._presentation.status_line import status_line

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from poretop._presentation.case_files import CaseFiles


@dataclass(frozen=True, repr=False)
class Result:
    """An optimised or given design. A notebook shows it as a picture with its numbers.

    `plot`, `compare`, `summary` and `export` simulate it and its baselines once, or not at all if
    the workflow has done that. Under MPI, only rank 0 has the mesh and its fields.
    """

    _design: Design
    _goals: Goals = MODEL_GOALS  # by which it is compared
    # The folder that has its numbers, if any, and when the design was written there.
    _saved: dict[str, Any] = field(default_factory=dict, init=False, compare=False)

    def __repr__(self) -> str:
        return f"Result(case={self.case!r})"

    @property
    def case(self) -> Case:
        """The case that it was designed for."""
        return self._design.case

    @property
    def objective(self) -> float:
        """The objective for the whole electrode."""
        return self._design.objective

    @property
    def feasible(self) -> bool:
        """Whether every constraint is met, to within 0.2%."""
        return self._design.feasible

    @property
    def density(self) -> Array:
        """The density that the physics sees, in each cell."""
        return self._design.grid.cell_data["physical_density"]

    @property
    def centroids(self) -> Array:
        """The centre of each cell, in units of the thickness."""
        return self._design.grid.centroids

    @property
    def history(self) -> "pd.DataFrame":
        """A row for each iteration, as in `history.csv`."""
        import pandas as pd

        return pd.DataFrame(self._design.history)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `design.vtu`, `history.csv` and `case.json` into `folder`."""
        self._design.save(Path(folder))
        if len(self._design.grid.cells):
            keep_data_files(self.case, Path(folder))

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read what `save`, or the workflow, wrote into `folder`."""
        design = Design.load(place := Path(folder).resolve(), stored_case)
        result = cls(replace(design, case=design.case.relocated(place, design.record)))
        result._remember(place)
        return result

    def plot(self) -> "Figure":
        """Draw its summary figure: the design, its fields, its curves and its baselines."""
        from poretop._presentation.figures.summary_figure import draw_summary

        return draw_summary(self._analysed())

    def compare(self) -> "pd.DataFrame":
        """Return a row for the design, each baseline that meets the bounds, and the monolith."""
        return self._analysed().comparison()

    def summary(self) -> dict[str, Any]:
        """Return its row of `summary.csv`, with the verdict's `finding` and `advice`."""
        from poretop._pipeline.verdict import verdict
        from poretop._presentation.summary import summary_row

        files = self._analysed()
        said = verdict(files.case, files.report)
        row = summary_row(files) | {"case": files.case.name}
        return row | {"finding": " ".join([said.finding, *said.details]), "advice": said.advice}

    def experiments(self) -> "dict[str, pd.DataFrame]":
        """Return its experiments' tables: `impedance`, `voltammetry`, `cycling`, `rates`."""
        return self._analysed().experiments

    def export(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the part as STL, with its drawings. A grey design is cut to black and white."""
        if not self.case.has_design:
            only = self.case.MONOLITH
            raise PoretopError(f"there is no part to export: the case has only the {only}")
        source = self._analysed(with_part=True).folder
        files = [file for pattern in paths.PART_FILES for file in sorted(source.glob(pattern))]
        copies = [Path(folder, file.relative_to(source)) for file in files]
        for file, copy in zip(files, copies, strict=True):
            copy_file(file, copy)
        return copies

    def _repr_html_(self) -> str:
        from poretop._presentation.page.result import as_html

        return as_html(self._design, self._whole_case, self._stored(with_part=False))

    def _remember(self, folder: Path) -> None:
        self._saved.update(folder=folder, written=(folder / paths.RECORD).stat().st_mtime_ns)

    @property
    def _files(self) -> "CaseFiles | None":
        """The files in the folder that it came from, if they are for the same case."""
        from poretop._presentation.case_files import CaseFiles

        if not ((folder := self._saved.get("folder")) and (folder / paths.METRICS).exists()):
            return None
        files = CaseFiles(folder)
        ours, theirs = (case.for_optimization().identity() for case in (self.case, files.case))
        files.case = files.case.relocated(folder, self._design.record)
        return files if ours == theirs else None

    @property
    def _whole_case(self) -> Case:
        """A workflow stores a design without the settings that only its analysis needs."""
        return files.case if (files := self._files) else self.case

    def _stored(self, with_part: bool) -> "CaseFiles | None":
        """Return its numbers, if they were computed after this very design was written."""
        if not (files := self._files):
            return None
        folder = files.folder
        written = [(folder / name).stat().st_mtime_ns for name in (paths.RECORD, paths.METRICS)]
        lacks_part = (with_part or files.case.is_built) and not (folder / paths.PART).exists()
        lacks_part |= files.case.has_experiments and not (folder / paths.EXPERIMENTS).exists()
        is_its_own = self._saved["written"] == written[0] <= written[1]
        # An earlier release's numbers are computed again, if the case's files are still there.
        is_stale = files.revision < REVISION and all(map(os.path.exists, files.case.input_files))
        return files if is_its_own and not (lacks_part or is_stale) else None

    def _analysed(self, with_part: bool = False) -> "CaseFiles":
        """Compute its numbers, once."""
        from poretop._presentation.case_files import CaseFiles

        if files := self._stored(with_part):
            return files
        from mpi4py import MPI

        case, world = self._whole_case, MPI.COMM_WORLD
        folder = Path(world.bcast(None if world.rank else tempfile.mkdtemp()))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        with status_line(case, "Simulating the design and its baselines…"):
            from poretop._pipeline.analysis import write_analysis

            self.save(folder)
            model = open_model(case.with_part() if with_part else case, goals=self._goals)
            write_analysis(model, self._design, folder)
        self._remember(folder)
        return CaseFiles(folder)
