"""A part's outline as points that can move, and the rules that keep it printable."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sparse
import shapely
from scipy.sparse.csgraph import dijkstra
from shapely.geometry.base import BaseGeometry

from poretop._meshes.arrays import Array
from poretop._meshes.frame import as_drawn
from poretop._meshes.nearest import search_tree
from poretop._shapes.plane import NEAR, Plane
from poretop._shapes.rings import rings_of

# Lengths in features.
SPACING, SHORTEST, LONGEST = 1 / 3, 0.12, 0.55
# Points that lie this far apart along the outline must be a feature apart, and closer ones in
# proportion. That holds around a right angle, and around a circle of the feature's diameter.
FAR_ALONG = 1.5
# Turns in radians. An outline keeps the corners that it starts with, and grows no new ones.
CORNER, SHARPEST = 1.2, 1.65
# The most by which neighbouring turns differ. Without it, a sawtooth would gain surface.
WIGGLE = 0.7
OVERHANG_MARGIN = 1.5  # degrees, for what a step's linearised rules let through


class LinearisedRules(NamedTuple):
    """Each row of `slack + slopes @ move` should be positive, for the points' flattened move."""

    slack: Array  # in features
    slopes: sparse.csr_array


@dataclass(frozen=True)
class Setting:
    plane: Plane
    feature: float
    gap: float  # the least between a free surface and a fence
    mirrors: tuple[float, ...]  # the x of each plane beyond which the part goes on as its image
    overhang: float | None = None  # the most, in degrees from the vertical
    up: str | None = None

    @cached_property
    def _fence(self) -> tuple[Array, shapely.STRtree, Any]:
        lines = shapely.get_parts(shapely.line_merge(self.plane.fences).simplify(NEAR / 10))
        ends = [shapely.get_coordinates(line) for line in lines]
        segments = np.concatenate([np.stack([e[:-1], e[1:]], axis=1) for e in ends])
        return (
            segments,
            shapely.STRtree(shapely.linestrings(segments)),
            search_tree(np.concatenate(ends)),
        )

    def on_fence(self, points: Array) -> Array:
        return np.asarray(shapely.dwithin(self.plane.fences, shapely.points(points), NEAR))

    def in_corner(self, points: Array) -> Array:
        return np.asarray(self._fence[2].query(points)[0] < NEAR)

    def near_fences(self, points: Array, reach: float) -> tuple[Array, Array]:
        """Pairs of a point's number and a fence's segment."""
        segments, tree, _ = self._fence
        numbers, found = tree.query(shapely.points(points), "dwithin", reach)
        return numbers, segments[found]


def _lengths(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=-1))


def _left(vectors: Array) -> Array:
    return vectors[..., ::-1] * [-1, 1]


def _turns(arriving: Array, leaving: Array) -> Array:
    return np.asarray(np.arctan2((_left(arriving) * leaving).sum(-1), (arriving * leaving).sum(-1)))


def closest(points: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
    """How far along each segment its point's foot lies, and the vector from there to the point."""
    along = ends - starts
    share = np.clip(((points - starts) * along).sum(-1) / (along**2).sum(-1), 0, 1)
    return share, points - starts - share[:, None] * along


def _rows(size: int, *terms: tuple[Array, Array]) -> sparse.csr_array:
    """Build sparse rows from terms, which give each row a point and the slope by its place."""
    count = len(terms[0][0])
    columns = np.stack([2 * points[:, None] + [0, 1] for points, _ in terms], axis=1)
    values = np.stack([slopes for _, slopes in terms], axis=1)
    rows = np.repeat(np.arange(count), 2 * len(terms))
    return sparse.csr_array((values.ravel(), (rows, columns.ravel())), (count, 2 * size))


def _resampled(ring: Array, setting: Setting) -> tuple[Array, Array]:
    """Evenly spaced points between the ring's corners, and which of them are corners."""
    following = np.roll(ring, -1, axis=0)
    is_fenced = setting.on_fence((ring + following) / 2)
    turns = np.abs(_turns(ring - np.roll(ring, 1, axis=0), following - ring))
    is_corner = (turns > CORNER) | is_fenced | np.roll(is_fenced, 1)
    breaks = np.flatnonzero(is_corner) if is_corner.any() else np.array([0])
    twice, points, corners = np.tile(ring, (2, 1)), [], []
    for start, end in itertools.pairwise([*breaks, breaks[0] + len(ring)]):
        run = shapely.LineString(twice[start : end + 1])
        count = max(round(run.length / (SPACING * setting.feature)), 3 if run.is_closed else 1)
        samples = shapely.line_interpolate_point(run, np.arange(count) / count, normalized=True)
        points.append(shapely.get_coordinates(samples))
        corners.append((np.arange(count) == 0) & is_corner[start])
    return np.concatenate(points), np.concatenate(corners)


class Contour:
    """Closed rings. A point on a fence slides along it, and one in a fence's corner stays."""

    def __init__(self, rings: list[tuple[Array, Array]], setting: Setting) -> None:
        self.setting = setting
        self.points, self.is_corner = (np.concatenate(part) for part in zip(*rings, strict=True))
        ends = np.cumsum([len(ring) for ring, _ in rings])
        self._rings = np.split(np.arange(ends[-1]), ends[:-1])
        self.following = np.concatenate([np.roll(ring, -1) for ring in self._rings])
        self._preceding = np.argsort(self.following)
        self.is_fenced = setting.on_fence((self.points + self.points[self.following]) / 2)
        self._is_held = self.is_fenced | self.is_fenced[self._preceding]

    @classmethod
    def of(cls, solid: BaseGeometry, setting: Setting) -> Self:
        if setting.overhang:  # Its rule must know on which side the material is.
            solid = shapely.orient_polygons(solid)
        return cls([_resampled(ring, setting) for ring in rings_of(solid.simplify(NEAR))], setting)

    def as_table(self) -> Array:
        """Return a row for each point: its x and y, whether it is a corner, and its ring."""
        rings = np.repeat(np.arange(len(self._rings)), [len(ring) for ring in self._rings])
        return np.column_stack([self.points, self.is_corner, rings])

    @classmethod
    def from_table(cls, table: Array, setting: Setting) -> Self:
        rings = [table[table[:, 3] == number] for number in np.unique(table[:, 3])]
        return cls([(ring[:, :2], ring[:, 2] > 0) for ring in rings], setting)

    @property
    def solid(self) -> BaseGeometry:
        rings = (shapely.make_valid(shapely.Polygon(self.points[ring])) for ring in self._rings)
        return reduce(shapely.symmetric_difference, rings)

    @cached_property
    def segments(self) -> Array:
        """The vector from each point to the following one."""
        return np.asarray(self.points[self.following] - self.points)

    def moved(self, move: Array) -> Self:
        points = self.points + move
        return type(self)([(points[r], self.is_corner[r]) for r in self._rings], self.setting)

    def strain(self, move: Array) -> float:
        """The most by which a move turns or stretches a free segment."""
        lengths = _lengths(self.segments)
        return float(
            (_lengths(move[self.following] - move) / lengths)[~self.is_fenced].max(initial=0)
        )

    def tidied(self) -> Self:
        """Return it with a new point in each long segment, and one fewer at each short one."""
        lengths, rings = _lengths(self.segments) / self.setting.feature, []
        for ring in self._rings:
            points, corners, dropped = [], [], False
            for i in ring:
                is_short = min(lengths[i], lengths[self._preceding[i]]) < SHORTEST
                if not (
                    dropped := bool(
                        is_short and not (dropped or self.is_corner[i] or len(ring) < 6)
                    )
                ):
                    points.append(self.points[i])
                    corners.append(self.is_corner[i])
                if lengths[i] > LONGEST:
                    points.append(self.points[i] + self.segments[i] / 2)
                    corners.append(False)
            rings.append((np.array(points), np.array(corners)))
        return type(self)(rings, self.setting)

    def freedom(self) -> sparse.csr_array:
        """Return a matrix whose columns are the moves that the points can make."""
        fence = np.where(self.is_fenced[:, None], self.segments, self.segments[self._preceding])
        slides = np.flatnonzero(self._is_held & ~self.setting.in_corner(self.points))
        free = np.flatnonzero(~self._is_held)
        points = np.r_[slides, free, free]
        directions = np.r_[fence[slides], np.repeat(np.eye(2), len(free), axis=0)]
        return _rows(
            len(self.points), (points, directions / _lengths(directions)[:, None])
        ).T.tocsr()

    def across(self, vectors: Array) -> Array:
        """Drop the part of each vector that runs along a smooth outline, and so moves no wall."""
        tangents = self.segments + self.segments[self._preceding]
        tangents = (
            tangents / _lengths(tangents)[:, None] * ~(self.is_corner | self._is_held)[:, None]
        )
        return np.asarray(vectors - (vectors * tangents).sum(-1, keepdims=True) * tangents)

    def stiffness(self, reach: float) -> sparse.csr_array:
        """Weighs a move by its size, and by how much it varies within `reach` along the outline."""
        count = len(self.points)
        lengths = np.maximum(_lengths(self.segments), SHORTEST * self.setting.feature)
        change = sparse.eye_array(count, format="csr")
        change = change[self.following] - change
        weights = sparse.diags_array((lengths + lengths[self._preceding]) / 2)
        weights = weights + change.T @ sparse.diags_array(reach**2 / lengths) @ change
        return sparse.kron(weights, np.eye(2), format="csr")

    @cached_property
    def _whole(self) -> tuple[Array, sparse.csr_array, Array, Array]:
        """The points, their moves, the surfaces and the neighbours, with the mirror images."""
        count, own = len(self.points), np.arange(len(self.points))
        points, signs = [self.points], [np.ones(2 * count)]
        surfaces, neighbours = np.c_[own, self.following], np.c_[self._preceding, self.following]
        on_plane = [np.abs(self.points[:, 0] - x) < NEAR for x in self.setting.mirrors]
        is_inner = [is_on & is_on[self.following] for is_on in on_plane]
        images = [surfaces := surfaces[~np.any([np.zeros(count), *is_inner], axis=0)]]
        for x, is_on, inner in zip(self.setting.mirrors, on_plane, is_inner, strict=True):
            image = np.where(is_on, own, own + count * len(points))
            points.append(self.points * [-1, 1] + [2 * x, 0])
            signs.append(np.tile([-1, 1], count))
            images.append(image[surfaces])
            neighbours[inner, 1] = image[self._preceding[inner]]
            ends = self.following[inner]
            neighbours[ends, 0] = image[self.following[ends]]
        moves = sparse.vstack([sparse.diags_array(sign * 1.0) for sign in signs], format="csr")
        return np.concatenate(points), moves, np.concatenate(images), neighbours

    def _widths(self, reach: float) -> LinearisedRules:
        """Walls and channels are a feature wide."""
        (points, moves, surfaces, _), feature = self._whole, self.setting.feature
        lengths = _lengths(np.diff(points[surfaces], axis=1)[:, 0])
        own = np.unique(surfaces[surfaces < len(self.points)])
        tree = shapely.STRtree(shapely.linestrings(points[surfaces]))
        row, surface = tree.query(shapely.points(points[own]), "dwithin", feature + 2 * reach)
        point, (start, end) = own[row], surfaces[surface].T
        share, apart = closest(points[point], points[start], points[end])

        def arcs_along(used: Array) -> Array:
            links = sparse.csr_array((lengths[used], tuple(surfaces[used].T)), (len(points),) * 2)
            arcs = dijkstra(links, directed=False, indices=own, limit=FAR_ALONG * feature)
            before, after = share * lengths[surface], (1 - share) * lengths[surface]
            return np.asarray(np.minimum(arcs[row, start] + before, arcs[row, end] + after))

        # A wall may be rounded at its tip, but not where it stands on a fence.
        is_free = ~self.is_fenced[surfaces[:, 0] % len(self.points)]
        are_free = is_free[surface] & np.isin(point, surfaces[is_free])
        arc = np.where(are_free, arcs_along(is_free), arcs_along(np.ones_like(is_free)))
        distance = np.maximum(_lengths(apart), NEAR)
        # A foot far off the perpendicular belongs to a neighbour of the nearest segment.
        slant = np.abs((apart * (points[end] - points[start])).sum(-1)) / lengths[surface]
        needed = np.minimum(arc / FAR_ALONG, feature)
        is_nearest = (
            (slant < SPACING * feature)
            | (arc < 1.2 * FAR_ALONG * feature)
            | (distance < 1.02 * feature)
        )
        kept = is_nearest & (arc > 2 * SPACING * feature)  # Closer pairs are left to `_bends`.
        away, share = (apart / distance[:, None])[kept], share[kept, None]
        terms = (point[kept], away), (start[kept], (share - 1) * away), (end[kept], -share * away)
        return LinearisedRules(
            (distance - needed)[kept] / feature, _rows(len(points), *terms) @ moves / feature
        )

    def _bends(self) -> LinearisedRules:
        """Return the rules that no bend but a corner is tighter than the feature's circle."""
        points, moves, _, neighbours = self._whole
        crosses = neighbours.max(axis=1) >= len(self.points)
        is_free = ~(self.is_fenced & self.is_fenced[self._preceding])
        own = np.flatnonzero(is_free)
        before, after = neighbours[own].T
        arriving, leaving = points[own] - points[before], points[after] - points[own]
        first, second = (_left(v) / (v**2).sum(-1, keepdims=True) for v in (arriving, leaving))
        slopes = (
            _rows(len(points), (before, first), (own, -first - second), (after, second)) @ moves
        )
        turns = _turns(arriving, leaving)
        is_corner = self.is_corner[own] & ~crosses[own]
        round_limit = (_lengths(arriving) + _lengths(leaving)) / self.setting.feature
        limits = np.where(is_corner, SHARPEST, round_limit)
        smooth = np.full(len(self.points), -1)
        smooth[own[~is_corner]] = np.flatnonzero(~is_corner)
        pairs = np.c_[smooth, smooth[self.following]]
        a, b = pairs[(pairs >= 0).all(axis=1) & ~self.is_fenced].T
        values, limits = np.r_[turns, turns[a] - turns[b]], np.r_[limits, np.full(len(a), WIGGLE)]
        slopes = sparse.vstack([slopes, slopes[a] - slopes[b]])
        # A turn of one radian stands for a point that is out of line by about this many features.
        return LinearisedRules(
            SPACING / 2 * np.r_[limits - values, limits + values],
            SPACING / 2 * sparse.vstack([-slopes, slopes]),
        )

    def _clearances(self, reach: float) -> LinearisedRules:
        """Free points stay off the fences, and no segment collapses."""
        setting, count = self.setting, len(self.points)
        free = np.flatnonzero(~self._is_held)
        row, fences = setting.near_fences(self.points[free], setting.gap + 2 * reach)
        apart = np.r_[closest(self.points[free[row]], fences[:, 0], fences[:, 1])[1], self.segments]
        distance = np.maximum(_lengths(apart), NEAR)
        away, (off, along) = apart / distance[:, None], np.split(np.arange(len(apart)), [len(row)])
        slopes = [
            _rows(count, (free[row], away[off])),
            _rows(count, (self.following, away[along]), (np.arange(count), -away[along])),
        ]
        least = np.minimum(
            distance, np.r_[[setting.gap] * len(off), [1.5 * SHORTEST * setting.feature] * count]
        )
        return LinearisedRules(
            (distance - least) / setting.feature, sparse.vstack(slopes) / setting.feature
        )

    def _overhangs(self) -> LinearisedRules:
        """No underside leans too far. The material is on each segment's left."""
        assert self.setting.overhang
        own, level = (
            np.flatnonzero(~self.is_fenced),
            -_left(as_drawn(np.eye(2)[1], self.setting.up)),
        )
        lengths = _lengths(self.segments[own])[:, None]
        tangents = self.segments[own] / lengths
        # The sine of the lean, which is negative where a face looks upwards.
        sines, limit = tangents @ level, math.radians(self.setting.overhang - OVERHANG_MARGIN)
        by_end = (level - sines[:, None] * tangents) / lengths
        slopes = _rows(len(self.points), (own, by_end), (self.following[own], -by_end))
        return LinearisedRules(math.sin(limit) - sines, slopes)

    def rules(self, reach: float) -> LinearisedRules:
        """Return the rules that a move of each point by up to `reach` could break."""
        parts = [self._widths(math.sqrt(2) * reach), self._bends(), self._clearances(reach)]
        if self.setting.overhang:
            parts.append(self._overhangs())
        slack = np.concatenate([part.slack for part in parts])
        slopes = sparse.vstack([part.slopes for part in parts], format="csr")
        at_risk = np.flatnonzero(slack < reach * abs(slopes).sum(axis=1))
        return LinearisedRules(slack[at_risk], slopes[at_risk])

    @cached_property
    def shortfall(self) -> float:
        """By how many features the worst rule is broken."""
        return float(-self.rules(0).slack.min(initial=0))
