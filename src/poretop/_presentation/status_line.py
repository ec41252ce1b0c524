"""The progress of a Python call, in a terminal or a notebook."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from poretop._cases.case import Case
from poretop._cases.cost import duration
from poretop._parts.design import Step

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
            )  # Notebooks paint stderr red.
            print(f"\r{text:{self._width}}", end="" if text else "\r", file=stream, flush=True)
            self._width = len(text)

    def _observe(self, total: int, history: list[Step]) -> bool:
        if time.monotonic() > self._shown_at + REDRAW_SECONDS:
            self._shown_at = time.monotonic()
            step = history[-1]
            shown = self._case.display.objective
            left = max(total - step.iteration, 0) * step.seconds
            self.say(
                f"Iteration {step.iteration}/{total}: {shown.name} {shown.text(step.objective)}, "
                f"about {duration(left)} left"
            )
        return False

    @contextmanager
    def watch(self, *, iterations: int = 0) -> Iterator[Any]:
        yield partial(self._observe, iterations or self._case.optimizer.iterations)
        self.say("Comparing with plain patterns…")


@contextmanager
def status_line(case: Case, text: str) -> Iterator[StatusLine]:
    line = StatusLine(case)
    line.say(text)
    try:
        yield line
    finally:
        line.say("")
