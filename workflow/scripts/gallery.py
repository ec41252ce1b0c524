"""Draw a page of designs."""

from pathlib import Path

from poretop._analysis.case_files import CaseFiles
from poretop._figures.designs import draw_gallery
from poretop._figures.style import save
from poretop._workflow import job


def main(figure: Path, *metrics: Path) -> None:
    save(draw_gallery([CaseFiles(record.parent) for record in metrics]), figure)


if __name__ == "__main__":
    job.run(main)
