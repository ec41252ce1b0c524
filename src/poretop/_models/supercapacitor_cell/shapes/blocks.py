"""A pair of electrodes as blocks: a coarse grid whose vertices may stand anywhere.

Each block is negative, positive or open. A plain cell has a few dozen, and a design is the same
with its vertices moved. So the mesh always follows the surfaces, and no cell is ever grey.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import ndimage, sparse

from poretop._errors import ConvergenceError
from poretop._meshes.arrays import Array
from poretop._meshes.tagged import TaggedMesh
from poretop._models.supercapacitor_cell.shapes.pair import Pair
from poretop._models.supercapacitor_cell.shapes.room import OPEN, Room
from poretop._models.supercapacitor_cell.shapes.subdivision import (
    Subdivision,
    interpolation,
    through,
)

LEAST_THICKENING = 0.9  # of what is asked for, over all surfaces


def corners_of(dimension: int) -> Iterator[tuple[int, ...]]:
    return itertools.product((0, 1), repeat=dimension)


def at_corner(corner: tuple[int, ...]) -> tuple[slice, ...]:
    """Return what takes one corner of every block from an array over the vertices."""
    return tuple(slice(1, None) if is_high else slice(-1) for is_high in corner)


@dataclass(frozen=True, eq=False)
class Blocks(Pair):
    labels: Array  # with an axis for each of the cell's
    vertices: Array  # one more along each of those axes, and then their coordinates

    @classmethod
    def between(cls, lines: list[Array], labels: Array) -> Self:
        return cls(labels, np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1))

    def as_record(self) -> dict[str, Any]:
        return {"labels": self.labels.tolist(), "vertices": self.vertices.tolist()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        return cls(np.array(record["labels"]), np.array(record["vertices"]))

    @cached_property
    def numbers(self) -> Array:
        """The number of each vertex."""
        shape = self.vertices.shape[:-1]
        return np.arange(np.prod(shape)).reshape(shape)

    def _edges_of(self, *marks: Array) -> Array:
        """Return the ends of the edges that belong to a marked block of each of these sets."""
        found, dimension = [], self.labels.ndim
        for axis in range(dimension):
            ends = np.stack([np.delete(self.numbers, k, axis) for k in (-1, 0)], axis=-1)
            belongs = np.zeros((len(marks), *ends.shape[:-1]), dtype=bool)
            for corner in corners_of(dimension - 1):
                own = at_corner(corner)
                belongs[:, *own[:axis], :, *own[axis:]] |= np.array(marks)
            found.append(ends[belongs.all(axis=0)])
        return np.concatenate(found)

    def edges(self, body: int) -> Array:
        return self._edges_of(self.labels == body)

    def surface_edges(self, body: int) -> Array:
        return self._edges_of(self.labels == body, self.labels == OPEN)

    def surface_faces(self, body: int) -> Array:
        """Return the corners of each face between a body and open space."""
        found = []
        for axis in range(self.labels.ndim):
            is_own = np.moveaxis(self.labels == body, axis, 0)
            numbers, is_face = np.moveaxis(self.numbers, axis, 0)[1:-1], np.diff(is_own, axis=0)
            corners = corners_of(self.labels.ndim - 1)
            found.append(np.stack([numbers[:, *at_corner(c)][is_face] for c in corners], axis=1))
        return np.concatenate(found)

    def is_held(self) -> Array:
        """Mark the coordinates that keep a vertex on a side of the box."""
        held = np.zeros(self.vertices.shape, dtype=bool)
        for axis in range(self.labels.ndim):
            np.moveaxis(held[..., axis], axis, 0)[[0, -1]] = True
        return held

    def widths(self, axis: int) -> Array:
        """Return the mean width of each layer of blocks along an axis."""
        steps = np.diff(self.vertices[..., axis], axis=axis)
        return np.asarray(np.moveaxis(steps, axis, 0).reshape(steps.shape[axis], -1).mean(axis=1))

    def split(self, longest: float) -> Self:
        """Return the same shape in blocks that are about this long at most."""
        labels, matrices = self.labels, []
        for axis in range(labels.ndim):
            counts = np.rint(self.widths(axis) / longest).clip(1).astype(int)
            places = [k + np.arange(count) / count for k, count in enumerate(counts)]
            matrices.append(interpolation(np.r_[*places, len(counts)], len(counts)))
            labels = labels.repeat(counts, axis)
        return type(self)(labels, through(self.vertices, matrices))

    def with_images(self, axes: Iterable[int]) -> Self:
        """Return it with its mirror images in the planes at 0 along these axes."""
        labels, vertices = self.labels, self.vertices
        for axis in axes:
            images = np.flip(vertices, axis) * np.where(np.arange(labels.ndim) == axis, -1, 1)
            vertices = np.concatenate([np.delete(images, -1, axis), vertices], axis)
            labels = np.concatenate([np.flip(labels, axis), labels], axis)
        return type(self)(labels, vertices)

    def fitted(self, room: Room, size: float, fineness: int = 1) -> TaggedMesh:
        return Subdivision(self.labels, self.vertices, room, size, fineness).mesh(self.vertices)

    def corner_volumes(self) -> Array:
        """Return the determinant of the edges at each corner of each block, corner by corner."""
        dimension = self.labels.ndim
        edges = [np.diff(self.vertices, axis=axis) for axis in range(dimension)]

        def at(corner: tuple[int, ...], axis: int) -> Array:
            own = at_corner(corner)
            return edges[axis][(*own[:axis], slice(None), *own[axis + 1 :])]

        corners = corners_of(dimension)
        frames = [np.stack([at(c, k) for k in range(dimension)], axis=-1) for c in corners]
        return np.asarray(np.linalg.det(frames))

    def _outward_moves(self) -> Array:
        """Return the move of each vertex that takes all the surfaces at it outwards by 1."""
        dimension, is_solid = self.labels.ndim, (self.labels != OPEN).astype(int)
        held = self.is_held()
        products = 1e-4 * np.eye(dimension) + 1e6 * held[..., None] * np.eye(dimension)
        sums = np.zeros_like(self.vertices)
        for axis in range(dimension):
            signs = -np.diff(is_solid, axis=axis)
            others = [k for k in range(dimension) if k != axis]
            inner = self.vertices.take(range(1, len(self.vertices.swapaxes(0, axis)) - 1), axis)
            for corner in corners_of(dimension - 1):
                own = list(at_corner((*corner[:axis], 0, *corner[axis:])))
                own[axis] = slice(None)
                edges = [
                    np.diff(inner, axis=k)[(*own[:k], slice(None), *own[k + 1 :])] for k in others
                ]
                normals = (
                    np.cross(edges[0], edges[1])
                    if dimension == 3
                    else edges[0][..., ::-1] * [1, -1]
                )
                lengths = np.linalg.norm(normals, axis=-1) * np.sign(normals[..., axis])
                normals = normals * (signs / lengths)[..., None]
                own[axis] = slice(1, -1)
                products[tuple(own)] += normals[..., None] * normals[..., None, :]
                sums[tuple(own)] += normals
        return np.where(held, 0, np.linalg.solve(products, sums[..., None])[..., 0])

    def _followed(self, moves: Array) -> Array:
        """Let each vertex that is on no surface move with its neighbours, the nearest the most."""
        dimension, points = self.labels.ndim, self.vertices.reshape(self.numbers.size, -1)
        one, other = self._edges_of(np.ones(self.labels.shape, dtype=bool)).T
        weights = 1 / np.linalg.norm(points[one] - points[other], axis=1)
        links = sparse.csr_array((weights, (one, other)), shape=(len(points),) * 2)
        links, is_free = links + links.T, ~self.is_held().reshape(-1, dimension)
        is_free[self._edges_of(self.labels != OPEN, self.labels == OPEN)] = False
        found = moves.reshape(-1, dimension)
        for _ in range(10):
            found = np.where(is_free, links @ found / links.sum(axis=1)[:, None], found)
        return found.reshape(moves.shape)

    def thickened(self, room: Room, by: float) -> Self:
        """A surface stops short where it would pass through the next layer of vertices."""
        moves = self._followed(wanted := by / 2 * self._outward_moves())
        while np.sum(moves * wanted) >= LEAST_THICKENING * np.sum(wanted**2):
            moved = replace(self, vertices=self.vertices + moves)
            is_crushed = (moved.corner_volumes() < 0.02 * self.corner_volumes()).any(axis=0)
            if not is_crushed.any():
                return moved
            marks = ndimage.maximum_filter(np.pad(is_crushed, (0, 1)), 2, mode="constant")
            moves[marks] *= 0.7
        raise ConvergenceError("the walls cannot be moved that far")
