"""Looks after one running optimisation: its log, its progress file and requests to stop."""

import json
import logging
import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

from poretop._cases.paths import PROGRESS
from poretop._errors import Interrupted
from poretop._files import look_again
from poretop._parts.design import Step

log = logging.getLogger(__name__)

REPORT_SECONDS = 1.0


class Supervisor:
    """The observer of a job's optimisation. Only the leader, rank 0, touches files."""

    def __init__(self, folder: Path, stop_file: Path, iterations: int, is_leader: bool) -> None:
        self._folder, self._iterations, self._is_leader = folder, iterations, is_leader
        self._stop_file = stop_file
        self._must_stop = False
        self._reported_at = 0.0
        self._earlier = self._listen()

    def _listen(self) -> dict[signal.Signals, Any]:
        numbers = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)
        return {number: signal.signal(number, self._request_stop) for number in numbers}

    def _request_stop(self, _number: int, _frame: FrameType | None) -> None:
        self._must_stop = True

    def __call__(self, history: list[Step]) -> bool:
        self._listen()  # Setting up a solver leaves a handler that serves for one TERM only.
        step = history[-1]
        log.info("iteration %d: objective %.8g, violation %.2g", *step[:2], step.violation)
        if self._is_leader and time.monotonic() - self._reported_at > REPORT_SECONDS:
            self._reported_at = time.monotonic()
            self._must_stop |= look_again(self._stop_file).exists()
            self._report(history)
        return self._must_stop

    def _report(self, history: list[Step]) -> None:
        step = history[-1]
        recent = sorted(earlier.seconds for earlier in history[1:][-21:])
        progress = {
            "iteration": step.iteration,
            "iterations": self._iterations,
            "objective": step.objective,
            "seconds_each": recent[len(recent) // 2] if recent else None,
        }
        scratch = self._folder / f"{PROGRESS}.{os.getpid()}"
        try:
            scratch.write_text(json.dumps(progress))
            scratch.replace(self._folder / PROGRESS)
        except OSError:
            scratch.unlink(missing_ok=True)  # Progress is not worth a run.

    def close(self) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, handler)
        self.withdraw_progress()

    def withdraw_progress(self) -> None:
        if self._is_leader:
            (self._folder / PROGRESS).unlink(missing_ok=True)


@contextmanager
def supervised(folder: Path, stop_file: Path, iterations: int) -> Iterator[Supervisor]:
    from mpi4py import MPI

    supervisor = Supervisor(folder, stop_file, iterations, MPI.COMM_WORLD.rank == 0)
    try:
        yield supervisor
    except Interrupted:  # The signals stay caught, so that a second one cannot cut off the exit.
        supervisor.withdraw_progress()
        raise
    supervisor.close()
