"""What the user reads before a study runs, and when it ends."""

import sys
from collections.abc import Iterable
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from poretop._pipeline.verdict import verdict
from poretop._presentation.page.study import Outcome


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


def print_verdicts(outcomes: Iterable[Outcome], results: Path) -> None:
    console = make_console()
    for name, case, _, report, cause, _ in outcomes:
        if report:
            finding, advice, warnings = verdict(case, report, f"{results}/cases/{name}/")
            console.print(
                Text.assemble((name, "bold"), f": {finding} {advice}".rstrip()), soft_wrap=True
            )
        if problem := "; ".join(warnings) if report else cause:
            console.print(f"Warning: {name}: {problem}", style="yellow", soft_wrap=True)
