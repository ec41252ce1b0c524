"""Choose the width of a unit cell: the pitch of its best plain pattern."""

from pathlib import Path

from poretop._cases.case import Case
from poretop._files import write_record
from poretop._models.registry import open_model
from poretop._pipeline.pitch import best_width
from poretop._solvers.domain.distributed import on_first_rank
from poretop._workflow import job


def main(case: Case, record: Path) -> None:
    width = best_width(open_model(case))
    on_first_rank(lambda: write_record(record, {"width": width}))


if __name__ == "__main__":
    job.run(main)
