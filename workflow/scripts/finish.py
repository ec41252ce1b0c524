"""Improve on a case's starts, so that its design does not lose to its rivals."""

from functools import partial
from pathlib import Path

from poretop._cases import paths
from poretop._cases.case import Case
from poretop._result import Result
from poretop._workflow import job
from poretop._workflow.supervision import supervised


def main(case: Case, mesh: Path | None, folder: Path, starts: list[Path]) -> None:
    own = folder / paths.FINISHING
    watch = partial(supervised, own, job.stop_file(), case.optimizer.iterations)
    case.steps().write_finished(case, mesh, folder, list(map(Result.load, starts)), watch)


if __name__ == "__main__":
    job.run(main, solves=True)
