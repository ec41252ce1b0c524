"""Draw the ratios of computed to published objectives."""

from pathlib import Path

import pandas as pd

from poretop._presentation.figures.ratios import draw_ratios
from poretop._presentation.figures.style import save
from poretop._workflow import job


def main(comparison: Path, png: Path) -> None:
    save(draw_ratios(pd.read_csv(comparison)), png)


if __name__ == "__main__":
    job.run(main)
