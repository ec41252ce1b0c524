"""Simulate a case's monolith, and find its best plain rivals."""

from pathlib import Path

from poretop._analysis.reports import write_baselines
from poretop._solvers.domains import open_domain
from poretop._cases.case import Case
from poretop._workflow import job


def main(case: Case, mesh: Path, folder: Path) -> None:
    write_baselines(case, open_domain(mesh, case.mirrored_axes), folder)


if __name__ == "__main__":
    job.run(main)
