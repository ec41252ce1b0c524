"""A black-and-white part on a grid whose cells its surface cuts.

With integrals taken at the vertices, a grid is a network of conductances. Along an edge that the
surface crosses, ions meet the two materials in series, as in the method of Shortley and Weller
(1938). Along the surface they are in parallel, and the edges that lie wholly in the better
conductor carry all that the cell can. Sharing that with the other edges, as a laminate in each
cell would, lets current leak through the skin of a wall.

Arrays have the shape of the grid. A part is given by three depths, which are positive within its
walls, below their tips, and within its base.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from poretop._meshes.arrays import Array
from poretop._shapes.shape import Shares

# Of a crossed edge, at least this much counts as the poorer conductor. An edge that only grazes a
# wall would otherwise carry the current along it.
LEAST_CROSSING = 0.04
GRAZING = 0.25  # An edge at less than this slope to the surface would put spikes into a gradient.
WALLS, TIPS, BASE = range(3)

Ramp = tuple[Array, Array]  # the share in which a depth is positive, and its slope by that depth


class OnLines(Protocol):
    def signed_distances_on(self, lines: Sequence[Array]) -> list[Array]: ...

    def shares_on(self, lines: Sequence[Array]) -> Shares | None: ...


def _ends(values: Array, axis: int) -> tuple[Array, Array]:
    before = (slice(None),) * axis
    return values[(*before, slice(-1))], values[(*before, slice(1, None))]


def around(values: Array, axis: int) -> list[Array]:
    """Return the values on each cell's four edges along `axis`, from those on all such edges."""
    first, second = (other for other in range(3) if other != axis)
    return [each for side in _ends(values, first) for each in _ends(side, second)]


def _ramp(middle: Array, rise: Array, least: Array | float) -> Ramp:
    """Where a depth rises by less than `least`, the slope fades instead of growing."""
    rise = rise + 1e-12
    share = 0.5 + middle / rise
    return share.clip(0, 1), ((share > 0) & (share < 1)) * rise / np.maximum(rise, least) ** 2


def _combined(ramps: Sequence[Ramp]) -> tuple[Array, list[Array]]:
    """Return the share of material, and its slope by each depth."""
    (walls, by_walls), (tips, by_tips), (base, by_base) = ramps
    above, standing = 1 - base, walls * tips
    slopes = [above * tips * by_walls, above * walls * by_tips, (1 - standing) * by_base]
    return base + above * standing, slopes


def _in_cells(at_vertices: Array, at_centres: Array) -> Ramp:
    rises = (sum(around(np.diff(at_vertices, axis=axis), axis)) / 4 for axis in range(3))
    return _ramp(at_centres, np.sqrt(sum(rise**2 for rise in rises)), 1e-6)


def _on_edges(at_vertices: Array, axis: int, lines: Array) -> Ramp:
    lengths = np.diff(lines).reshape(-1, *[1] * (2 - axis))
    start, end = _ends(at_vertices, axis)
    return _ramp((start + end) / 2, np.abs(end - start), GRAZING * lengths)


def _as_walls(shares: Array) -> list[Ramp]:
    """Return the ramps of a solid that is all walls, and that does not move."""
    nothing = np.zeros_like(shares)
    return [(shares, nothing), (nothing + 1, nothing), (nothing, nothing)]


def _ramps(part: OnLines, lines: Sequence[Array]) -> tuple[list[Ramp], list[list[Ramp]]]:
    """Return those of the cells, and those of the edges along each axis."""
    if known := part.shares_on(lines):
        return _as_walls(known.cells), list(map(_as_walls, known.edges))
    at_vertices = part.signed_distances_on(lines)
    at_centres = part.signed_distances_on([(each[:-1] + each[1:]) / 2 for each in lines])
    on_edges = [[_on_edges(each, axis, lines[axis]) for each in at_vertices] for axis in range(3)]
    return list(map(_in_cells, at_vertices, at_centres)), on_edges


class _Axis:
    """The conductivities along one axis: a row for each of a cell's four edges, as in `around`."""

    def __init__(
        self, axis: int, on_edges: list[Ramp], ramps: list[Ramp], kappas: tuple[float, float]
    ) -> None:
        self._axis, gain, (self._poor, good) = axis, kappas[1] - kappas[0], sorted(kappas)
        solid, slopes = _combined(on_edges)
        blocked, contrast = solid if gain < 0 else 1 - solid, 1 / self._poor - 1 / good
        series = 1 / (1 / good + contrast * np.maximum(blocked, LEAST_CROSSING * (blocked > 0)))
        self._slopes = [np.sign(gain) * contrast * series**2 * slope for slope in slopes]
        self._excess = np.array(around(series - self._poor, axis))
        clear = np.array(around(blocked == 0, axis))
        self._shares = clear / np.maximum(clear.sum(axis=0), 1)

        # Where a wall meets the base, each hides some of the surface that the other's edges cross.
        self._hiding = WALLS if axis == 2 else BASE
        hidden, slope = ramps[self._hiding]
        is_corner = (ramps[WALLS][1] > 0) & (ramps[BASE][1] > 0) & (gain < 0)
        crossing = np.maximum(sum(each.astype(int) for each in around(blocked < 1, axis)), 1)
        self._wetted = np.where(is_corner, 4 * (1 - hidden) / crossing, 1)
        self._wetted_slope = is_corner * -4 * slope / crossing

    def conductivities(self, parallel: Array) -> Array:
        own = self._poor + self._wetted * self._excess
        return np.asarray(own + self._shares * (4 * parallel - own.sum(axis=0))).clip(self._poor)

    def pull_back(self, seed: Array, by_distances: list[Array]) -> Array:
        """Add to `by_distances`, and return the derivative by `parallel`."""
        by_missing = (self._shares * seed).sum(axis=0)
        by_own = seed - by_missing
        by_distances[self._hiding] += self._wetted_slope * (by_own * self._excess).sum(axis=0)
        for total, slope in zip(by_distances, self._slopes, strict=True):
            total += self._wetted * sum(map(np.multiply, by_own, around(slope, self._axis)))
        return np.asarray(4 * by_missing)


class CutCells:
    """Each cell's volume fraction of material, and the ionic conductivity along its edges."""

    def __init__(self, part: OnLines, lines: Sequence[Array], kappas: tuple[float, float]) -> None:
        """`kappas` are the conductivities of the open space and of the material."""
        (ramps, on_edges), self._gain = _ramps(part, lines), kappas[1] - kappas[0]
        self.fraction, self._slopes = _combined(ramps)
        self._axes = [_Axis(axis, on_edges[axis], ramps, kappas) for axis in range(3)]
        parallel = kappas[0] + self._gain * self.fraction
        self.conductivities = np.array([axis.conductivities(parallel) for axis in self._axes])

    def pull_back(self, by_fraction: Array, by_conductivities: Array) -> list[Array]:
        """Turn derivatives by the two into those by a shift of each depth, cell by cell."""
        found = [np.zeros_like(by_fraction) for _ in self._slopes]
        for axis, seed in zip(self._axes, by_conductivities, strict=True):
            by_fraction = by_fraction + self._gain * axis.pull_back(seed, found)
        return [own + by_fraction * slope for own, slope in zip(found, self._slopes, strict=True)]
