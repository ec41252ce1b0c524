"""Fit a case's keys to the measurements of its flat sample."""

from pathlib import Path

from poretop._cases.case import Case
from poretop._experiments.fitting import fitted, write_fit
from poretop._models.registry import sample_of
from poretop._workflow import job


def main(case: Case, record: Path) -> None:
    write_fit(fitted(sample_of(case)), record.parent)


if __name__ == "__main__":
    job.run(main)
