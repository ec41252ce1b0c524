"""Measures the smallest solid and open feature of a part."""

import math
from typing import Any as Space

import numpy as np
from scipy.ndimage import distance_transform_edt

from poretop._geometry.grid import Array, Grid
from poretop._geometry.nearest import search_tree
from poretop._geometry.vtk import containing_cells

LARGEST_FEATURE = 0.3
SAMPLES_PER_CELL = {2: 8, 3: 3}
SAMPLES_PER_FEATURE = {2: 60, 3: 24}
MAX_SAMPLES = 6_000_000


def smallest_feature(phase: Array, checked: Array, largest: float) -> float:
    """The diameter, in pixels, of the largest ball that can trace out `phase`.

    A ball cannot reach into corners, so it may miss what a right angle would make it miss.
    A pixel more allows for rounding. Only pixels in `checked` have to be reached.
    """
    if phase.all():
        return largest
    depth = distance_transform_edt(phase) - 0.5
    reach = math.sqrt(phase.ndim) + 0.1

    def fits(radius: float) -> bool:
        centres = depth >= radius
        missed = distance_transform_edt(~centres) > reach * (radius + 1) if centres.any() else True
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


def _sampled(space: Space, part: Grid) -> tuple[Array, Array, float]:
    """Pixels of solid, those of them within the domain, and their size.

    Beyond a symmetry plane or the side of a repeated cell lies the mirror image, and beyond a wall,
    open space. Whatever stands on the collector carries on through it, since that supports it.
    """
    case, grid = space.case, space.mesh.grid
    low, high = grid.points.min(axis=0), grid.points.max(axis=0)
    margin = LARGEST_FEATURE * (space.high - space.low)[-1] / 2
    coarsest = (np.prod(high - low + 2 * margin) / MAX_SAMPLES) ** (1 / grid.dimension)
    wanted = (case.manufacturing.min_feature or math.inf) / SAMPLES_PER_FEATURE[grid.dimension]
    pixel = max(min(grid.cell_size / SAMPLES_PER_CELL[grid.dimension], wanted), coarsest)
    extra = math.ceil(margin / pixel) + 1
    axes = [
        a + pixel * (np.arange(-extra, math.ceil((b - a) / pixel) + extra) + 0.5)
        for a, b in zip(low, high, strict=True)
    ]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    is_computed = np.ones(points.shape[:-1], dtype=bool)
    for axis in case.mirrored_axes:
        is_computed &= points[..., axis] > 0
        points[..., axis] = np.abs(points[..., axis])
        if case.geometry.repeat:
            is_computed &= points[..., axis] < high[axis]
            within = points[..., axis] % (2 * high[axis])
            points[..., axis] = np.minimum(within, 2 * high[axis] - within)
    cells = containing_cells(part, points)
    inside = cells >= 0
    is_solid = inside & (part.cell_data["physical_density"][cells] > 0.5)
    nearest = tuple(distance_transform_edt(~inside, return_distances=False, return_indices=True))
    collector = search_tree(grid.points[np.unique(space.mesh.contacts["collector"])])
    behind = ~inside
    distance = collector.query(
        points[nearest][behind], distance_upper_bound=grid.cell_size + pixel
    )[0]
    behind[~inside] = np.isfinite(distance)
    return np.where(behind, is_solid[nearest], is_solid), inside & is_computed, pixel


def smallest_features(space: Space, part: Grid) -> tuple[float, float]:
    """Of the solid and of the open space, in units of the thickness."""
    solid, checked, pixel = _sampled(space, part)
    largest = LARGEST_FEATURE * (space.high - space.low)[-1] / pixel
    solid_size, open_size = (smallest_feature(p, checked, largest) for p in (solid, ~solid))
    return float(solid_size * pixel), float(open_size * pixel)
