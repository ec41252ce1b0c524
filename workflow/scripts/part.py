"""Measure the part, and export it."""

from pathlib import Path

from poretop._analysis.part import write_part
from poretop._cases.case import Case
from poretop._workflow import job


def main(case: Case, mesh: Path, folder: Path) -> None:
    write_part(case, mesh, folder)


if __name__ == "__main__":
    job.run(main)
