"""Draw a page of designs."""

from pathlib import Path

from poretop._presentation.case_files import Marks, open_cases
from poretop._presentation.figures.designs import draw_gallery
from poretop._presentation.figures.style import save
from poretop._workflow import job


def main(png: Path, records: list[Path], unfinished: Marks = None) -> None:
    save(draw_gallery(open_cases(records, unfinished)), png)


if __name__ == "__main__":
    job.run(main)
