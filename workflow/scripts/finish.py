"""Improve on a case's starts, and select a design that does not lose to a plain pattern."""

from functools import partial
from pathlib import Path

from poretop._cases import paths
from poretop._cases.case import Case
from poretop._models.registry import open_model
from poretop._pipeline.baselines import Baselines
from poretop._pipeline.optimize import Runner, load_design
from poretop._pipeline.selection import select
from poretop._workflow import job
from poretop._workflow.supervision import supervised


def main(case: Case, mesh: Path | None, folder: Path, starts: list[Path]) -> None:
    model, own = open_model(case, mesh), folder / paths.FINISHING
    watch = partial(supervised, own, job.stop_file(), case.optimizer.iterations)
    runner, designs = Runner(watch, own / paths.CHECKPOINTS), [load_design(case, s) for s in starts]
    select(model, designs, Baselines.read(folder).trials(model), runner).save(own)
    runner.discard_checkpoints()


if __name__ == "__main__":
    job.run(main)
