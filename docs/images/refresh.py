"""Renews the manual's pictures from those of the shipped studies that have been run.

./run python docs/images/refresh.py [RESULTS]
"""

import sys
import tempfile
from pathlib import Path
from typing import IO

from PIL import Image

from poretop._analysis.case_files import CaseFiles
from poretop._figures.designs import draw_gallery

COPIES = {
    "design-spaces.png": "paper/figures/figure_3.png",
    "ratios.png": "paper-improved/figures/ratios.png",
    "three-dimensions.png": "paper-3d/figures/figure_15.png",
    "part.png": "benchmark-parts/cases/tune-r1/part.png",
    "sheet.png": "flow-battery/cases/printed-carbon/sheet.png",
}
COVER_CASES = ("paper/cases/fig7_delta1_mu0.1", "paper/cases/fig13_tau0.05_xi0.01")
MAX_PIXELS = (1600, 1600)  # enough for a screen, and light in the repository


def keep(source: Path | IO[bytes], name: str) -> None:
    with Image.open(source) as image:
        image.thumbnail(MAX_PIXELS, Image.Resampling.LANCZOS)
        image.convert("RGB").save(Path(__file__).with_name(name), optimize=True)
    print(f"Renewed {name}")


def main(results: Path) -> None:
    for name, source in COPIES.items():
        if (results / source).exists():
            keep(results / source, name)
    if all((results / case).exists() for case in COVER_CASES):
        with tempfile.TemporaryFile() as cover:
            cases = [CaseFiles(results / case) for case in COVER_CASES]
            draw_gallery(cases).savefig(cover, dpi=300)
            keep(cover, "designs.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "results"))
