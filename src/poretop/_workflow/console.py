"""What the user sees while a study runs, and when it ends."""

import csv
import json
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from poretop._cases.cost import duration
from poretop._cases.paths import FINISHING, PROGRESS

PROGRESS_SECONDS = 5.0
_SHOWN = {
    "case": "{}",
    "objective": "{:.5g}",
    "objective_per_area": "{:.5g}",
    "monolithic_objective": "{:.5g}",
    "gain": "{:.1%}",
    "gain_over_fins": "{:.1%}",
    "gain_over_holes": "{:.1%}",
    "gain_over_pillars": "{:.1%}",
    "overpotential_V": "{:.4g}",
    "energy_stored_J": "{:.4g}",
    "efficiency_percent": "{:.4g}",
    "as_built_objective": "{:.5g}",
}


def progress_lines(results: Path, since: float) -> Iterator[str]:
    """A line for each optimisation that has reported after the time `since`."""
    folders = ("starts/*", FINISHING)
    for path in sorted(
        p for folder in folders for p in results.glob(f"cases/*/{folder}/{PROGRESS}")
    ):
        try:
            if path.stat().st_mtime < since:
                continue
            progress = json.loads(path.read_text())
        except OSError:
            continue  # The job has just finished.
        strategy = "rival" if path.parent.name == FINISHING else path.parent.name
        name = f"{path.relative_to(results).parts[1]} by {strategy}".removesuffix(" by plain")
        done, total = progress["iteration"], progress["iterations"]
        line = f"{name}: iteration {done}/{total}, objective {progress['objective']:.6g}"
        if progress["seconds_each"]:
            line += f", about {duration(max(total - done, 0) * progress['seconds_each'])} left"
        yield line


def show_progress(results: Path) -> None:
    """Print progress from a background thread. It goes by files, so cluster jobs show too."""

    def watch() -> None:
        while True:
            since = time.time()
            time.sleep(PROGRESS_SECONDS)
            for line in progress_lines(results, since):
                print(f"  {line}", file=sys.stderr, flush=True)

    threading.Thread(target=watch, daemon=True).start()


def print_table(headings: list[str], rows: list[list[str]], console: Console) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    for number, heading in enumerate(headings):
        table.add_column(heading, justify="right" if number else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console.print(table)


def make_console() -> Console:
    return Console(highlight=False, markup=False, width=None if sys.stdout.isatty() else 160)


def print_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        print(f"Note: {notice}", file=sys.stderr)


def print_summary(summary: Path) -> None:
    with summary.open(newline="", encoding="utf-8") as stream:
        cases = list(csv.DictReader(stream))
    columns = [column for column in _SHOWN if any(case.get(column) for case in cases)]
    rows = [
        [case["case"], *(case[c] and _SHOWN[c].format(float(case[c])) for c in columns[1:])]
        for case in cases
    ]
    console = make_console()
    print_table([column.replace("_", " ") for column in columns], rows, console)
    for case in cases:
        if case["status"] != "ok":
            console.print(f"Warning: {case['case']}: {case['status']}", style="bold yellow")
