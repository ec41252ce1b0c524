"""Simulate the black-and-white part."""

from pathlib import Path

from poretop._analysis.simulation import write_as_built
from poretop._solvers.domain import Domain
from poretop._study.case import Case
from poretop._workflow import job


def main(case: Case, mesh: Path, record: Path) -> None:
    write_as_built(case, Domain(mesh, case.mirrored_axes), record.parent)


if __name__ == "__main__":
    job.run(main)
