"""The grid on which a pattern is designed, and the maps from design variables to a coating.

The variables say where the laser strikes, and each strike clears a footprint of `min_feature`.
So no channel can be too narrow. Arrays have a row for each layer of cells, a column for each pixel.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import brentq

from poretop._meshes.arrays import Array
from poretop._models.lithium_ion.parameters.chemistry import ELECTRODES
from poretop._models.lithium_ion.shapes.boxes import Boxes
from poretop._models.lithium_ion.shapes.relief import DepthMap
from poretop._models.lithium_ion.study.case import LithiumIonCase

LEAST_STRIKE = 1e-3
POWER = 12  # of the norm that stands in for the deepest strike in a footprint
ROUNDING = 0.4  # pixels by which a footprint's circle falls short of its sides
TERRACES, LEAST_STEP = 6, 0.02  # how many depths a laser pattern has, and how far apart


class Pixels:
    def __init__(self, case: LithiumIonCase) -> None:
        self.case, count = case, case.pixels
        # A pixel is centred on each mirror plane, and a footprint there is exactly a feature wide.
        radius = case.feature / case.width
        size = 2 * radius / (count - 2 * ROUNDING * (case.dimension == 3))
        near = np.r_[0, (size * np.arange(0.5, count / 2 + 0.1)).clip(max=radius)]
        if (between := int((1 - 2 * radius) / size + 1e-9)) > 0:
            middle = np.linspace(radius, 1 - radius, between + 1)[1:-1]
            across = np.r_[near, middle, 1 - near[::-1]]
        else:
            across = np.r_[near, 1 - near[-2::-1]]
        flat = Boxes.flat()
        through = flat.divided(flat.counts(1, case.mesh.layers)).lines[-1]
        lines = (*[across] * (case.dimension - 1), through)
        self.shape = [len(each) - 1 for each in lines]
        self.blank = Boxes(lines, np.ones(self.shape, dtype=bool))
        self.areas = self.blank.areas.ravel("F")
        #: The rows of each electrode that is designed, from the separator on.
        self.rows = {
            name: np.flatnonzero(self.blank.in_electrode(name))[:: ELECTRODES[name] - 1]
            for name in case.structured
        }
        self.heights = np.diff(self.blank.lines[-1])[next(iter(self.rows.values()))]
        places = np.indices(self.shape[:-1]).reshape(case.dimension - 1, -1, order="F")
        gaps = (np.abs(places[:, :, None] - places[:, None]) - 0.5).clip(0)
        self.footprint = sparse.csr_array(
            np.linalg.norm(gaps, axis=0) < count / 2 - ROUNDING, dtype=float
        )

    @cached_property
    def gaps(self) -> Array:
        """The metres from the middle of each pixel to the nearest point of each other one."""
        lines = self.case.width / 2 * self.blank.lines[0]
        middles = (lines[:-1, None] + lines[1:, None]) / 2
        along = np.maximum(lines[:-1] - middles, middles - lines[1:]).clip(0)
        places = np.indices(self.shape[:-1]).reshape(len(self.shape) - 1, -1, order="F")
        return np.asarray(np.linalg.norm([along[np.ix_(each, each)] for each in places], axis=0))

    def by_row(self, values: Array) -> Array:
        return values.reshape(self.shape[-1], -1)

    def removed(self, coating: Array) -> float:
        return float(1 - self.heights @ coating @ self.areas)


def _extreme(kind: np.ufunc, footprint: sparse.csr_array, values: Array) -> Array:
    flat = values.ravel()[footprint.indices]
    return np.asarray(kind.reduceat(flat, footprint.indptr[:-1]).reshape(values.shape))


def _terraced(depths: Array, areas: Array) -> Array:
    """Joins the nearest depths at their mean, which removes as much as before."""
    levels, number = np.unique(depths, return_inverse=True)
    groups = [[index] for index in range(len(levels))]
    weights = np.bincount(number, areas)

    def means() -> Array:
        return np.array([np.average(levels[g], weights=weights[g]) for g in groups])

    while len(groups) > 1 and (
        (steps := np.diff(means())).min() < LEAST_STEP or len(groups) > TERRACES + 1
    ):
        nearest = int(steps.argmin())
        groups[nearest : nearest + 2] = [groups[nearest] + groups[nearest + 1]]
    return np.asarray(np.repeat(means(), list(map(len, groups)))[number])


class Laser:
    """From each cell's variable, which is 1 where nothing strikes, to its density.

    It cuts from the separator's side, so a column has one depth: the mean of its variables.
    """

    def __init__(self, pixels: Pixels) -> None:
        self.pixels, self._runs = pixels, pixels.case.runs
        self._pull_backs: dict[str, Callable[[Array], Array]] = {}
        self._told: dict[str, Array] = {}  # each pixel's depth, before the walls slope

    def _cleared(self, strikes: Array) -> tuple[Array, Callable[[Array], Array]]:
        footprint, lifted = self.pixels.footprint, strikes.ravel() + LEAST_STRIKE
        norm = (footprint @ lifted**POWER) ** (1 / POWER)

        def pull_back(seed: Array) -> Array:
            slope = lifted ** (POWER - 1) * (footprint @ (seed.ravel() * norm ** (1 - POWER)))
            return np.asarray(slope.reshape(strikes.shape))

        return norm.reshape(strikes.shape), pull_back

    def _tidied(self, removed: Array) -> Array:
        """Remove channels and walls under a footprint, by morphological opening and closing."""
        for kind in (np.minimum, np.maximum, np.maximum, np.minimum):
            removed = _extreme(kind, self.pixels.footprint, removed)
        return removed

    def apply(self, variables: Array) -> Array:
        density = np.ones_like(self.pixels.by_row(variables))
        for name, rows in self.pixels.rows.items():
            density[rows], self._pull_backs[name] = self._coating(
                name, 1 - self.pixels.by_row(variables)[rows]
            )
        return density.ravel()

    def pull_back(self, seed: Array) -> Array:
        slopes = np.zeros_like(self.pixels.by_row(seed))
        for name, rows in self.pixels.rows.items():
            slopes[rows] = -self._pull_backs[name](self.pixels.by_row(seed)[rows])
        return slopes.ravel()

    def start(self, part: Boxes, roughness: float = 0.0) -> Array:
        """Return the variables that best reproduce `part`. `roughness` lets like channels part."""
        pixels, random = self.pixels, np.random.default_rng(0)
        variables = np.ones((pixels.shape[-1], len(pixels.areas)))
        for rows in pixels.rows.values():
            coating = pixels.by_row(part.sampled(pixels.blank.lines).ravel("F"))[rows]
            scatter = 1 - roughness * random.random(len(pixels.areas))
            variables[rows] = 1 - scatter * self._strikes(coating)
        return variables.ravel()

    def _coating(self, electrode: str, strikes: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return the coating that the strikes leave, and the adjoint of that map."""
        heights = self.pixels.heights[:, None]
        told, through_norm = self._cleared(self.pixels.heights @ strikes)
        self._told[electrode], (depths, limiting) = told, self._sloped(electrode, told)
        left = (np.cumsum(heights, axis=0) - depths) / heights
        slopes = ((left > 0) & (left <= 1)) / -heights

        def pull_back(seed: Array) -> Array:
            by_told = np.bincount(limiting, (seed * slopes).sum(axis=0), len(told))
            return np.asarray(heights * through_norm(by_told))

        return left.clip(0, 1), pull_back

    def _sloped(self, electrode: str, told: Array) -> tuple[Array, Array]:
        """Return the depth that the walls allow each pixel, and the pixel that sets it."""
        if not (run := self._runs.get(electrode)):
            return told, np.arange(len(told))
        allowed = told + self.pixels.gaps / run
        return allowed.min(axis=1), allowed.argmin(axis=1)

    def _removing(self, wanted: float, electrode: str, depths: Array) -> Array:
        """Scale the depths so that they remove the share `wanted`, or as near to it as they can."""
        pixels = self.pixels
        if not self._runs:
            removed = float(depths.ravel("F") @ pixels.areas)
            return (depths * wanted / (removed + 1e-12)).clip(max=1)
        lines = [pixels.case.width / 2 * each for each in pixels.blank.lines[:-1]]

        def excess(factor: float) -> float:
            scaled = DepthMap(lines, {electrode: (factor * depths).clip(max=1)}, self._runs)
            return scaled.simplified().removed(electrode) - wanted

        factor = 1.2 if excess(1.2) <= 0 else brentq(excess, 0, 1.2, rtol=1e-4)
        return np.asarray((factor * depths).clip(max=1))

    def _strikes(self, coating: Array) -> Array:
        """Return the strikes whose cuts best reproduce `coating`."""
        return _extreme(np.minimum, self.pixels.footprint, self.pixels.heights @ (1 - coating))

    def part(self, density: Array) -> Boxes | DepthMap:
        """Threshold a density to a part that keeps to `min_feature` and `max_removed`."""
        pixels, most, depths = self.pixels, self.pixels.case.manufacturing.max_removed, {}
        for name, rows in pixels.rows.items():
            coating = pixels.by_row(density)[rows]
            # Under a sloping wall, the laser was told the depth of the channel's middle.
            told = self._told[name] if pixels.case.runs else pixels.heights @ (1 - coating)
            depth = _terraced(self._tidied(told.clip(max=1)), pixels.areas)
            depth[depth < LEAST_STEP] = 0
            wanted = most if pixels.removed(coating) > 0.98 * most else pixels.removed(coating)
            depths[name] = self._removing(wanted, name, depth.reshape(pixels.shape[:-1], order="F"))
        if not pixels.case.runs:
            return Boxes.cut(pixels.blank.lines[:-1], depths).simplified()
        lines = [pixels.case.width / 2 * each for each in pixels.blank.lines[:-1]]
        return DepthMap(lines, depths, pixels.case.runs).simplified()
