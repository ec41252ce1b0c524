"""Finds what is inside a closed surface, along the lines of a grid.

A place is inside where the surface winds around it at least once. So shells that overlap count as
their union, and the cost is linear in the facets and in the grid's vertices.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from poretop._meshes.arrays import Array

TOUCHING = 1e-5  # Shells that are so near are joined.
# Rays are moved by this much, so that none runs along an edge or a face.
_ASIDE = 1.2345e-6, 0.7531e-6
_BATCH = 1_000_000  # pairs of a facet and a ray
_MARGIN = 10.0  # between the end of one ray and the start of the next


def _hits(corners: Array, us: Array, vs: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Yield the rays that meet facets, where along the third axis, and the facets' cosines."""
    first = [np.searchsorted(x, corners[:, :, k].min(axis=1)) for k, x in enumerate((us, vs))]
    last = [np.searchsorted(x, corners[:, :, k].max(axis=1)) for k, x in enumerate((us, vs))]
    counts = (last[0] - first[0]) * (last[1] - first[1])
    met = np.flatnonzero(counts)
    batches = np.flatnonzero(np.diff(np.cumsum(counts[met]) // _BATCH)) + 1
    for facets in np.split(met, batches):
        normals = np.cross(*(corners[facets, 1:] - corners[facets, :1]).swapaxes(0, 1))
        cosines = normals[:, 2] / (np.linalg.norm(normals, axis=1) + 1e-300)
        facets, cosines = facets[cosines != 0], cosines[cosines != 0]
        own = counts[facets]
        within = np.arange(own.sum()) - np.repeat(np.cumsum(own) - own, own)
        facets, cosines = facets.repeat(own), cosines.repeat(own)
        i, j = np.divmod(within, (last[1] - first[1])[facets])
        i, j = i + first[0][facets], j + first[1][facets]
        u, v = corners[facets, :, 0] - us[i, None], corners[facets, :, 1] - vs[j, None]
        weights = u[:, [1, 2, 0]] * v[:, [2, 0, 1]] - u[:, [2, 0, 1]] * v[:, [1, 2, 0]]
        is_hit = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
        weights = weights[is_hit]
        places = np.vecdot(weights, corners[facets[is_hit], :, 2]) / weights.sum(axis=1)
        yield (i * len(vs) + j)[is_hit], places, cosines[is_hit]


class Rays:
    """Where the rays along one axis enter and leave a solid. Results have the grid's shape."""

    def __init__(self, corners: Array, axis: int, lines: Sequence[Array]) -> None:
        """There is a ray through each crossing of the sorted `lines` of the two other axes."""
        self._order = [(axis + 1) % 3, (axis + 2) % 3, axis]
        us, vs = (lines[k] + aside for k, aside in zip(self._order, _ASIDE, strict=False))
        self._shape = len(us), len(vs)
        found = zip(*_hits(corners[:, :, self._order], us, vs), strict=True)
        rays, places, cosines = map(np.concatenate, found)
        # The rays are laid end to end, so that one sorted array holds all of their crossings.
        self._stride = 2 * (np.abs(corners[:, :, axis]).max() + np.abs(lines[axis]).max() + _MARGIN)
        order = np.argsort(rays * self._stride + places + TOUCHING * np.sign(cosines))
        rays, places, cosines = rays[order], places[order], cosines[order]
        turns = np.cumsum(-np.sign(cosines))
        turns -= np.r_[0, turns][np.searchsorted(rays, rays)]
        is_inside = (turns > 0) & (np.diff(rays, append=-1) == 0)
        changes = is_inside != np.r_[False, is_inside[:-1]]
        self._places, self._cosines = places[changes], np.abs(cosines[changes])
        self._keys = np.maximum.accumulate(rays[changes] * self._stride + self._places)

    def _at(self, stations: Array) -> Array:
        return np.asarray(
            np.arange(np.prod(self._shape)).reshape(*self._shape, 1) * self._stride + stations
        )

    def _as_grid(self, values: Array) -> Array:
        return values.transpose(np.argsort(self._order))

    def is_inside(self, stations: Array) -> Array:
        return self._as_grid(np.searchsorted(self._keys, self._at(stations)) % 2 == 1)

    def shares(self, stations: Array) -> Array:
        """Return the share of each stretch between neighbouring stations that is inside."""
        keys = np.r_[-self._stride, self._keys]
        lengths = np.r_[0, np.cumsum(np.diff(keys) * (np.arange(len(self._keys)) % 2))]
        behind = np.interp(self._at(stations), keys, lengths)
        return self._as_grid(np.diff(behind) / np.diff(stations))

    def nearest(self, stations: Array, low: float, high: float) -> tuple[Array, Array]:
        """Return the way to the nearest crossing between `low` and `high`, and its cosine."""
        counts = (self._places > low) & (self._places < high)
        keys = np.r_[-np.inf, self._keys[counts], np.inf]
        places = self._at(stations)
        after = np.searchsorted(keys, places)
        after -= places - keys[after - 1] < keys[after] - places
        cosines = np.r_[1, self._cosines[counts], 1].astype(np.float32)
        ways = np.abs(keys[after] - places).astype(np.float32)
        return self._as_grid(ways), self._as_grid(cosines[after])
