"""Simulate a case's monolith, and find its best plain rivals."""

from pathlib import Path

from poretop._analysis.reports import write_baselines
from poretop._solvers.domain import Domain
from poretop._study.case import Case
from poretop._workflow import job


def main(case: Case, mesh: Path, folder: Path) -> None:
    write_baselines(case, Domain(mesh, case.mirrored_axes), folder)


if __name__ == "__main__":
    job.run(main)
