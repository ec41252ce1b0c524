"""Simulate a case's monolith, and tune its plain patterns."""

from pathlib import Path

from poretop._cases.case import Case
from poretop._models.registry import open_model
from poretop._pipeline.baselines import write_baselines
from poretop._workflow import job


def main(case: Case, mesh: Path | None, record: Path) -> None:
    write_baselines(open_model(case, mesh), record.parent)


if __name__ == "__main__":
    job.run(main)
