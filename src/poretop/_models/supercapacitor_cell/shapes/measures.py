"""Lengths and angles between points, in rows. They take complex steps, and so have exact slopes."""

import numpy as np
from scipy.spatial import KDTree

from poretop._meshes.arrays import Array
from poretop._models.supercapacitor_cell.shapes.room import NEAR

SWEEPS = 10  # in the search for the nearest places on two faces


def _dot(one: Array, other: Array) -> Array:
    return np.asarray((one * other).sum(axis=-1))


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.sqrt(_dot(vectors, vectors))[..., None])


def normal(points: Array) -> Array:
    """Return the normal of the face through the first point and those after the second."""
    edges = (points[:, 2:] - points[:, :1]).swapaxes(0, 1)
    return _unit(np.cross(*edges) if len(edges) == 2 else edges[0][:, ::-1] * [1, -1])


def distance(points: Array) -> Array:
    return _dot(normal(points), points[:, 1] - points[:, 0])


def cosine(points: Array) -> Array:
    return _dot(*_unit(points[:, 1:] - points[:, :1]).swapaxes(0, 1))


def skew(points: Array) -> Array:
    cosines = cosine(points)
    return np.where(cosines.real < -NEAR, -cosines, cosines)


def length(points: Array) -> Array:
    edges = points[:, 1] - points[:, 0]
    return np.asarray(np.sqrt(_dot(edges, edges)))


def off_edge(points: Array) -> Array:
    """Return the distance from the first point to the edge between the other two."""
    away, edges = points[:, 0] - points[:, 1], points[:, 2] - points[:, 1]
    away = away - (_dot(away, edges) / _dot(edges, edges)).real.clip(0, 1)[:, None] * edges
    return np.asarray(np.sqrt(_dot(away, away)))


def near_pairs(points: Array, corners: Array, edges: Array, reach: float, spacing: float) -> Array:
    """Return each corner with the ends of each edge that is near it, and does not end at it."""
    counts = np.ceil(length(points[edges]) / spacing).astype(int)
    edge = np.arange(len(edges)).repeat(counts)
    shares = (np.arange(len(edge)) - (counts.cumsum() - counts)[edge] + 0.5) / counts[edge]
    starts, ends = points[edges[edge].T]
    samples = KDTree(starts + shares[:, None] * (ends - starts))
    near = KDTree(points[corners]).sparse_distance_matrix(samples, reach, output_type="ndarray")
    corner, edge = np.divmod(np.unique(near["i"] * len(edges) + edge[near["j"]]), len(edges))
    stencil = np.c_[corners[corner], edges[edge]]
    return np.asarray(stencil[(stencil[:, 1:] != stencil[:, :1]).all(axis=1)])


def off_pad(low: Array, high: Array, share: float, ends: Array) -> Array:
    """Return the distance from a point on each edge to a collector. On it, that is negative."""
    points = (1 - share) * ends[:, 0] + share * ends[:, 1]
    beyond = np.where((points.real < (low + high) / 2), low - points, points - high)
    outside = np.where(beyond.real > 0, beyond, 0)
    within = beyond[np.arange(len(beyond)), beyond.real[:, :-1].argmax(axis=1)]
    is_on = (beyond.real[:, -1] < NEAR) & (within.real < 0)
    return np.where(is_on, within, np.sqrt(_dot(outside, outside) + NEAR**2))


def _bilinear(u: Array, v: Array) -> Array:
    return np.stack([(1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v], axis=-1)


def _starts(corners: Array, reach: float) -> tuple[Array, Array]:
    """Return pairs of faces by their rows, with places on both from which to seek their nearest.

    Twisted faces can be near in several places, so each quarter of the first one has a start.
    """
    quarters = np.linspace(0, 1, 6).reshape(2, 3)
    grid = np.array([(u, v) for us in quarters for vs in quarters for u in us for v in vs]).T
    here, there = (_bilinear(*grid) @ each for each in (corners[:, :4], corners[:, 4:]))
    squares = _dot(here, here)[:, :, None] + _dot(there, there)[:, None] - 2 * here @ there.mT
    count = grid.shape[1]
    squares = squares.reshape(len(corners), 4, count**2 // 4)
    rows, quarter = np.nonzero(squares.min(axis=2) < reach**2)
    nearest = quarter * count**2 // 4 + squares[rows, quarter].argmin(axis=1)
    return rows, np.concatenate([grid[:, each] for each in np.divmod(nearest, count)])


def near_faces(points: Array, one: Array, other: Array, reach: float) -> tuple[Array, Array]:
    """Return the corners of the pairs of faces that are within reach of each other.

    With them come the weights of those corners at each face's nearest place.
    """
    low, high = (
        [bound(points[each], axis=1) for each in (one, other)] for bound in (np.min, np.max)
    )
    is_near = np.ones((len(one), len(other)), dtype=bool)
    for k in range(points.shape[1]):
        is_near &= low[0][:, k, None] < high[1][:, k] + reach
        is_near &= low[1][:, k] < high[0][:, k, None] + reach
    first, second = np.nonzero(is_near)
    stencil = np.c_[one[first], other[second]]
    rows, places = _starts(points[stencil], reach)
    stencil, corners = stencil[rows], points[stencil[rows]]

    def chord(number: int, place: float) -> Array:
        u, v, s, t = (np.full_like(p, place) if k == number else p for k, p in enumerate(places))
        return np.asarray(
            np.einsum("pc,pcd->pd", np.c_[_bilinear(u, v), -_bilinear(s, t)], corners)
        )

    for number in list(range(4)) * SWEEPS:
        start = chord(number, 0)
        along = chord(number, 1) - start
        places[number] = (-_dot(start, along) / _dot(along, along)).clip(0, 1)
    weights = np.zeros((len(stencil), 2, 8))
    weights[:, 0, :4], weights[:, 1, 4:] = _bilinear(*places[:2]), _bilinear(*places[2:])
    return stencil, weights
