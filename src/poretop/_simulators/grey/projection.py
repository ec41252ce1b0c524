"""The Heaviside projection, and the regions whose density is fixed."""

import math

import numpy as np

from poretop._meshes.arrays import Array
from poretop._solvers.domain.distributed import Domain

# Thresholds that give the nominal, eroded and dilated design.
NOMINAL, ERODED, DILATED = 0.5, 0.75, 0.25
LEAST_SPREAD = 0.05


def thresholds(sharpness: float) -> tuple[float, float, float]:
    """Return the nominal, eroded and dilated thresholds, which close in as β grows.

    Kept to the end, the full spread would tune the design for an error of half a feature on every
    wall, at a high cost to the one that is built. As it narrows, `ThinFeaturePenalty` holds the
    size.
    """
    spread = min(max(3 / sharpness, LEAST_SPREAD), ERODED - NOMINAL)
    return NOMINAL, NOMINAL + spread, NOMINAL - spread


def radius_for_feature(size: float) -> float:
    """The filter radius at which a wall must be `size` thick to survive erosion.

    Inside a wall, 1 − ρ grows no faster than cosh(x / r). So from the eroded threshold at the
    centre, ρ needs r acosh((1 − NOMINAL) / (1 − ERODED)) on each side to fall to the nominal one.
    By symmetry the same holds for a channel and dilation.
    """
    return size / (2 * math.acosh((1 - NOMINAL) / (1 - ERODED)))


class Projection:
    """The smoothed Heaviside projection of Wang, Lazarov and Sigmund (2011).

    It steps from 0 to 1 at `threshold`, the more steeply the larger `sharpness` (β) is.
    """

    def __init__(self, domain: Domain, threshold: float) -> None:
        self.space, self.threshold, self.sharpness = domain.densities, threshold, 1.0

    def apply(self, density: Array) -> Array:
        beta = self.sharpness
        below, above = math.tanh(beta * self.threshold), math.tanh(beta * (1 - self.threshold))
        step = np.tanh(beta * (density - self.threshold))
        self._slope = beta * (1 - step**2) / (below + above)
        return np.clip((below + step) / (below + above), 0, 1)

    def pull_back(self, seed: Array) -> list[Array]:
        return [self._slope * seed]


class FixedRegions:
    """Overwrites the density wherever `values` is not NaN."""

    def __init__(self, domain: Domain, values: Array) -> None:
        self.space, self._values, self._free = domain.densities, values, np.isnan(values)

    def apply(self, density: Array) -> Array:
        return np.where(self._free, density, self._values)

    def pull_back(self, seed: Array) -> list[Array]:
        return [self._free * seed]
