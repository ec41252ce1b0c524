"""Draw a page of designs."""

from pathlib import Path

from poretop._analysis.case_files import Marks, open_cases
from poretop._figures.designs import draw_gallery
from poretop._figures.style import save
from poretop._workflow import job


def main(output: Path, folders: list[Path], unfinished: Marks = None) -> None:
    save(draw_gallery(open_cases(folders, unfinished)), output)


if __name__ == "__main__":
    job.run(main)
