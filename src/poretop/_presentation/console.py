"""What the user reads before a study runs, and when it ends."""

import sys
from collections.abc import Iterable
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from poretop._cases.metrics import Report
from poretop._pipeline.verdict import verdict
from poretop._presentation.page.study import StudyOutcome
from poretop._presentation.paper import agreement

MOST_VERDICTS, MOST_ROWS = 6, 12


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


def _print_verdict(outcome: StudyOutcome, results: Path, console: Console) -> None:
    name, problem = outcome.name, outcome.cause
    if outcome.report:
        said = verdict(outcome.case, outcome.report, f"{results}/cases/{name}/")
        line = Text.assemble((name, "bold"), f": {said.finding} {said.advice}".rstrip())
        console.print(line, soft_wrap=True)
        if said.details:
            console.print(f"  {' '.join(said.details)}", soft_wrap=True)
        problem = "; ".join(said.warnings)
    if problem:
        console.print(f"Warning: {name}: {problem}", style="yellow", soft_wrap=True)
    if step := outcome.failed_step:
        console.print(f"  {step.explanation} The log is {results / step.log}.", soft_wrap=True)


def _print_leading_cases(reports: list[tuple[StudyOutcome, Report]], console: Console) -> None:
    def row(outcome: StudyOutcome, report: Report) -> list[str]:
        headline, lead = outcome.case.display.headline, report.lead
        result = headline.text(report.design.columns()[headline.key])
        count = len(verdict(outcome.case, report).warnings)
        gains = f"{report.gain:.1%}", "" if lead is None else f"{lead:.1%}"
        return [outcome.name, f"{headline.name} {result}", *gains, str(count or "")]

    best = sorted(reports, key=lambda each: (not each[1].design.feasible, -each[1].gain))[
        :MOST_ROWS
    ]
    headings = ["case", "result", "gain", "over best baseline", "warnings"]
    print_table(headings, [row(*each) for each in best], console)
    if len(reports) > len(best):
        console.print(f"These {len(best)} gain the most. summary.csv has all {len(reports)} cases.")


def print_verdicts(outcomes: Iterable[StudyOutcome], results: Path) -> None:
    """A few cases get a verdict each. Many get a short table, and the page has their verdicts."""
    console, outcomes = make_console(), list(outcomes)
    reports = [(each, each.report) for each in outcomes if each.report]
    if len(reports) > MOST_VERDICTS:
        if parts := agreement(results):
            rows = [[part.title, str(part.numbers), part.ratios] for part in parts]
            print_table(["part of the paper", "numbers", "ours over printed"], rows, console)
        else:
            _print_leading_cases(reports, console)
        if warned := sum(bool(verdict(each.case, report).warnings) for each, report in reports):
            text = f"{warned} of {len(reports)} cases have warnings: see the page, or their status."
            console.print(text, style="yellow", soft_wrap=True)
        outcomes = [each for each in outcomes if not each.report]
    for outcome in outcomes:
        _print_verdict(outcome, results, console)
