"""Densities that are given and not optimised: regions, images and saved designs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from poretop._errors import PoretopError
from poretop._geometry.grid import Array, Grid
from poretop._geometry.nearest import search_tree
from poretop._study.settings import Region

MAX_IMAGE_PIXELS = 50_000_000


def region_values(regions: Sequence[Region], points: Array) -> Array:
    """1 at points fixed as solid, 0 at open ones and NaN elsewhere. Later regions win."""
    values = np.full(len(points), np.nan)
    for region in regions:
        inside = np.ones(len(points), dtype=bool)
        for coordinate, span in zip(points.T, (region.x, region.y, region.z), strict=False):
            if span:
                inside &= (span[0] <= coordinate) & (coordinate <= span[1])
        values[inside] = region.fill == "solid"
    return values


def transferred(source: Grid, name: str, points: Array) -> Array:
    """A cell field of `source`, taken from the cell nearest to each point.

    A half or quarter design is mirrored where the points reach beyond it, and a 2D design is
    extruded along y for 3D points.
    """
    if source.dimension > points.shape[1]:
        raise PoretopError("a 3D design cannot be used in a 2D case")
    points = np.array(points if source.dimension == points.shape[1] else points[:, [0, 2]])
    for axis in range(source.dimension - 1):
        if abs(source.points[:, axis].min()) < 1e-9:
            points[:, axis] = np.abs(points[:, axis])
    return np.asarray(source.cell_data[name][search_tree(source.centroids).query(points)[1]])


def saved_density(path: Path, names: Sequence[str], points: Array) -> Array:
    """The first of the cell fields `names` that the `.vtu` file has, at `points`."""
    source = Grid.read(path)
    name = next((name for name in names if name in source.cell_data), None)
    if name is None:
        raise PoretopError(f"{path}: has no cell data named {' or '.join(names)}")
    density = transferred(source, name, points).astype(float).ravel()
    if not ((density >= -1e-9) & (density <= 1 + 1e-9)).all():
        raise PoretopError(f"{path}: {name} has values outside [0, 1]")
    return np.asarray(np.clip(density, 0, 1))


def _read_image(path: Path) -> Array:
    """True where a pixel is dark, with row 0 at the bottom. Transparent pixels are open."""
    from PIL import Image, ImageOps

    try:
        with Image.open(path) as image:
            if image.width * image.height > MAX_IMAGE_PIXELS:
                raise PoretopError(f"{path}: has more than {MAX_IMAGE_PIXELS:,} pixels")
            upright = ImageOps.exif_transpose(image)
            if upright.mode.startswith("I"):  # 16 bits, which converting would clip
                return np.asarray(upright)[::-1] < 2**15
            paper = Image.new("RGBA", upright.size, "white")
            grey = Image.alpha_composite(paper, upright.convert("RGBA")).convert("L")
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise PoretopError(f"{path}: not a readable image ({error})") from error
    return np.asarray(grey)[::-1] < 128


def image_density(path: Path, grid: Grid, mirrored_axes: tuple[int, ...]) -> Array:
    """The dark share of each cell, with the image stretched over the whole electrode."""
    dark = _read_image(path)
    plane = grid.points[:, [0, -1]]
    low, high = plane.min(axis=0), plane.max(axis=0)
    if 0 in mirrored_axes:
        low[0] = -high[0]
        # Allow for edges that were drawn a pixel or so apart.
        mirror = dark[:, ::-1]
        differs = (
            (dark != mirror) & (dark != np.roll(mirror, 1, 1)) & (dark != np.roll(mirror, -1, 1))
        )
        if differs.mean() > 0.01:
            raise PoretopError(
                f"{path}: the image stands for the whole electrode, and it is not symmetric "
                "from left to right. Set geometry.symmetry to none (or y in 3D)"
            )
    centres = grid.centroids[:, [0, -1]]
    shares = []
    for samples in (centres, *((centres + plane[corner]) / 2 for corner in grid.cells.T)):
        column, row = ((samples - low) / (high - low) * dark.shape[::-1]).astype(int).T
        shares.append(dark[row, column])
    return np.asarray(np.mean(shares, axis=0))
