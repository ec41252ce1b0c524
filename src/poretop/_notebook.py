"""What a result does for someone at a prompt: it shows, compares and exports itself."""

import shutil
import sys
import tempfile
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from poretop._cases import paths
from poretop._cases.case import Case
from poretop._cases.cost import duration
from poretop._cases.display import Shown
from poretop._errors import PoretopError
from poretop._files import atomic
from poretop._result import Result, Step

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from poretop._presentation.case_files import CaseFiles

_PART_FILES = (
    paths.STL,
    paths.OUTLINE_SVG,
    paths.OUTLINE_DXF,
    paths.PATTERN_DXF,
    f"{paths.DEPTH_MAP}*",
)
REDRAW_SECONDS = 0.3


class StatusLine:
    """One line that is written over, in a terminal or a notebook. Elsewhere it stays silent."""

    def __init__(self, case: Case) -> None:
        from mpi4py import MPI

        is_watched = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._case, self._is_shown = case, is_watched and MPI.COMM_WORLD.rank == 0
        self._width, self._shown_at = 0, 0.0

    def say(self, text: str) -> None:
        if self._is_shown:
            stream = (
                sys.stderr if sys.stderr.isatty() else sys.stdout
            )  # A notebook paints stderr red.
            print(f"\r{text:{self._width}}", end="" if text else "\r", file=stream, flush=True)
            self._width = len(text)

    def _observe(self, history: list[Step]) -> bool:
        if time.monotonic() > self._shown_at + REDRAW_SECONDS:
            self._shown_at, step, total = (
                time.monotonic(),
                history[-1],
                self._case.optimizer.iterations,
            )
            shown, left = self._case.objective_shown, max(total - step.iteration, 0) * step.seconds
            self.say(
                f"Iteration {step.iteration}/{total}: {shown.name} {shown.text(step.objective)}, "
                f"about {duration(left)} left"
            )
        return False

    @contextmanager
    def watch(self) -> Iterator[Any]:
        yield self._observe
        self.say("Comparing with plain patterns…")


@contextmanager
def status_line(case: Case, text: str) -> Iterator[StatusLine]:
    line = StatusLine(case)
    line.say(text)
    try:
        yield line
    finally:
        line.say("")


def _files(result: Result) -> "CaseFiles | None":
    """Of the folder that the result came from, if they are for the same case."""
    from poretop._presentation.case_files import CaseFiles

    folder = result._analysis.get("folder")
    if not (folder and (folder / paths.METRICS).exists()):
        return None
    files = CaseFiles(folder)
    ours, theirs = (case.for_optimization().identity() for case in (result.case, files.case))
    return files if ours == theirs else None


def _whole_case(result: Result) -> Case:
    """A workflow's design is stored without the settings that only its part and numbers need."""
    return files.case if (files := _files(result)) else result.case


def _stored(result: Result, with_part: bool) -> "CaseFiles | None":
    """Its numbers, if they were computed after this very design was written."""
    if not (files := _files(result)):
        return None
    written = [(files.folder / name).stat().st_mtime_ns for name in (paths.RECORD, paths.METRICS)]
    lacks_part = (with_part or files.case.is_built) and not (files.folder / paths.PART).exists()
    is_its_own = result._analysis["written"] == written[0] <= written[1]
    return files if is_its_own and not lacks_part else None


def _analysed(result: Result, with_part: bool = False) -> "CaseFiles":
    """Computed once for each result."""
    from poretop._presentation.case_files import CaseFiles

    if files := _stored(result, with_part):
        return files
    from mpi4py import MPI

    case, world = _whole_case(result), MPI.COMM_WORLD
    folder = Path(world.bcast(None if world.rank else tempfile.mkdtemp()))
    weakref.finalize(result, shutil.rmtree, folder, ignore_errors=True)
    with status_line(case, "Simulating the design and its rivals…"):
        steps = case.steps()
        result.save(folder)
        world.barrier()
        steps.write_analysis(case.with_part() if with_part else case, folder)
        world.barrier()
    result._analysis.update(folder=folder, written=(folder / paths.RECORD).stat().st_mtime_ns)
    return CaseFiles(folder)


def plot(result: Result) -> "Figure":
    files = _analysed(result)
    figure: Figure = files.case.pictures().draw_sheet(files)
    return figure


def compare(result: Result) -> "pd.DataFrame":
    import pandas as pd

    files = _analysed(result)
    numbers, headline = files.numbers, files.case.headline
    gains = {"monolithic_": "gain"}
    rows = {
        name: {
            headline.label: headline.scale * numbers[prefix + headline.key],
            "gain of the design": numbers.get(gains.get(prefix, f"gain_over_{prefix[:-1]}")),
            "estimated error": numbers.get(f"{prefix}objective_error"),
            "feasible": numbers[f"{prefix}feasible"],
        }
        for prefix, name in files.compared.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def export(result: Result, folder: Path) -> list[Path]:
    if not result.case.has_design:
        raise PoretopError(
            f"there is no part to export: the case has only the {result.case.MONOLITH}"
        )
    source = _analysed(result, with_part=True).folder
    files = [file for pattern in _PART_FILES for file in sorted(source.glob(pattern))]
    for file in files:
        with atomic(folder / file.name) as scratch:
            shutil.copyfile(file, scratch)
    return [folder / file.name for file in files]


def as_html(result: Result) -> str:
    """It solves nothing, so it has gains only once those are known."""
    from poretop._cases.verdict import verdict
    from poretop._geometry.frame import upright_grid
    from poretop._presentation.figures.card import picture
    from poretop._presentation.figures.raster import Raster
    from poretop._presentation.page.study import templates

    case = _whole_case(result)
    shown = case.objective_shown
    numbers = {
        "case": f"{case.name}: {case.model}, {case.conditions}",
        shown.name: shown.text(result.objective),
        "bounds": "met" if result.feasible else "not met",
        "iterations": len(result._steps) - 1,
    }
    if files := _stored(result, False):
        finding, advice, warnings = verdict(files.case, files.numbers)
        numbers |= {"verdict": f"{finding} {advice}", "warnings": "; ".join(warnings) or "none"}
    grid = upright_grid(result._grid, case.up)
    drawn = picture(Raster(grid, case.mirrored_axes, 600), grid, Shown("", ""))
    return templates().get_template("result.html").render(picture=drawn, numbers=numbers)
