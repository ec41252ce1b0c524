"""Optimise one case by one strategy, or evaluate the design that it gives."""

from functools import partial
from pathlib import Path

from poretop._cases.case import Case
from poretop._workflow import job
from poretop._workflow.supervision import supervised


def main(
    case: Case,
    strategy: str,
    mesh: Path | None,
    folder: Path,
    checkpoints: Path,
    start: Path | None,
) -> None:
    watch = partial(supervised, folder, job.stop_file(), case.optimizer.iterations)
    case.steps().write_start(case, mesh, folder, strategy, checkpoints, start, watch)


if __name__ == "__main__":
    job.run(main, solves=True)
