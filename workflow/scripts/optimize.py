"""Optimise one case by one strategy, or evaluate the design that it gives."""

from pathlib import Path

from poretop._optimization.run import Run, adopt_design
from poretop._solvers.domain import Domain
from poretop._study.case import Case
from poretop._study.paths import CHECKPOINTS
from poretop._workflow import job
from poretop._workflow.supervision import Supervisor


def main(case: Case, strategy: str, mesh: Path, record: Path, start: Path | None = None) -> None:
    folder, domain = record.parent, Domain(mesh, case.mirrored_axes)
    if case.design:
        adopt_design(case, domain).save(folder)
        return
    supervisor = Supervisor(folder, case.optimizer.iterations, domain.is_root)
    run = Run(case, domain, strategy, start, folder / CHECKPOINTS)
    run.finish(supervisor).save(folder)
    run.discard_checkpoints()
    supervisor.close()


if __name__ == "__main__":
    job.run(main)
