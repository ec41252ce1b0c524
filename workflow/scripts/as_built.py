"""Cut a design to black and white, and simulate that part on a mesh that follows it."""

from pathlib import Path

from poretop._cases.case import Case
from poretop._models.registry import open_model
from poretop._pipeline.analysis import write_as_built
from poretop._pipeline.optimize import load_design
from poretop._workflow import job


def main(case: Case, mesh: Path | None, design: Path, record: Path) -> None:
    write_as_built(open_model(case, mesh), load_design(case, design.parent), record.parent)


if __name__ == "__main__":
    job.run(main)
