"""Cut a design to black and white, and simulate that part on a mesh that follows it."""

from pathlib import Path

from poretop._analysis.reports import write_as_built
from poretop._cases.case import Case
from poretop._solvers.domains import open_domain
from poretop._workflow import job


def main(case: Case, mesh: Path, folder: Path) -> None:
    write_as_built(case, open_domain(mesh, case.mirrored_axes), folder)


if __name__ == "__main__":
    job.run(main)
