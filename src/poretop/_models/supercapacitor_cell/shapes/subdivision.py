"""Divides blocks into a mesh that is fine at their surfaces, and that moves with their vertices.

A *place* along an axis counts in blocks: 2.5 is the middle of the third. Each edge of a collector
has a place of its own, which changes as the blocks slide over it.
"""

import itertools
from collections.abc import Sequence
from functools import reduce

import numpy as np

from poretop._meshes.arrays import Array
from poretop._meshes.box_grid import BoxGrid
from poretop._meshes.tagged import TaggedMesh
from poretop._models.supercapacitor_cell.shapes.room import OPEN, Room

# Cells double in size over so many cells of the size at a surface, up to so many of those.
DOUBLING, LARGEST = 2.2, 10
AT_EDGE = 0.3  # the size at a collector's edge, over that at a surface
ON_VERTEX = 0.03  # of the size at a surface: an edge so near to a block's side is taken to be there
STRETCH = 1.6  # by which a block may grow or shrink before it is divided anew


def interpolation(places: Array, blocks: int, slopes: Array | None = None) -> Array:
    """Return the matrix from the vertices along an axis to some places, or to slopes there."""
    first = np.minimum(places.astype(int), blocks - 1)
    matrix, rows = np.zeros((len(places), blocks + 1)), np.arange(len(places))
    matrix[rows, first] = 1 + first - places if slopes is None else -slopes
    matrix[rows, first + 1] = places - first if slopes is None else slopes
    return matrix


def through(vertices: Array, matrices: Sequence[Array]) -> Array:
    """Apply one matrix along each axis of an array of points."""
    found = reduce(lambda each, matrix: np.tensordot(each, matrix, (0, 1)), matrices, vertices)
    return np.moveaxis(found, 0, -1)


class _Axis:
    def __init__(
        self, labels: Array, vertices: Array, axis: int, room: Room, size: float, fineness: int
    ) -> None:
        self._axis, self._size, self._edges = axis, size, room.edges(axis)
        self._blocks = labels.shape[axis]
        self._order = self._stops(vertices)[1]
        stops, lines = self._stops(vertices)[0], self._lines(vertices)
        layers = np.moveaxis(labels, axis, 0).reshape(self._blocks, -1)
        surfaces = lines[1:-1][np.diff(layers, axis=0).any(axis=1)]
        edges = self._coordinates(vertices)[self._order > self._blocks]
        if axis == labels.ndim - 1:
            faces, has_edges = lines[room.contact_faces], any(map(room.edges, range(axis)))
            surfaces, edges = (surfaces, faces) if has_edges else (np.r_[surfaces, faces], edges)
        self._lengths, self.shares = np.diff(self._coordinates(vertices)), list[Array]()
        for start, end in itertools.pairwise(np.interp(stops, range(len(lines)), lines)):
            samples = np.linspace(start, end, 201)
            middles = (samples[:-1] + samples[1:]) / 2
            sizes = [
                share * size + np.abs(middles[:, None] - each).min(1, initial=np.inf) / DOUBLING
                for share, each in ((1, surfaces), (AT_EDGE, edges))
            ]
            largest = LARGEST * size if len(surfaces) + len(edges) else np.inf
            cells = np.r_[
                0, np.cumsum(1e-12 + np.diff(samples) / np.minimum(*sizes).clip(max=largest))
            ]
            even = np.linspace(
                0, cells[-1], fineness * max(int(cells[-1] + 0.8), 1), endpoint=False
            )
            self.shares.append(np.interp(even, cells, np.linspace(0, 1, len(samples))))

    def _lines(self, vertices: Array) -> Array:
        """Return the mean coordinate of each layer of vertices."""
        own = np.moveaxis(vertices[..., self._axis], self._axis, 0)
        return np.asarray(own.reshape(len(own), -1).mean(axis=1))

    def _floor(self, vertices: Array) -> Array:
        """Return a view of the coordinates along a line of vertices on a collector's face."""
        own = np.moveaxis(vertices[..., self._axis], self._axis, 0)
        return own[:, 0] if own.ndim == 2 else own[:, 0, 0]

    def _stops(self, vertices: Array) -> tuple[Array, Array]:
        """Return the places of the blocks' sides and of the edges in order, and their numbers."""
        floor = self._floor(vertices)
        places = np.r_[range(len(floor)), np.interp(self._edges, floor, range(len(floor)))]
        is_apart = [np.abs(floor - edge).min() > ON_VERTEX * self._size for edge in self._edges]
        order = np.argsort(places, kind="stable")
        order = order[np.array([True] * len(floor) + is_apart)[order]]
        return places[order], order

    def _coordinates(self, vertices: Array) -> Array:
        lines = self._lines(vertices)
        return np.asarray(np.interp(self._stops(vertices)[0], range(len(lines)), lines))

    @property
    def topology(self) -> tuple[tuple[int, ...], ...]:
        return tuple(self._order.tolist()), tuple(map(len, self.shares))

    def suits(self, vertices: Array) -> bool:
        if not np.array_equal(self._stops(vertices)[1], self._order):
            return False
        ratios = (np.diff(self._coordinates(vertices)) + self._size) / (self._lengths + self._size)
        return bool(np.abs(np.log(ratios)).max() < np.log(STRETCH))

    def _spread(self, at_stops: Array) -> Array:
        pairs = zip(itertools.pairwise(at_stops), self.shares, strict=True)
        return np.concatenate([*(a + (b - a) * shares for (a, b), shares in pairs), at_stops[-1:]])

    def places(self, vertices: Array) -> Array:
        return self._spread(self._stops(vertices)[0])

    def matrix(self, vertices: Array) -> Array:
        return interpolation(self.places(vertices), self._blocks)

    def add_sliding(
        self, vertices: Array, matrices: list[Array], seed: Array, total: Array
    ) -> None:
        """Add what comes of the edges' staying put to a derivative by the vertices."""
        stops, floor = self._stops(vertices)[0], self._floor(vertices)
        for number in np.flatnonzero(self._order > self._blocks):
            ramp, own = self._spread(np.eye(len(stops))[number]), list(matrices)
            own[self._axis] = interpolation(self.places(vertices), self._blocks, ramp)
            first, share = int(stops[number]), stops[number] % 1
            slope = np.sum(seed * through(vertices, own)) / (floor[first + 1] - floor[first])
            self._floor(total)[first : first + 2] -= slope * np.array([1 - share, share])


class Subdivision:
    def __init__(
        self, labels: Array, vertices: Array, room: Room, size: float, fineness: int = 1
    ) -> None:
        """`size` is that of the cells at a surface, before each is cut into `fineness` each way."""
        self._labels, self._room = labels, room
        self._axes = [
            _Axis(labels, vertices, axis, room, size, fineness) for axis in range(labels.ndim)
        ]

    @property
    def topology(self) -> object:
        """What two subdivisions share if their meshes differ in the vertices' places alone."""
        return self._labels.shape, self._labels.tobytes(), *(each.topology for each in self._axes)

    def suits(self, labels: Array, vertices: Array) -> bool:
        is_alike = np.array_equal(labels, self._labels)
        return is_alike and all(each.suits(vertices) for each in self._axes)

    def points(self, vertices: Array) -> Array:
        found = through(vertices, [each.matrix(vertices) for each in self._axes])
        return np.ascontiguousarray(found.reshape(-1, found.shape[-1], order="F"))

    def pull_back(self, vertices: Array, by_points: Array) -> Array:
        """Turn a derivative by the mesh's points into one by the blocks' vertices."""
        matrices = [each.matrix(vertices) for each in self._axes]
        seed = by_points.reshape(*map(len, matrices), -1, order="F")
        total = through(seed, [each.T for each in matrices])
        for each in self._axes:
            each.add_sliding(vertices, matrices, seed, total)
        return total

    def mesh(self, vertices: Array) -> TaggedMesh:
        places = tuple(each.places(vertices) for each in self._axes)
        boxes = BoxGrid(places, (0, 0)).grid
        bodies = self._labels[tuple(boxes.centroids.astype(int).T)].astype(float)
        fields = {"physical_density": (bodies != OPEN).astype(float), "body": bodies}
        grid = boxes.with_fields(fields).in_simplices().oriented()
        return self._room.tagged(type(grid)(self.points(vertices), grid.cells, grid.cell_data))
