"""Measures a pattern's thinnest wall and channel."""

import numpy as np
from scipy import ndimage

from poretop._designs.features import smallest_feature
from poretop._geometry.grid import Array
from poretop._models.lithium_ion.case import LithiumIonCase
from poretop._models.lithium_ion.part import Part

SAMPLES = 40  # across `min_feature`
LARGEST = 3 * SAMPLES  # Larger features are measured as this.


def on_pixels(case: LithiumIonCase, part: Part, values: Array) -> Array:
    """Values by column, on even pixels."""
    count = round(SAMPLES * case.width / 2 / case.feature)
    centres = (np.arange(count) + 0.5) / count
    return values[np.ix_(*(np.searchsorted(each, centres) - 1 for each in part.lines[:-1]))]


def _neck(phase: Array, checked: Array) -> float:
    """The least way through `phase` between two pieces of the other. A ball that traces the phase
    reaches a short neck from both sides, and so would not tell."""
    labels, ways = ndimage.label(~phase)[0], [float(LARGEST)]
    for label in np.unique(labels[checked & ~phase]):
        distances = ndimage.distance_transform_edt(labels != label)
        ways.append(distances.min(where=~phase & (labels != label), initial=np.inf) - 1)
    return min(ways)


def smallest_features(case: LithiumIonCase, part: Part) -> dict[str, float]:
    """In metres, over all sections along the separator."""
    sizes: dict[str, list[float]] = {"solid": [], "open": []}
    for section in np.unique(np.moveaxis(part.solid, -1, 0), axis=0):
        solid = on_pixels(case, part, section)
        checked, whole = (
            np.pad(np.ones_like(solid), LARGEST // 2),
            np.pad(solid, LARGEST // 2, "symmetric"),
        )
        for name, phase in (("solid", whole), ("open", ~whole)):
            pixels = min(smallest_feature(phase, checked, LARGEST), _neck(phase, checked))
            sizes[name].append(pixels * case.width / 2 / len(solid))
    return {name: min(found) for name, found in sizes.items()}
