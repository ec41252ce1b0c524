"""Draw one case from its density to its part."""

from pathlib import Path

from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures.part import draw_part
from poretop._presentation.figures.style import save
from poretop._workflow import job


def main(png: Path) -> None:
    save(draw_part(CaseFiles(png.parent)), png, dpi=200)


if __name__ == "__main__":
    job.run(main)
