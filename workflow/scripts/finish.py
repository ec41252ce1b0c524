"""Improve on a case's starts: from its best rival, and in 2D by moving the part's outline."""

from pathlib import Path

from poretop._analysis.finishing import finished
from poretop._analysis.reports import read_rivals
from poretop._geometry.patterns import Pattern
from poretop._optimization.run import Run
from poretop._result import Result
from poretop._solvers.domains import open_domain
from poretop._cases import paths
from poretop._cases.case import Case
from poretop._cases.search import RIVAL
from poretop._workflow import job
from poretop._workflow.supervision import Supervisor


def main(case: Case, mesh: Path, folder: Path, starts: list[Path]) -> None:
    domain, own, runs = open_domain(mesh, case.mirrored_axes), folder / paths.FINISHING, []

    def run_from(rival: Pattern) -> Result:
        supervisor = Supervisor(own, job.stop_file(), case.optimizer.iterations, domain.is_root)
        checkpoints = own / paths.CHECKPOINTS
        runs.append(Run(case.for_optimization(), domain, RIVAL, None, checkpoints, rival=rival))
        result = runs[-1].finish(supervisor)
        supervisor.close()
        return result

    designs = [Result.load(start) for start in starts]
    result = finished(case, domain, designs, read_rivals(folder), run_from)
    domain.on_root(lambda: result.save(own))
    for run in runs:
        run.discard_checkpoints()


if __name__ == "__main__":
    job.run(main)
