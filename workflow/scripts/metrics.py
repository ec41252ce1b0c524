"""Simulate a finished design, and compare it with its baselines."""

from pathlib import Path

from poretop._cases.case import Case
from poretop._workflow import job


def main(case: Case, mesh: Path | None, folder: Path) -> None:
    case.steps().write_metrics(case, mesh, folder)


if __name__ == "__main__":
    job.run(main, solves=True)
