"""Draw one case's sheet."""

from pathlib import Path

from poretop._analysis.case_files import CaseFiles
from poretop._figures.sheet import draw_sheet
from poretop._figures.style import save
from poretop._workflow import job


def main(folder: Path) -> None:
    save(draw_sheet(CaseFiles(folder)), folder / "sheet.png", dpi=150)


if __name__ == "__main__":
    job.run(main)
