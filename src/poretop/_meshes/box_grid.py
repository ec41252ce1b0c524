"""The built-in electrode as a structured grid: boxes between lines along each axis."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from poretop._cases.mesh_spec import GRID_SUFFIX, MeshSpec
from poretop._cases.settings import Region
from poretop._files import read_record, write_record
from poretop._meshes.arrays import BOX_CORNERS, BOX_SIMPLICES, Array, MeshArrays
from poretop._meshes.tagged import TaggedMesh
from poretop._meshes.tags import CONTACTS

# Of a graded grid: its spacing at a contact's edge over its widest, and the growth from there.
FINEST, GROWTH = 0.22, 0.3


def _lines(stops: set[float], size: float) -> Array:
    """Evenly spaced between neighbouring stops."""
    spans = itertools.pairwise(sorted(stops))
    starts = [np.linspace(a, b, max(round((b - a) / size), 1), endpoint=False) for a, b in spans]
    return np.concatenate([*starts, [max(stops)]])


def graded_lines(stops: set[float], size: float, singular: list[float]) -> Array:
    """Return lines through the stops, which crowd towards the fields' singular places."""
    lines = [np.array([min(stops)])]
    for start, end in itertools.pairwise(sorted(stops)):
        samples = np.linspace(start, end, 2001)
        away = np.abs(np.subtract.outer(samples[:-1] + samples[1:], 2 * np.array(singular))) / 2
        spacing = np.minimum(FINEST * size + GROWTH * away.min(axis=1, initial=np.inf), size)
        cells = np.r_[0, np.cumsum(np.diff(samples) / spacing)]
        even = np.linspace(0, cells[-1], max(round(cells[-1]), 1) + 1)
        lines.append(np.r_[np.interp(even[1:-1], cells, samples), end])
    return np.concatenate(lines)


def even_lines(low: Array, high: Array, spacing: float, most: int) -> list[Array]:
    """Return lines through a box: `spacing` apart, or further if they would cross too often."""
    spacing = max(spacing, (np.prod(high - low) / most) ** (1 / len(low)))
    return list(map(np.linspace, low, high, np.ceil((high - low) / spacing).astype(int) + 1))


def _as_columns(arrays: Sequence[Array]) -> Array:
    return np.stack([array.ravel("F") for array in arrays], axis=1)


def _boxes(lines: tuple[Array, ...]) -> MeshArrays:
    shape = [len(each) for each in lines]
    numbers = np.arange(np.prod(shape), dtype=np.int32).reshape(shape, order="F")
    corners = [
        numbers[tuple(slice(1, None) if is_high else slice(-1) for is_high in corner)]
        for corner in np.array(BOX_CORNERS[len(lines)])
    ]
    points = np.meshgrid(*lines, indexing="ij", copy=False)
    return MeshArrays(_as_columns(points), _as_columns(corners))


def _numbers(indices: list[Array], shape: list[int]) -> Array:
    return np.asarray(np.ravel_multi_index(tuple(indices), shape, mode="clip", order="F"))


@dataclass(frozen=True)
class BoxGrid:
    """Vertices and cells are numbered along x first, and through the thickness last."""

    lines: tuple[Array, ...]
    contact_widths: tuple[float, float]
    contact_depths: tuple[float, ...] = ()  # along y, if they differ from the widths

    @classmethod
    def on(cls, lines: Sequence[Array], spec: MeshSpec) -> Self:
        return cls(tuple(lines), spec.contact_widths, spec.depths[1:] if spec.depths else ())

    @classmethod
    def of(cls, spec: MeshSpec) -> Self:
        """A line runs along each edge of a contact."""
        stops = []
        for axis in range(spec.dimension - 1):
            sides = (1,) if axis in spec.mirrored_axes else (-1, 1)
            stops.append({0.0, *(side * each / 2 for each in spec.extents(axis) for side in sides)})
        stops.append({0.0, 1.0, -spec.plate})
        return cls.on([_lines(each, spec.size) for each in stops], spec)

    @classmethod
    def graded(cls, spec: MeshSpec, regions: Sequence[Region] = ()) -> Self:
        """Return a grid whose lines crowd towards the contacts, and follow the regions' faces."""
        lines = []
        for axis, even in enumerate(cls.of(spec).lines):
            faces = [end for region in regions for end in getattr(region, "xyz"[axis]) or ()]
            if axis < spec.dimension - 1:
                whole, *contacts = spec.extents(axis)
                singular = [side * w / 2 for w in contacts for side in (-1, 1) if w < whole]
            else:
                singular, faces = [-spec.plate, 1.0], [*faces, 0.0]
            inner = {round(x, 9) for x in (*singular, *faces) if even[0] < x < even[-1]}
            lines.append(graded_lines({even[0], even[-1], *inner}, spec.size, singular))
        return cls.on(lines, spec)

    @classmethod
    def read(cls, path: Path) -> Self:
        record = read_record(path)
        contacts = tuple(record["contact_widths"]), tuple(record.get("contact_depths", ()))
        return cls(tuple(map(np.array, record["lines"])), *contacts)

    def write(self, path: Path) -> None:
        lines = [each.tolist() for each in self.lines]
        depths = {"contact_depths": self.contact_depths} if self.contact_depths else {}
        write_record(path, {"lines": lines, "contact_widths": self.contact_widths} | depths)

    @property
    def shape(self) -> list[int]:
        """The number of cells along each axis."""
        return [len(each) - 1 for each in self.lines]

    @cached_property
    def grid(self) -> MeshArrays:
        return _boxes(self.lines)

    @property
    def cell_edges(self) -> Array:
        """The length of each cell along each axis."""
        return _as_columns(np.meshgrid(*map(np.diff, self.lines), indexing="ij"))

    def cell_numbers(self, points: Array) -> Array:
        """Return the number of the cell that holds each point."""
        pairs = zip(self.lines, points.T, strict=True)
        return _numbers([np.searchsorted(lines, x) - 1 for lines, x in pairs], self.shape)

    def vertex_numbers(self, points: Array) -> Array:
        """Return the number of the vertex nearest to each point."""
        pairs = zip(self.lines, points.T, strict=True)
        indices = [np.searchsorted((lines[:-1] + lines[1:]) / 2, x) for lines, x in pairs]
        return _numbers(indices, [len(each) for each in self.lines])

    def faces(self, contact: str, across: Array) -> Array:
        """Which points, given without their last coordinate, lie over a contact."""
        number = list(CONTACTS).index(contact)
        sizes = [each[number] for each in (self.contact_widths, self.contact_depths) if each]
        return np.asarray((np.abs(across) < np.array(sizes) / 2 + 1e-12).all(axis=1))

    def with_lines(self, axis: int, more: Array) -> Self:
        lines = list(self.lines)
        lines[axis] = np.union1d(lines[axis], more)
        return replace(self, lines=tuple(lines))

    def tagged(self) -> TaggedMesh:
        """Return the grid as a mesh of simplices, on the same vertices."""
        floor = _boxes(self.lines[:-1])
        contacts = {}
        for name, layer in zip(CONTACTS, (0, self.shape[-1]), strict=True):
            boxes = floor.cells[self.faces(name, floor.centroids)] + layer * len(floor.points)
            contacts[name] = boxes[:, BOX_SIMPLICES[floor.dimension]].reshape(-1, len(self.lines))
        return TaggedMesh(self.grid.in_simplices(), contacts)


def read_simplices(path: Path) -> TaggedMesh:
    """Read a mesh of either kind that poretop wrote, in simplices."""
    return BoxGrid.read(path).tagged() if path.suffix == GRID_SUFFIX else TaggedMesh.read(path)
