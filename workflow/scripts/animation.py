"""Animate a design's evolution."""

from pathlib import Path

from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures.animation import write_animation
from poretop._workflow import job


def main(gif: Path) -> None:
    write_animation(CaseFiles(gif.parent), gif)


if __name__ == "__main__":
    job.run(main)
