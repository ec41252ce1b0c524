"""Draw one of the paper's figures."""

from pathlib import Path

from poretop._presentation.case_files import Marks, open_cases
from poretop._presentation.figures.paper import FIGURES
from poretop._presentation.figures.style import save
from poretop._workflow import job


def main(item: str, png: Path, records: list[Path], unfinished: Marks = None) -> None:
    save(FIGURES[item](open_cases(records, unfinished)), png)


if __name__ == "__main__":
    job.run(main)
