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


def main(case: Case, mesh: Path | None, starts: list[Path], baseline: Path, design: Path) -> None:
    model, folder = open_model(case, mesh), design.parent
    watch = partial(supervised, folder, job.stop_file(), iterations=case.optimizer.iterations)
    runner = Runner(watch, folder / paths.CHECKPOINTS)
    designs = [load_design(case, start.parent) for start in starts]
    select(model, designs, Baselines.read(baseline.parent).trials(model), runner).save(folder)
    runner.discard_checkpoints()


if __name__ == "__main__":
    job.run(main)
