"""A part as a solid body, in the unit of its exported files."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
import shapely.affinity
from manifold3d import CrossSection, Manifold, Mesh64, OpType
from shapely.geometry.base import BaseGeometry

from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.tagged import boundary_facets
from poretop._shapes.rings import SNAP, rings_of

_REPEAT_OVERLAP = 2e-6  # of neighbouring unit cells, as a share of their width, so that they join


@dataclass(frozen=True)
class Repeats:
    """Copies of a unit cell side by side, centred on the origin."""

    period: float
    count: int  # along each axis
    axes: int  # how many of the first axes repeat
    aspect: float = 1.0  # the period along y, over that along x
    rows: int | None = None  # the count along y, if that is another

    @property
    def copies(self) -> int:
        return len(self._shifts())

    def _shifts(self) -> Array:
        counts = (self.count, self.rows or self.count)[: self.axes]
        steps = (self.period * (np.arange(count) - (count - 1) / 2) for count in counts)
        places = np.array(list(itertools.product(*steps)))
        return np.asarray(np.pad(places, ((0, 0), (0, 3 - self.axes))) * [1, self.aspect, 1])

    def of_outline(self, outline: BaseGeometry) -> BaseGeometry:
        copies = [shapely.affinity.translate(outline, *shift) for shift in self._shifts()]
        return shapely.union_all(copies, grid_size=SNAP).simplify(10 * SNAP)

    def of_body(self, body: Manifold) -> Manifold:
        if self.copies == 1:
            return body
        wider = tuple(1 + _REPEAT_OVERLAP * (np.arange(3) < self.axes))
        # At single precision, which is the default, the overlap would leave cracks.
        body = body.with_precision(1e-10).as_original().simplify(1e-7 * self.period).scale(wider)
        return Manifold.batch_boolean(
            [body.translate(tuple(s)) for s in self._shifts()], OpType.Add
        )


class Sections(NamedTuple):
    """Parallel planes."""

    axis: int  # to which they are normal: y or z
    heights: tuple[float, ...]


@dataclass(frozen=True)
class Solid:
    body: Manifold  # the whole electrode, or one unit cell
    outline: BaseGeometry | None  # of a 2D design, which `body` extrudes along z
    thickness: float  # the length that the result files call 1
    feature: float  # about the size of its smallest features
    sections: Sections | None  # in which features are measured, if not in 3D
    mirrored_axes: tuple[int, ...]
    is_metric: bool  # in millimetres, and else in thicknesses
    repeats: Repeats | None = None
    write_more: Callable[[Path], None] = lambda folder: None  # the files that only its model has
    foils: Sections | None = None  # the collectors on which a coating stays
    up: Array | None = None  # the direction in which it is printed, if it is
    shrinkage: float = 0.0  # the share of each length that is lost after printing
    # Those that must stay apart, by the names of their files. Each is printed by itself.
    bodies: "dict[str, Solid]" = field(default_factory=dict)
    collector: Manifold | None = None  # of one of those

    @cached_property
    def whole(self) -> Manifold:
        return self.repeats.of_body(self.body) if self.repeats else self.body

    def among(self, count: int) -> Manifold:
        """Return it whole or, if it is a unit cell, so many of that along each side."""
        repeats = self.repeats and replace(self.repeats, count=count, rows=None)
        return repeats.of_body(self.body) if repeats else self.body


def extruded(outline: BaseGeometry, depth: float) -> Manifold:
    return CrossSection.even_odd(rings_of(outline)).extrude(depth)


def carved(whole: MeshArrays) -> Manifold:
    """Return the solid cells of a mesh of tetrahedra as one body, whatever the mesh's order.

    Features are measured at points that follow the order of the facets. So a part that was found
    printable while it was optimised measures the same once it is exported.
    """
    facets = boundary_facets(whole.cells[whole.cell_data["physical_density"] > 0.5])
    used, numbers = np.unique(facets, return_inverse=True)
    order = np.lexsort(whole.points[used].T)
    points, triangles = whole.points[used[order]], np.argsort(order)[numbers].reshape(-1, 3)
    turns = (triangles.argmin(axis=1)[:, None] + np.arange(3)) % 3
    triangles = np.take_along_axis(triangles, turns, axis=1)
    return Manifold(Mesh64(points, triangles[np.lexsort(triangles.T)].astype(np.uint64)))
