"""The rules that keep a pair of blocks printable and apart, for plain cells and designs alike.

Along each axis, like blocks in a row make a *run*: a wall, a channel or a gap. Each corner at one
end of a run must keep its distance from the face at the other end. Two electrodes can also come
near across a diagonal, and a wall that bends can form a neck. So corners are also held off edges.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from poretop._meshes.arrays import Array
from poretop._models.supercapacitor_cell.shapes import measures
from poretop._models.supercapacitor_cell.shapes.blocks import Blocks, at_corner, corners_of
from poretop._models.supercapacitor_cell.shapes.room import NEGATIVE, OPEN, POSITIVE, Room
from poretop._shapes.contour import LinearisedRules

THINNEST_BLOCK = 0.08  # of a feature
# Of a feature: how near a design's corners may come to the other edges of their electrode.
NECK = 0.95
# The cosines of the sharpest angles: of any block, and by dimension of a corner of the part.
BLOCK_COSINE, CORNER_COSINE = 0.77, {2: 0.2, 3: 0.12}
ANGLE_WEIGHT = 0.5  # features that a unit of cosine counts as
NEARBY = 1.5  # A rule with more slack than so many features cannot be broken in one step.
ALONG_EDGE = np.linspace(0, 1, 5)  # where an edge is held off the other's collector
_SIDE, _STEP = -1, 1e-20  # the label beyond the box; and the complex step for slopes


class Sizes(NamedTuple):
    feature: float
    gap: float
    base: float  # the least thickness of what lies on a collector's face
    overhang: float | None  # in degrees


class _Rule(NamedTuple):
    """In each row, `factor` times the `measure` of the stencil's points must reach `least`."""

    measure: Callable[[Array], Array]
    stencil: Array
    factor: Array | float
    least: Array | float  # in features
    weights: Array | None = None  # with which a row mixes its points, before they are measured

    def _measured(self, points: Array, rows: Array | slice) -> Array:
        mixed = points if self.weights is None else self.weights[rows] @ points
        return np.asarray(
            np.broadcast_to(self.factor, len(self.stencil))[rows] * self.measure(mixed)
        )

    def slack(self, points: Array) -> Array:
        return np.asarray(self._measured(points[self.stencil], slice(None)) - self.least)

    def linearised(self, points: Array) -> LinearisedRules:
        near = np.flatnonzero((slack := self.slack(points)) < NEARBY)
        stencil = self.stencil[near]
        own, dimension = points[stencil], points.shape[1]
        steps = 1j * _STEP * np.eye(stencil.shape[1] * dimension).reshape(-1, *own.shape[1:])
        slopes = np.transpose([self._measured(own + step, near).imag / _STEP for step in steps])
        columns = (dimension * stencil[:, :, None] + np.arange(dimension)).ravel()
        entries = slopes.ravel(), (np.arange(len(near)).repeat(len(steps)), columns)
        return LinearisedRules(slack[near], sparse.csr_array(entries, (len(near), points.size)))


class BlockRules:
    """They hold for any blocks with the same labels."""

    def __init__(self, blocks: Blocks, room: Room, sizes: Sizes, may_kink: bool = False) -> None:
        self._blocks, self._room, self._sizes, self._may_kink = blocks, room, sizes, may_kink
        self._places = np.indices(blocks.numbers.shape).reshape(room.dimension, -1).T.astype(float)
        self._edges = [blocks.surface_edges(body) for body in (NEGATIVE, POSITIVE)]
        rules = [*self._angles(), *self._collectors(), *self._empty_layers()]
        for axis in range(room.dimension):
            rules += self._runs(axis)
        self._lasting = rules

    def _rules(self, points: Array) -> list[_Rule]:
        return [rule for rule in (*self._lasting, *self._diagonals(points)) if len(rule.stencil)]

    def shortfall(self, blocks: Blocks) -> float:
        points = blocks.vertices.reshape(-1, self._room.dimension)
        return -min(float(rule.slack(points).min()) for rule in self._rules(points))

    def at(self, blocks: Blocks) -> LinearisedRules:
        """Return those that are near their limits, with slopes by the flattened vertices."""
        points = blocks.vertices.reshape(-1, self._room.dimension)
        found = (rule.linearised(points) for rule in self._rules(points))
        slacks, slopes = zip(*found, strict=True)
        return LinearisedRules(np.concatenate(slacks), sparse.vstack(slopes, format="csr"))

    def _diagonals(self, points: Array) -> Iterator[_Rule]:
        feature, gap, *_ = self._sizes
        for own, other in itertools.permutations(self._edges):
            stencil = measures.near_pairs(points, np.unique(own), other, gap + feature, feature)
            yield _Rule(measures.off_edge, stencil, 1 / feature, gap / feature)
        if self._may_kink and self._room.dimension == 3:  # Edges can cross, and faces twist.
            one, other = map(self._blocks.surface_faces, (NEGATIVE, POSITIVE))
            stencil, weights = measures.near_faces(points, one, other, gap + feature / 2)
            yield _Rule(measures.length, stencil, 1 / feature, gap / feature, weights)
        for own in self._edges if self._may_kink else ():
            stencil = measures.near_pairs(points, np.unique(own), own, 1.6 * feature, feature)
            # What starts nearer, as at a mirror, may stay so.
            first = (
                measures.off_edge(self._blocks.vertices.reshape(points.shape)[stencil]) / feature
            )
            yield _Rule(measures.off_edge, stencil, 1 / feature, first.clip(max=NECK))

    def _faces(self, axis: int, across: Array, here: Array, there: Array) -> tuple[Array, Array]:
        """Return stencils at the corners of faces, and the signs that turn their normals inwards.

        A stencil has a corner `here`, the one opposite it `there`, and its neighbours in the face.
        """
        numbers, rows = np.moveaxis(self._blocks.numbers, axis, -1), []
        for corner in map(np.array, corners_of(len(across))):
            beside = [(np.abs(corner - each), here) for each in np.eye(len(across), dtype=int)]
            places = [(corner, here), (corner, there), *beside]
            rows.append(np.stack([numbers[(*(across + c[:, None]), k)] for c, k in places], axis=1))
        stencil = np.concatenate(rows)
        return stencil, np.sign(measures.distance(self._places[stencil]))

    def _apart(
        self, axis: int, across: Array, start: Array, end: Array, least: Array
    ) -> Iterator[_Rule]:
        feature = self._sizes.feature
        for ends in ((start, end), (end, start)):
            stencil, signs = self._faces(axis, across, *ends)
            yield _Rule(
                measures.distance, stencil, signs / feature, np.resize(least, len(signs)) / feature
            )

    def _runs(self, axis: int) -> Iterator[_Rule]:
        room, (feature, gap, base, _) = self._room, self._sizes
        labels = np.moveaxis(self._blocks.labels, axis, -1)
        *across, each = np.indices(labels.shape).reshape(labels.ndim, -1)
        thinnest = np.array([THINNEST_BLOCK * feature])
        yield from self._apart(axis, np.array(across), each, each + 1, thinnest)

        padded = np.pad(labels, [(0, 0)] * (labels.ndim - 1) + [(1, 1)], constant_values=_SIDE)
        changes = np.diff(padded) != 0
        (*across, start), end = np.nonzero(changes[..., :-1]), np.nonzero(changes[..., 1:])[-1] + 1
        own, before, after = (padded[(*across, k)] for k in (start + 1, start, end + 1))
        at_side = np.c_[before, after] == _SIDE
        least = np.where((own == OPEN) & (before != after) & ~at_side.any(axis=1), gap, feature)
        if axis == room.dimension - 1:
            least[(own != OPEN) & at_side[:, room.contact_faces].any(axis=1)] = max(feature, base)
        least[(at_side & room.is_mirror[axis]).any(axis=1)] /= 2
        is_at_wall = (at_side & ~room.is_mirror[axis]).any(axis=1)
        binds = ~(at_side.all(axis=1) | (is_at_wall & (own == OPEN)))
        places = np.array(across)
        yield from self._apart(axis, places[:, binds], start[binds], end[binds], least[binds])
        for here, there, beyond in ((start, end, before), (end, start, after)):
            is_surface = (own != OPEN) & (beyond != _SIDE)
            stencil, signs = self._faces(
                axis, places[:, is_surface], here[is_surface], there[is_surface]
            )
            yield from self._overhangs(stencil, signs, np.resize(own[is_surface], len(signs)))

    def _overhangs(self, stencil: Array, inwards: Array, bodies: Array) -> Iterator[_Rule]:
        """Each electrode is printed on its own collector."""
        if degrees := self._sizes.overhang:
            ups = np.where(bodies == NEGATIVE, self._room.up(NEGATIVE), self._room.up(POSITIVE))
            least = -np.sin(np.radians(degrees))
            yield _Rule(
                lambda points: measures.normal(points)[:, -1], stencil, -inwards * ups, least
            )

    def _empty_layers(self) -> Iterator[_Rule]:
        """Staggered tips face no run's end, so an open layer between the two keeps the gap too."""
        axis = self._room.through
        labels = np.moveaxis(self._blocks.labels, axis, -1)
        layers = np.flatnonzero((labels == OPEN).all(axis=tuple(range(labels.ndim - 1))))
        if len(layers):
            across = np.indices(labels.shape[:-1]).reshape(labels.ndim - 1, -1)
            start, end = (np.full(across.shape[1], k) for k in (layers[0], layers[-1] + 1))
            yield from self._apart(axis, across, start, end, np.array([self._sizes.gap]))

    def _angles(self) -> Iterator[_Rule]:
        labels, numbers, room = self._blocks.labels, self._blocks.numbers, self._room
        padded, stencils, is_sharp = np.pad(labels, 1, constant_values=_SIDE), [], []

        def is_surface(corner: tuple[int, ...], axis: int) -> Array:
            beyond = np.roll(padded, 1 - 2 * corner[axis], axis)[(slice(1, -1),) * labels.ndim]
            ends_at_wall = (labels != OPEN) & (not room.is_mirror[axis, corner[axis]])
            return np.asarray(np.where(beyond == _SIDE, ends_at_wall, beyond != labels))

        for corner in corners_of(labels.ndim):
            for axes in itertools.combinations(range(labels.ndim), 2):
                beside = [tuple(c ^ (k == axis) for k, c in enumerate(corner)) for axis in axes]
                stencils.append(
                    np.stack([numbers[at_corner(c)].ravel() for c in (corner, *beside)], 1)
                )
                is_sharp.append((is_surface(corner, axes[0]) & is_surface(corner, axes[1])).ravel())
        stencil, limit = np.concatenate(stencils), CORNER_COSINE[labels.ndim]
        yield _Rule(measures.skew, stencil, -ANGLE_WEIGHT, -ANGLE_WEIGHT * BLOCK_COSINE)
        yield _Rule(measures.cosine, stencil[np.concatenate(is_sharp)], -1, -limit)

    def _collectors(self) -> Iterator[_Rule]:
        """Keep each electrode's edges off the other's collector."""
        room, (feature, gap, *_) = self._room, self._sizes
        for body, other in ((NEGATIVE, POSITIVE), (POSITIVE, NEGATIVE)):
            stencil = self._blocks.edges(body)
            for low, high in room.pads[other]:
                # Beyond a side of the box, a collector may as well go on.
                reach = np.r_[np.ones(room.dimension - 1), 0]
                low, high = low - reach * (low <= room.low), high + reach * (high >= room.high)
                for share in ALONG_EDGE:
                    measure = partial(measures.off_pad, low, high, share)
                    yield _Rule(measure, stencil, 1 / feature, gap / feature)
