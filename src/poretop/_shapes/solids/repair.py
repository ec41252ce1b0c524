"""Makes a file's facets a closed surface that faces outwards. Its shells may still overlap."""

from typing import NamedTuple

import numpy as np

from poretop._errors import PoretopError
from poretop._meshes.arrays import Array
from poretop._meshes.nearest import search_tree
from poretop._meshes.tagged import piece_labels

_GRID = 2**20  # Vertices are the same if they agree to one part in so many.
CRACK, CRACK_OF_EDGE = 2e-3, 0.3  # of the solid's size, and of its open edges: at most so wide
MOST_MISSING = 0.25  # of the area


class Surface(NamedTuple):
    points: Array
    triangles: Array

    @property
    def corners(self) -> Array:
        return np.asarray(self.points[self.triangles])

    @property
    def areas(self) -> Array:
        first, second, third = self.corners.swapaxes(0, 1)
        return np.asarray(np.linalg.norm(np.cross(second - first, third - first), axis=1) / 2)

    @property
    def volumes(self) -> Array:
        """Each facet's part in the volume that its shell encloses."""
        first, second, third = (self.corners - self.points.mean(axis=0)).swapaxes(0, 1)
        return np.asarray(np.vecdot(first, np.cross(second, third)) / 6)

    def edges(self) -> tuple[Array, Array]:
        """Return a number for each edge of each facet, and whether it runs to the higher vertex."""
        starts, ends = self.triangles.ravel(), np.roll(self.triangles, -1, axis=1).ravel()
        low, high = np.minimum(starts, ends).astype(np.int64), np.maximum(starts, ends)
        return low * len(self.points) + high, starts < ends

    def joined(self, numbers: Array) -> "Surface":
        """Return it with the vertices of one number as one, and without collapsed facets."""
        _, first, new = np.unique(numbers, return_index=True, return_inverse=True)
        triangles = new[self.triangles]
        is_whole = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
        return Surface(self.points[first], triangles[is_whole])

    def flipped(self, which: Array) -> "Surface":
        triangles = np.where(which[:, None], self.triangles[:, ::-1], self.triangles)
        return Surface(self.points, triangles)


def _without_cracks(surface: Surface, size: float) -> tuple[Surface, int]:
    """Join the vertices of open edges that nearly meet."""
    keys, counts = np.unique(surface.edges()[0], return_counts=True)
    ends = np.transpose(np.divmod(keys[counts == 1], len(surface.points)))
    if not len(ends):
        return surface, 0
    lengths = np.linalg.norm(np.subtract(*surface.points[ends.T]), axis=1)
    reach = min(CRACK * size, CRACK_OF_EDGE * float(np.quantile(lengths, 0.1)))
    used = np.unique(ends)
    pairs = used[search_tree(surface.points[used]).query_pairs(reach, output_type="ndarray")]
    joined = surface.joined(piece_labels(pairs, len(surface.points)))
    return joined, len(surface.points) - len(joined.points)


def _agreeing(surface: Surface) -> tuple[Array, Array]:
    """Return which facets face against most of their shell, and the shell of each facet."""
    (keys, is_rising), count = surface.edges(), len(surface.triangles)
    order = np.argsort(keys, kind="stable")
    _, starts, uses = np.unique(keys[order], return_index=True, return_counts=True)
    one, other = order[starts[uses == 2]], order[starts[uses == 2] + 1]
    # Each facet has a twin that faces the other way. A shell and its twin are then two pieces.
    twin = count * (is_rising[one] == is_rising[other])
    links = np.r_[
        np.c_[one // 3, other // 3 + twin], np.c_[one // 3 + count, other // 3 + count - twin]
    ]
    own, twins = piece_labels(links, 2 * count).reshape(2, -1)
    areas = np.bincount(own, surface.areas, 2 * count)
    is_wrong = (areas[own] < areas[twins]) | ((areas[own] == areas[twins]) & (own > twins))
    return is_wrong, np.unique(np.minimum(own, twins), return_inverse=True)[1]


def _caps(surface: Surface) -> Surface:
    """Return the fans of facets that close each hole, on its points and one more for each hole."""
    keys, is_rising = surface.edges()
    keys, numbers = np.unique(keys, return_inverse=True)
    excess = np.bincount(numbers, 2 * is_rising - 1).astype(int)
    ends = np.transpose(np.divmod(keys, len(surface.points)))
    ends = np.where(excess[:, None] > 0, ends[:, ::-1], ends).repeat(np.abs(excess), axis=0)
    holes = np.unique(piece_labels(ends, len(surface.points))[ends[:, 0]], return_inverse=True)[1]
    middles = [np.bincount(holes, x) / np.bincount(holes) for x in surface.points[ends[:, 0]].T]
    points = np.r_[surface.points, np.transpose(middles)]
    return Surface(points, np.c_[ends, len(surface.points) + holes])


def _encloses(corners: Array, point: Array) -> bool:
    """Whether a closed surface winds around a point, by its solid angle there."""
    rays = corners - point
    a, b, c = (rays / (np.linalg.norm(rays, axis=2, keepdims=True) + 1e-300)).swapaxes(0, 1)
    spread = 1 + np.vecdot(a, b) + np.vecdot(b, c) + np.vecdot(c, a)
    return bool(np.arctan2(np.vecdot(a, np.cross(b, c)), spread).sum() > 1.5 * np.pi)


def _inside_out(surface: Surface, shells: Array) -> Array:
    """Mark the facets of closed shells that face inwards, and are no void within another shell."""
    keys, is_rising = surface.edges()
    _, edge = np.unique(keys * (shells.max() + 1) + shells.repeat(3), return_inverse=True)
    is_open = np.bincount(shells.repeat(3), np.bincount(edge, 2 * is_rising - 1)[edge] != 0) > 0
    volumes, corners = np.bincount(shells, surface.volumes), surface.corners
    is_wrong = (volumes < 0) & ~is_open
    if not is_wrong.any():
        return np.asarray(is_wrong[shells])
    low, high = np.full((2, len(volumes), 3), [[[np.inf]], [[-np.inf]]])
    np.minimum.at(low, shells, corners.min(axis=1))
    np.maximum.at(high, shells, corners.max(axis=1))
    for shell in np.flatnonzero(is_wrong):
        is_around = (low < low[shell]).all(axis=1) & (high > high[shell]).all(axis=1)
        if (is_around := is_around & (volumes > 0)).any():
            own, around = corners[shells == shell].reshape(-1, 3), corners[is_around[shells]]
            extremes = own[[*own.argmin(axis=0), *own.argmax(axis=0)]]
            is_wrong[shell] = not all(_encloses(around, point) for point in extremes)
    return np.asarray(is_wrong[shells])


def repaired(corners: Array) -> tuple[Surface, list[str]]:
    """Return the closed surface, and a note on each repair."""
    points, notes = corners.reshape(-1, 3), []
    size = float(np.ptp(points, axis=0).max()) or 1.0
    places = np.rint((points - points.min(axis=0)) * (_GRID / size)).astype(np.int64)
    surface = Surface(points, np.arange(len(points)).reshape(-1, 3))
    surface, joined = _without_cracks(surface.joined(places @ (2 * _GRID) ** np.arange(3)), size)
    if not len(surface.triangles):
        raise PoretopError("its surface encloses nothing: no facet has an area")
    is_wrong, shells = _agreeing(surface)
    # A mirrored export has every facet flipped, those of its voids too.
    is_wrong ^= surface.flipped(is_wrong).volumes.sum() < 0
    is_wrong ^= _inside_out(surface.flipped(is_wrong), shells)
    surface = surface.flipped(is_wrong)
    caps = _caps(surface)
    missing = caps.areas.sum() / (surface.areas.sum() + 1e-300)
    surface = Surface(caps.points, np.r_[surface.triangles, caps.triangles])
    if missing > MOST_MISSING or surface.volumes.sum() < 1e-9 * size**3:
        raise PoretopError("its surface encloses nothing: it is open, or flat. Export a solid")
    if joined:
        notes.append(f"cracks were closed by joining {joined:,} vertices")
    if is_wrong.any():
        notes.append(f"{is_wrong.sum():,} facets faced inwards, and were turned")
    if len(caps.triangles):
        notes.append(f"holes of {missing:.2%} of its area were closed")
    return surface, notes
