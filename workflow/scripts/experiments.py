"""Predict what a potentiostat would measure of a design and its baselines."""

from pathlib import Path

from poretop._cases.case import Case
from poretop._models.registry import open_model
from poretop._pipeline.experiments import write_experiments
from poretop._pipeline.optimize import load_design
from poretop._workflow import job


def main(case: Case, mesh: Path | None, design: Path, record: Path) -> None:
    write_experiments(open_model(case, mesh), load_design(case, design.parent), record.parent)


if __name__ == "__main__":
    job.run(main)
