"""Optimise one case by one strategy, or evaluate the design that it gives."""

from functools import partial
from pathlib import Path

from poretop._cases.case import Case
from poretop._models.registry import open_model
from poretop._optimization.proposals import Start
from poretop._pipeline.optimize import Runner, first_design
from poretop._workflow import job
from poretop._workflow.supervision import supervised


def main(
    case: Case,
    strategy: str,
    mesh: Path | None,
    start: Path | None,
    checkpoints: Path,
    design: Path,
) -> None:
    folder = design.parent
    watch = partial(supervised, folder, job.stop_file(), iterations=case.optimizer.iterations)
    runner = Runner(watch, checkpoints)
    first_design(open_model(case, mesh), Start(strategy, start), runner).save(folder)
    runner.discard_checkpoints()


if __name__ == "__main__":
    job.run(main)
