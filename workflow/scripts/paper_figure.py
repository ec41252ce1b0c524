"""Draw one of the paper's figures."""

from pathlib import Path

from poretop._analysis.case_files import CaseFiles
from poretop._figures.paper import FIGURES
from poretop._figures.style import save
from poretop._workflow import job


def main(figure: Path, folders: dict[str, Path]) -> None:
    save(FIGURES[figure.stem]([CaseFiles(folder) for folder in folders.values()]), figure)


if __name__ == "__main__":
    job.run(main)
