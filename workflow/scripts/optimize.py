"""Optimise one case by one strategy, or evaluate the design that it gives."""

from pathlib import Path

from poretop._optimization.run import Run, adopt_design
from poretop._solvers.domains import open_domain
from poretop._cases.case import Case
from poretop._workflow import job
from poretop._workflow.supervision import Supervisor


def main(
    case: Case, strategy: str, mesh: Path, folder: Path, checkpoints: Path, start: Path | None
) -> None:
    domain = open_domain(mesh, case.mirrored_axes)
    if case.design:
        adopt_design(case, domain).save(folder)
        return
    supervisor = Supervisor(folder, job.stop_file(), case.optimizer.iterations, domain.is_root)
    run = Run(case, domain, strategy, start, checkpoints)
    run.finish(supervisor).save(folder)
    run.discard_checkpoints()
    supervisor.close()


if __name__ == "__main__":
    job.run(main)
