"""Shows how far a run is. It goes by files, so jobs on a cluster show too."""

import json
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from poretop._cases import cost
from poretop._cases.paths import FINISHING, PROGRESS
from poretop._workflow.jobs import Job
from poretop._workflow.plan import Plan

LINE_SECONDS = 5.0  # between reports, beside Snakemake's own lines
# Without a terminal, a calm run reports after each such share of its work, or so many seconds.
REPORT_SHARE, REPORT_SECONDS = 0.1, 600
LIVE_LINES = 8
SMALL_JOB_SECONDS = 4.0


class ProgressReport(NamedTuple):
    folder: Path
    share: float
    line: str


def reports(results: Path, since: float) -> Iterator[ProgressReport]:
    """Yield the progress of each optimisation that has reported after the time `since`."""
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
        strategy = "the best plain pattern" if path.parent.name == FINISHING else path.parent.name
        name = f"{path.relative_to(results).parts[1]} by {strategy}".removesuffix(" by plain")
        done, total = progress["iteration"], progress["iterations"]
        line = f"{name}: iteration {done}/{total}, objective {progress['objective']:.6g}"
        if progress["seconds_each"]:
            line += f", about {cost.duration(max(total - done, 0) * progress['seconds_each'])} left"
        yield ProgressReport(path.parent, min(done / max(total, 1), 1), line)


class Progress:
    def __init__(self, plan: Plan, jobs: list[Job], cores: int, is_calm: bool) -> None:
        self._plan, self._is_calm, self._began = plan, is_calm, time.time()
        self._waiting, self._cores = jobs, cores
        self._seconds = {job.id: self._estimate(job) for job in self._waiting}
        self._has_ended = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def _estimate(self, job: Job) -> float:
        case = self._plan.cases.get(job.case or "")
        is_solving = case and case.work.iterations.get(job.task)
        return cost.seconds(case, job.task) if case and is_solving else SMALL_JOB_SECONDS

    def _is_over(self, job: Job) -> bool:
        for suffix in (".json", ".failed"):
            try:
                if self._plan.ledger.path(job.id, suffix).stat().st_mtime >= self._began - 1:
                    return True
            except FileNotFoundError:
                continue
        return False

    def _state(self) -> tuple[float, list[str]]:
        """The share of the work that is done, a line on the whole, and one on each optimisation."""
        self._waiting = [job for job in self._waiting if not self._is_over(job)]
        running = list(reports(Path(self._plan.results), self._began))
        shares = {report.folder: report.share for report in running}
        left = sum(
            self._seconds[job.id]
            * (1 - shares.get(Path(job.outputs[0]).parent, 0) * (job.task == "optimize"))
            for job in self._waiting
        )
        total, spent = sum(self._seconds.values()) or 1, time.time() - self._began
        # The estimates give way to the pace so far, as more of the work is done.
        prior = 0.05 * total
        pace = (spent + prior / self._cores) / (total - left + prior)
        jobs = f"{len(self._seconds) - len(self._waiting)} of {len(self._seconds)} jobs done"
        whole = f"{jobs} in {cost.duration(spent)}, about {cost.duration(pace * left)} left"
        return 1 - left / total, [whole, *(report.line for report in running)]

    def _watch(self) -> None:
        if not self._is_calm:
            while not self._has_ended.wait(LINE_SECONDS):
                for report in reports(Path(self._plan.results), time.time() - LINE_SECONDS):
                    print(f"  {report.line}", file=sys.stderr, flush=True)
        elif sys.stderr.isatty():
            self._show_live()
        else:
            shown, shown_at = -1.0, time.time()
            while not self._has_ended.wait(LINE_SECONDS):
                share, lines = self._state()
                if share >= shown + REPORT_SHARE or time.time() > shown_at + REPORT_SECONDS:
                    shown, shown_at = share, time.time()
                    print("; ".join(lines[:2]), file=sys.stderr, flush=True)

    def _show_live(self) -> None:
        with Live(console=Console(stderr=True), auto_refresh=False, transient=True) as live:
            while not self._has_ended.wait(0.5 + len(self._waiting) / 2000):
                share, lines = self._state()
                texts = (
                    Text(line, no_wrap=True, overflow="ellipsis") for line in lines[:LIVE_LINES]
                )
                live.update(Group(ProgressBar(1, share, width=40), Text(), *texts), refresh=True)

    def end(self) -> None:
        self._has_ended.set()
        self._thread.join()
