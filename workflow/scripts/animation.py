"""Animate a design's evolution."""

from pathlib import Path

from poretop._cases.paths import ANIMATION
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures.animation import write_animation
from poretop._workflow import job


def main(folder: Path) -> None:
    write_animation(CaseFiles(folder), folder / ANIMATION)


if __name__ == "__main__":
    job.run(main)
