"""A design's evolution as a GIF."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageOps

from poretop._cases.paths import DESIGN
from poretop._files import atomic
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures.raster import Raster

FRAME_MS, LAST_FRAME_MS = 100, 2000


def write_animation(files: CaseFiles, path: Path) -> None:
    raster = Raster(files.grid(DESIGN), files.case.mirrored_axes, pixels=600)
    frames = []
    for iteration, density in files.design.snapshots.items():
        pixels = np.nan_to_num(255 - raster.image(density), nan=225).astype(np.uint8)
        framed = ImageOps.expand(Image.fromarray(pixels[::-1]), 1, fill=0)
        frame = ImageOps.expand(framed, (6, 26, 6, 6), fill=255)
        ImageDraw.Draw(frame).text((6, 4), f"iteration {iteration}", fill=0, font_size=15)
        frames.append(frame)
    durations = [FRAME_MS] * (len(frames) - 1) + [LAST_FRAME_MS]
    with atomic(path) as scratch:
        frames[0].save(scratch, save_all=True, append_images=frames[1:], duration=durations, loop=0)
