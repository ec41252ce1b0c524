"""Renews the manual's pictures from those of the shipped studies that have been run.

./run python docs/images/refresh.py [RESULTS]
"""

import io
import shutil
import sys
from pathlib import Path
from typing import IO

from PIL import Image
from playwright.sync_api import sync_playwright

COPIES = {
    "design-spaces.png": "paper/figures/figure_3.png",
    "ratios.png": "paper-improved/figures/ratios.png",
    "three-dimensions.png": "paper-3d-full/figures/figure_15.png",
    "part.png": "benchmark-parts/cases/tune-r1/part.png",
    "part-3d.png": "benchmark-3d/cases/held-r1/part.png",
    "life-size.png": "life-size/cases/carbon/part.png",
    "whole-cell.png": "benchmark-cell/cases/tabs-poor/part.png",
    "fit.png": "from-a-spectrum/cases/carbon/fit.png",
    "experiments.png": "from-a-spectrum/cases/carbon/experiments.png",
    "own-model.png": "enzyme/cases/layer_saturation50molm3/sheet.png",  # a tutorial's
    "sheet.png": "flow-battery/cases/printed-carbon/sheet.png",
    "lithium-ion.png": "fast-charge/cases/anode/sheet.png",
}
PAGE = "paper/index.html"
TITLE_PIXELS = 38
MAX_PIXELS = (1600, 1600)  # enough for a screen, and light in the repository


def keep(source: Path | IO[bytes], name: str) -> None:
    with Image.open(source) as image:
        if name.startswith(
            ("part", "life", "whole")
        ):  # The title is only the name of a benchmark's case.
            image = image.crop((0, TITLE_PIXELS, *image.size))
        image.thumbnail(MAX_PIXELS, Image.Resampling.LANCZOS)
        image.convert("RGB").save(Path(__file__).with_name(name), optimize=True)
    print(f"Renewed {name}")


def main(results: Path) -> None:
    for name, source in COPIES.items():
        if (results / source).exists():
            keep(results / source, name)
    if (results / PAGE).exists():
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1280, "height": 760})
            page.goto((results / PAGE).resolve().as_uri())
            keep(io.BytesIO(page.screenshot()), "page.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "results"))
