"""Simulate a finished design, and compare it with its baselines."""

from pathlib import Path

from poretop._cases.case import Case
from poretop._models.registry import open_model
from poretop._pipeline.analysis import write_metrics
from poretop._pipeline.optimize import load_design
from poretop._workflow import job


def main(case: Case, mesh: Path | None, design: Path, record: Path) -> None:
    write_metrics(open_model(case, mesh), load_design(case, design.parent), record.parent)


if __name__ == "__main__":
    job.run(main)
