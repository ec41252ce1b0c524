"""Measure the part, and export it."""

import importlib
from pathlib import Path

from poretop._cases.case import Case
from poretop._workflow import job


def main(case: Case, mesh: Path | None, folder: Path) -> None:
    importlib.import_module(case.EXPORT).write_part(case, mesh, folder)


if __name__ == "__main__":
    job.run(main)
