"""Draw one of the paper's figures."""

from pathlib import Path

from poretop._presentation.case_files import Marks, open_cases
from poretop._presentation.figures.paper import FIGURES
from poretop._presentation.figures.style import save
from poretop._workflow import job


def main(output: Path, folders: list[Path], unfinished: Marks = None) -> None:
    save(FIGURES[output.stem](open_cases(folders, unfinished)), output)


if __name__ == "__main__":
    job.run(main)
