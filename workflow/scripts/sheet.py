"""Draw one case's summary figure, and what the results page shows of it."""

from pathlib import Path

from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures.card import write_card
from poretop._presentation.figures.laboratory import laboratory_figures
from poretop._presentation.figures.style import save
from poretop._presentation.figures.summary_figure import draw_summary
from poretop._workflow import job


def main(png: Path, card: Path) -> None:
    files = CaseFiles(png.parent)
    save(draw_summary(files), png, dpi=150)
    for name, figure in laboratory_figures(files):
        save(figure, png.with_stem(name), dpi=150)
    write_card(files, card)


if __name__ == "__main__":
    job.run(main)
