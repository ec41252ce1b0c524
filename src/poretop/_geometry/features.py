"""Measures the smallest solid and open feature of a cut design."""

import math

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial import KDTree

from poretop._geometry.cut import Cut
from poretop._geometry.grid import Array
from poretop._geometry.vtk import interpolated

SAMPLES_PER_CELL = {2: 8, 3: 3}
MAX_SAMPLES = 3_000_000
LARGEST_FEATURE = 0.3  # of the thickness; larger ones are reported as this


def smallest_feature(phase: Array, checked: Array, largest: float) -> float:
    """The diameter, in pixels, of the largest ball that can trace out `phase`.

    A ball cannot reach into corners, so it may miss what a right angle would make it miss.
    Only pixels in `checked` have to be reached.
    """
    if phase.all():
        return largest
    depth = distance_transform_edt(phase) - 0.5
    reach = math.sqrt(phase.ndim) + 0.1

    def fits(radius: float) -> bool:
        centres = depth >= radius
        missed = distance_transform_edt(~centres) > reach * radius + 1 if centres.any() else True
        return not (missed & phase & checked).any()

    # Upwards, because a ball that is far too large reaches across a thin feature again.
    low = 0.5
    while fits(high := min(1.4 * low + 0.5, largest / 2)):
        if high == largest / 2:
            return largest
        low = high
    while high - low > 0.25:
        middle = (low + high) / 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return 2 * low


def _sampled(cut: Cut) -> tuple[Array, Array, float]:
    """Pixels of solid, those of them within the domain, and their size.

    Beyond a symmetry plane lies the mirror image, and beyond a wall, open space. Whatever stands
    on the collector carries on through it, since the collector supports it.
    """
    grid = cut.grid
    low, high = grid.points.min(axis=0), grid.points.max(axis=0)
    margin = LARGEST_FEATURE * (high - low)[-1] / 2
    coarsest = (np.prod(high - low + 2 * margin) / MAX_SAMPLES) ** (1 / grid.dimension)
    pixel = max(grid.cell_size / SAMPLES_PER_CELL[grid.dimension], coarsest)
    extra = math.ceil(margin / pixel) + 1
    axes = [
        a + pixel * (np.arange(-extra, math.ceil((b - a) / pixel) + extra) + 0.5)
        for a, b in zip(low, high, strict=True)
    ]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    is_computed = np.ones(points.shape[:-1], dtype=bool)
    for axis in cut.mirrored_axes:
        is_computed &= points[..., axis] > 0
        points[..., axis] = np.abs(points[..., axis])
    levels = interpolated(grid, cut.levels, points)
    inside = np.isfinite(levels)
    nearest = tuple(distance_transform_edt(~inside, return_distances=False, return_indices=True))
    collector = KDTree(grid.points[np.unique(cut.contacts["collector"])])
    behind = ~inside
    distance = collector.query(
        points[nearest][behind], distance_upper_bound=grid.cell_size + pixel
    )[0]
    behind[~inside] = np.isfinite(distance)
    return np.where(behind, levels[nearest], levels) > 0, inside & is_computed, pixel


def smallest_features(cut: Cut) -> tuple[float, float]:
    """Of the solid and of the open space, in units of the thickness."""
    solid, checked, pixel = _sampled(cut)
    largest = LARGEST_FEATURE * np.ptp(cut.grid.points[:, -1]) / pixel
    solid_size, open_size = (smallest_feature(p, checked, largest) for p in (solid, ~solid))
    return float(solid_size * pixel), float(open_size * pixel)
