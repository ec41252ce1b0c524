"""A solid that is given by its facets, as a shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import shapely
from scipy import ndimage
from shapely.geometry.base import BaseGeometry

from poretop._meshes.arrays import Array
from poretop._meshes.box_grid import even_lines
from poretop._meshes.frame import as_drawn, upright
from poretop._shapes.patterns import ABSENT
from poretop._shapes.rings import SNAP
from poretop._shapes.shape import Shares, WalledShape
from poretop._shapes.solids.rays import Rays

if TYPE_CHECKING:
    from poretop._shapes.space import MeshedSpace

FLUSH = 2e-4  # A face that is so near to a side of the electrode lies in it.
LEAST_SAMPLES, MOST_SAMPLES = 1_000_000, 6_000_000
REACH = 6  # in samples: how far depths are kept, beyond a solid's own `reach`
_LEAST_COSINE = 3**-0.5  # A plane is met at least as squarely along one of the axes.


@dataclass(frozen=True, eq=False)
class GivenSolid(WalledShape):
    """Its corners are upright, and in thicknesses. In a 2D case, it is extruded along their y."""

    IS_MARCHED: ClassVar[bool] = True

    corners: Array
    low: Array  # of the box in which it is simulated
    high: Array
    spacing: float  # at which its depth is sampled, if that can be afforded
    mirror_planes: tuple[int, ...]  # the axes along which it is symmetric
    up: str | None = None  # of the case's mesh
    reach: float = 0.0  # how far its surface may be moved

    @property
    def curvature(self) -> float:
        return 0.0

    def is_mirrored_in(self, axes: tuple[int, ...]) -> bool:
        return set(axes) <= set(self.mirror_planes)

    def reaching(self, distance: float) -> Self:
        return replace(self, reach=distance)

    def _within(self, lines: Sequence[Array]) -> list[Array]:
        return list(map(np.clip, lines, self.low + FLUSH, self.high - FLUSH))

    @cached_property
    def _sampled(self) -> tuple[list[Array], Array]:
        """A regular grid with the solid's depth, which is exact beside a plane face."""
        spacing = min(self.spacing, (np.prod(self.high - self.low) / LEAST_SAMPLES) ** (1 / 3))
        lines = even_lines(self.low, self.high, spacing, MOST_SAMPLES)
        inner = self._within(lines)
        longest = self.reach / _LEAST_COSINE + REACH * (lines[0][1] - lines[0][0])
        ways = np.full(list(map(len, lines)), longest, np.float32)
        cosines = np.ones_like(ways)
        for axis in range(3):
            rays = Rays(self.corners, axis, inner)
            own, angles = rays.nearest(inner[axis], inner[axis][0], inner[axis][-1])
            cosines, ways = np.where(own < ways, angles, cosines), np.minimum(own, ways)
        depths = ways * cosines.clip(_LEAST_COSINE)
        return lines, np.where(rays.is_inside(inner[2]), depths, -depths)

    def _places(self, axis: int, coordinates: Array) -> Array:
        """Return coordinates in samples. Beyond a side that is a mirror, its image stands."""
        lines = self._sampled[0][axis]
        places = (coordinates - lines[0]) / (lines[1] - lines[0])
        if axis in self.mirror_planes:
            places = len(lines) - 1 - np.abs(len(lines) - 1 - np.abs(places))
        return np.asarray(places.clip(0, len(lines) - 1))

    def _with_others(self, depths: Array, heights: Array) -> list[Array]:
        """Its tips lie just above it, so that they only bind once it is thickened."""
        top = self.corners[:, :, 2].max() + FLUSH
        tips = (top if top < self.high[2] else -ABSENT) - heights
        return list(np.broadcast_arrays(depths.astype(float), tips, ABSENT - heights))

    def signed_distances(self, points: Array) -> list[Array]:
        points = upright(points, self.up)
        points = np.insert(points, 1, 0, axis=1) if points.shape[1] == 2 else points
        places = [self._places(axis, each) for axis, each in enumerate(points.T)]
        depths = ndimage.map_coordinates(self._sampled[1], places, order=1, mode="nearest")
        return self._with_others(depths, points[:, 2])

    def signed_distances_on(self, lines: Sequence[Array]) -> list[Array]:
        depths = self._sampled[1]
        for axis, coordinates in enumerate(lines):
            places = self._places(axis, coordinates)
            first = np.minimum(places.astype(int), depths.shape[axis] - 2)
            share = (places - first).reshape(-1, *[1] * (2 - axis))
            depths = (1 - share) * depths.take(first, axis) + share * depths.take(first + 1, axis)
        return self._with_others(depths, lines[2])

    def shares_on(self, lines: Sequence[Array]) -> Shares:
        """A cell's share is taken along the axes on which its rays cross the surface."""
        points = [
            (each[:-1, None] + np.diff(each)[:, None] * [0.25, 0.75]).ravel() for each in lines
        ]
        edges, totals, weights = [], 0.0, 0.0
        for axis, stations in enumerate(lines):
            own = Rays(self.corners, axis, self._within(lines)).shares(stations)
            edges.append(np.where(np.abs(own - own.round()) < 2e-3, own.round(), own))
            shares = Rays(self.corners, axis, self._within(points)).shares(stations)
            pairs = [(len(each) - 1, 1 if k == axis else 2) for k, each in enumerate(lines)]
            shares = shares.reshape(np.ravel(pairs))
            crossed = (np.abs(shares - 0.5) < 0.498).sum(axis=(1, 3, 5)) ** 2 + 1e-3
            totals, weights = totals + crossed * shares.mean(axis=(1, 3, 5)), weights + crossed
        return Shares(np.asarray(np.round(totals / weights, 6)).clip(0, 1), edges)

    def outline(self, space: "MeshedSpace") -> BaseGeometry:
        """Return its section, a little beside the middle, where facets are apt to meet."""
        heights = self.corners[:, :, 1] - 0.0137 * np.ptp(self.corners[:, :, 1])
        is_beyond = heights > 0
        facet, start = np.nonzero(is_beyond != np.roll(is_beyond, -1, axis=1))
        # From the same end in both of an edge's facets, so that their points are the very same.
        ends = np.c_[start, (start + 1) % 3]
        near, far = np.where(is_beyond[facet, start, None], ends[:, ::-1], ends).T
        share = heights[facet, near] / (heights[facet, near] - heights[facet, far])
        first, second = self.corners[facet, near][:, ::2], self.corners[facet, far][:, ::2]
        points = first + share[:, None] * (second - first)
        for side in (self.low[::2], self.high[::2]):
            points = np.where(np.abs(points - side) < FLUSH, side, points)
        segments = points.reshape(-1, 2, 2)
        segments = np.where(is_beyond[facet, start][::2, None, None], segments[:, ::-1], segments)
        lines = shapely.union_all(shapely.linestrings(segments), grid_size=SNAP)
        faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))

        def is_inside(face: BaseGeometry) -> bool:
            rays = (segments - shapely.get_coordinates(face.point_on_surface())) @ [1, 1j]
            return bool(abs(np.angle(rays[:, 1] / rays[:, 0]).sum()) > np.pi)

        solid = shapely.union_all(list(filter(is_inside, faces))).simplify(FLUSH / 20)
        return space.buildable(shapely.transform(solid, lambda each: as_drawn(each, self.up)))
