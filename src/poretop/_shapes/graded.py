"""A graded pattern: fins, holes or pillars whose place, thickness and height vary smoothly.

The wall at a point x is the plain pattern's at x + shift(x), thickened on each side by
`thickening`(x). The tips and the base lie at heights that vary across the electrode. Each of these
five fields is a quadratic B-spline, so a part has up to some thousands of variables.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import scipy.sparse as sparse
from scipy.interpolate import BSpline, NdBSpline

from poretop._meshes.arrays import Array
from poretop._meshes.frame import upright
from poretop._shapes.patterns import ABSENT, Pattern
from poretop._shapes.shape import WalledShape

if TYPE_CHECKING:
    from poretop._cases.case import Case
    from poretop._shapes.space import MeshedSpace

DEGREE = 2
SPAN, MOST_SPANS = 1.0, 10  # between knots, in features; and their number along an axis
# The fields, in the order of the variables. The last two do not vary through the thickness.
SHIFT_X, SHIFT_Y, THICKENING, TIPS, BASE = range(5)


@dataclass(frozen=True)
class Splines:
    """A basis over the computed part of the electrode: upright, about the pattern's origin."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    spans: tuple[int, ...]

    def knots(self, axis: int) -> Array:
        inner = np.linspace(self.low[axis], self.high[axis], self.spans[axis] + 1)
        return np.pad(inner, DEGREE, mode="edge")

    def along(self, axis: int, places: Array) -> Array:
        """Return each basis function, in a row for each place."""
        inside = places.clip(self.low[axis], self.high[axis])
        return np.asarray(BSpline.design_matrix(inside, self.knots(axis), DEGREE).toarray())

    def shape(self, field: int) -> tuple[int, ...]:
        return tuple(n + DEGREE for n in self.spans[: 2 if field >= TIPS else 3])

    def variables(self, field: int) -> slice:
        start = sum(math.prod(self.shape(before)) for before in range(field))
        return slice(start, start + math.prod(self.shape(field)))

    @property
    def size(self) -> int:
        return int(self.variables(BASE).stop)

    def nodes(self, axis: int) -> Array:
        """Return where the coefficients stand: their Greville points."""
        knots = self.knots(axis)
        return np.asarray((knots[1:-2] + knots[2:-1]) / 2)

    def net(self, field: int, points: Array, by: int | None = None) -> sparse.csr_array:
        """Return the map from the variables to a field's control net, or to its slope along `by`.

        The net joins the coefficients linearly, and the field is a weighted mean of it.
        """
        values, columns = np.ones((len(points), 1)), np.zeros((len(points), 1), dtype=int)
        for axis, count in enumerate(self.shape(field)):
            nodes, places = self.nodes(axis), points[:, axis]
            first = (np.searchsorted(nodes, places) - 1).clip(0, count - 2)[:, None]
            width = np.diff(nodes)[first]
            share = ((places[:, None] - nodes[first]) / width).round(6)
            weights = [-1, 1] / width if by == axis else np.c_[1 - share, share]
            values = (values[:, :, None] * weights[:, None]).reshape(len(points), -1)
            columns = (count * columns[:, :, None] + (first + np.arange(2))[:, None]).reshape(
                values.shape
            )
        rows, kept = np.nonzero(values)[0], values != 0
        entries = rows, columns[kept] + self.variables(field).start
        return sparse.csr_array((values[kept], entries), (len(points), self.size))

    def on_plane(self, field: int, points: Array, axis: int, place: float) -> sparse.csr_array:
        """Return that map with the points moved to `place` along an axis, and exact along it."""
        pairs = zip(self.along(axis, np.array([place]))[0], self.nodes(axis), strict=True)
        return sum(
            weight * self.net(field, np.where(np.arange(3) == axis, node, points))
            for weight, node in pairs
            if weight
        )


def _through(values: Array, matrices: Sequence[Array]) -> Array:
    """Apply one matrix along each axis. Each product takes the first axis, and puts it last."""
    return reduce(lambda each, matrix: np.tensordot(each, matrix, (0, 1)), matrices, values)


@dataclass(frozen=True, eq=False)
class GradedPattern(WalledShape):
    KIND: ClassVar[str] = "graded"

    pattern: Pattern
    splines: Splines
    variables: Array

    @classmethod
    def of(cls, pattern: Pattern, low: Array, high: Array, feature: float) -> Self:
        """Return the plain pattern itself, in the computed box from `low` to `high`."""
        spans = np.rint((high - low) / (SPAN * feature)).clip(1, MOST_SPANS).astype(int)
        splines = Splines(*(tuple(each.tolist()) for each in (low, high, spans)))
        variables = np.zeros(splines.size)
        variables[splines.variables(TIPS)] = pattern.height
        variables[splines.variables(BASE)] = pattern.base or ABSENT
        return cls(pattern, splines, variables)

    def as_record(self) -> dict[str, Any]:
        own = {"splines": vars(self.splines), "variables": self.variables.tolist()}
        return {"pattern": self.pattern.as_record()} | own

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        splines = Splines(**{name: tuple(each) for name, each in record["splines"].items()})
        return cls(Pattern.from_record(record["pattern"]), splines, np.array(record["variables"]))

    @classmethod
    def restored(cls, record: Any, source: "Case", space: "MeshedSpace") -> Self | None:
        return None if space.is_flat else cls.from_record(record)

    @property
    def curvature(self) -> float:
        return self.pattern.curvature

    def moved(self, step: Array) -> Self:
        return replace(self, variables=self.variables + step)

    @cached_property
    def _fields(self) -> list[Array]:
        splines = self.splines
        return [self.variables[splines.variables(k)].reshape(splines.shape(k)) for k in range(5)]

    def _folded(self, coordinates: Sequence[Array]) -> list[Array]:
        """A box that starts at 0 stands for its mirror image too."""
        pairs = zip(coordinates, self.splines.low, strict=True)
        return [each if low else np.abs(each) for each, low in pairs]

    def _signed_distances(
        self, x: Array, y: Array, z: Array, fields: Sequence[Array]
    ) -> list[Array]:
        walls = self.pattern.across(x + fields[SHIFT_X], y + fields[SHIFT_Y])[0]
        return [walls + fields[THICKENING], fields[TIPS] - z, fields[BASE] - z]

    def _at(self, points: Array) -> tuple[list[Array], list[Array]]:
        """Return the coordinates and the fields at points of a mesh."""
        splines, pattern = self.splines, self.pattern
        coordinates = self._folded(list((upright(points, pattern.up) - pattern.origin).T))
        knots = tuple(map(splines.knots, range(3)))
        inside = np.transpose(coordinates).clip(splines.low, splines.high)
        fields = [NdBSpline(knots[: c.ndim], c, DEGREE)(inside[:, : c.ndim]) for c in self._fields]
        return coordinates, fields

    def signed_distances(self, points: Array) -> list[Array]:
        (x, y, z), fields = self._at(points)
        return self._signed_distances(x, y, z, fields)

    def _by_fields(
        self, x: Array, y: Array, fields: Sequence[Array], by_distances: Array
    ) -> list[Array]:
        """Turn derivatives by the depths into those by the fields, at the same places."""
        _, *normal = self.pattern.across(x + fields[SHIFT_X], y + fields[SHIFT_Y])
        walls, tips, base = by_distances
        return [walls * normal[0], walls * normal[1], walls, tips, base]

    def pull_back(self, points: Array, by_distances: Array) -> Array:
        """Turn derivatives by the depths at points into those by the variables."""
        coordinates, fields = self._at(points)
        x, y, z = (self.splines.along(axis, each) for axis, each in enumerate(coordinates))
        floor = (x[:, :, None] * y[:, None]).reshape(len(points), -1)
        seeds = self._by_fields(coordinates[0], coordinates[1], fields, by_distances)
        return np.concatenate(
            [floor.T @ (each[:, None] * z) for each in seeds[:TIPS]]
            + [floor.T @ each for each in seeds[TIPS:]],
            axis=None,
        )

    def _on(self, lines: Sequence[Array]) -> tuple[Sequence[Array], list[Array], list[Array]]:
        """Return the coordinates and the fields on a grid, and the basis along each of its axes."""
        lines = self._folded(list(map(np.subtract, lines, self.pattern.origin)))
        bases = [self.splines.along(axis, places) for axis, places in enumerate(lines)]
        fields = [np.atleast_3d(_through(c, bases[: c.ndim])) for c in self._fields]
        return np.ix_(*lines), fields, bases

    def signed_distances_on(self, lines: Sequence[Array]) -> list[Array]:
        (x, y, z), fields, _ = self._on(lines)
        return self._signed_distances(x, y, z, fields)

    def pull_back_on(self, lines: Sequence[Array], by_distances: Array) -> Array:
        """Turn derivatives by the depths on a grid into those by the variables."""
        (x, y, _), fields, bases = self._on(lines)
        seeds = self._by_fields(x, y, fields, by_distances)
        seeds[TIPS:] = [each.sum(axis=2) for each in seeds[TIPS:]]
        return np.concatenate(
            [_through(each, [basis.T for basis in bases[: each.ndim]]).ravel() for each in seeds]
        )
