"""Where an optimisation starts. Checkpoints are named after it, so no release may change it."""

import math
from functools import reduce

import numpy as np

from poretop._models.lithium_ion.shapes.boxes import Boxes
from poretop._models.lithium_ion.study.keys import CellKeys

# A hole is a square with its corners taken off up to here, in radii: it just holds its circle.
NOTCH = math.sqrt(0.5)
LEAST_DEPTH, MOST_DEPTH = 0.35, 0.8


def _pitches(case: CellKeys) -> list[tuple[float, bool]]:
    """Return each pitch that fits the unit cell, and whether its array is turned by 45°."""
    turns = {False: 1.0} | ({True: math.sqrt(2)} if case.dimension == 3 else {})
    return sorted(
        (case.width / count / turn, is_turned)
        for is_turned, turn in turns.items()
        for count in range(1, int(case.width / turn / (2 * case.feature) + 1e-9) + 1)
        if not is_turned or case.width / count / turn > (1 + 0.5 + NOTCH) * case.feature
    )


def first_guess(case: CellKeys) -> Boxes:
    """Return many shallow channels, of which an optimisation can deepen some and close others.

    From an even start, it grows one wide trench.
    """
    axes, radius = case.dimension - 1, case.feature / case.width
    for pitch, is_turned in _pitches(case):  # noqa: B007
        fill = (case.feature / pitch) ** axes * (1 - (axes - 1) * (1 - NOTCH) ** 2)
        if (depth := case.manufacturing.max_removed / fill) > LEAST_DEPTH:
            break
    sites = np.arange(0, 1 + radius, pitch / case.width * (math.sqrt(2) if is_turned else 2))
    edges = np.add.outer(sites, radius * np.array([-1, -NOTCH, NOTCH, 1])).ravel()
    lines = np.unique(np.r_[0, 1, edges.clip(0, 1)].round(9))
    apart = np.abs(np.subtract.outer((lines[:-1] + lines[1:]) / 2, sites)) / radius
    is_open = np.zeros((len(lines) - 1,) * axes, dtype=bool)
    for site in np.ndindex((len(sites),) * axes):
        if not (is_turned and sum(site) % 2):
            distances = [apart[:, index] for index in site]
            is_corner = reduce(np.minimum.outer, distances) > (NOTCH if axes == 2 else 1)
            is_open |= (reduce(np.maximum.outer, distances) < 1) & ~is_corner
    depths = dict.fromkeys(case.structured, min(depth, MOST_DEPTH) * is_open)
    return Boxes.cut([lines] * axes, depths)
