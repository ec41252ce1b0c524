"""Measures the thinnest wall and the narrowest channel of a solid, from points on its surface.

A size is the smaller of two. One is the largest ball that can trace out the phase, as in a
morphological opening. The other is the shortest neck, which such a ball reaches from both sides
and so cannot see: a critical chord of the distance to the surface.
"""

import math
from collections.abc import Iterator

import numpy as np
from manifold3d import Manifold

from poretop._cases.constants import SELF_SUPPORTING
from poretop._meshes.arrays import Array
from poretop._meshes.nearest import search_tree
from poretop._meshes.tagged import piece_labels
from poretop._parts.solid import Sections, Solid

# Points along the smallest feature, by dimension: for the ball, and for necks.
SAMPLES = {2: (40, 100), 3: (8, 24)}
MOST_SAMPLES = 1_000_000
SNUG = 0.985  # of its radius: how near to a ball's centre the surface may come
PUSHES, MOST_PUSHED, PULL = 18, 2000, 0.3
SLIVERS = 1e-4  # of the surface: so little of it may overhang unnoticed
REACH = 4  # in features. Where nothing is as small as that, the search goes on more coarsely.
Box = tuple[Array, Array]
ROUGHNESS = 0.04  # of a feature: by how much a ball may miss the surface without its counting


class _Phase:
    """The solid or the open space, by points on its surface and the normals that point into it."""

    def __init__(self, corners: Array, sign: int, spacing: float, own: Box) -> None:
        """`own` is the box that stands for the whole, given the solid's symmetry."""
        # Of a large part, the mirror images would take most of the points.
        if np.linalg.norm(_normals(corners), axis=1).sum() > MOST_SAMPLES * spacing ** (
            corners.shape[1] - 1
        ):
            corners = corners[(corners.max(axis=1) > own[0] - 100 * spacing).all(axis=1)]
        self.points, outwards, self.spacing = _sampled(corners, spacing)
        self.normals, self._tree = sign * outwards, search_tree(self.points, from_afar=True)
        self._beyond = np.maximum(own[0] - self.points, self.points - own[1]).max(axis=1)
        self.checked = self._beyond <= 0

    def _settled(self, centres: Array, aims: Array, radius: float) -> Array:
        """Roll balls along the surface towards their aims, and return each place that is clear."""
        stride, clear = 1 + len(centres) // MOST_PUSHED, [centres[:0]]
        centres, aims = centres[::stride], aims[::stride]
        for _ in range(PUSHES):
            distances, nearest = self._tree.query(centres)
            away = centres - self.points[nearest]
            is_inside = np.vecdot(away, self.normals[nearest]) > 0
            centres, aims, away = centres[is_inside], aims[is_inside], away[is_inside]
            distances = distances[is_inside, None]
            clear.append(centres[(is_clear := distances >= SNUG * radius)[:, 0]])
            centres = centres + np.where(
                is_clear, PULL * (aims - centres), away * (radius / distances - 1)
            )
        return np.concatenate(clear)

    def _is_traced(self, radius: float, slack: float) -> bool:
        """Whether a ball comes as near to all of the surface as to a right-angled corner."""
        reach = (math.sqrt(self.points.shape[1]) + 0.1) * (radius + max(slack, self.spacing))
        near = self._beyond < reach
        centres = self.points[near] + radius * self.normals[near]
        is_clear = np.isinf(self._tree.query(centres, distance_upper_bound=SNUG * radius)[0])
        untouched = self.points[near][self.checked[near] & ~is_clear]

        def missed(points: Array, centres: Array) -> Array:
            found = search_tree(centres).query(points, eps=0.05, distance_upper_bound=1.05 * reach)
            return np.asarray(found[0] >= reach)

        is_left = missed(untouched, centres[is_clear])
        if not is_left.any():
            return True
        # A ball can also rest on corners that jut into its way, as in a hole that is cut in steps.
        # One that starts right behind such a corner cannot roll, so those beside it are tried too.
        apart = search_tree(untouched[is_left]).query(untouched, distance_upper_bound=radius / 2)[0]
        starts, aims = (
            each[np.isfinite(apart)]
            for each in (centres[self.checked[near] & ~is_clear], untouched)
        )
        return not missed(untouched[is_left], self._settled(starts, aims, radius)).any()

    def largest_ball(self, slack: float, most: float) -> float:
        # Upwards, because a ball that is far too large reaches across a thin feature again.
        low = 0.0
        while self._is_traced(high := min(1.4 * low + 2 * slack, most / 2), slack):
            if high == most / 2:
                return most
            low = high
        while high - low > 0.01 * (high + slack):
            middle = (low + high) / 2
            low, high = (middle, high) if self._is_traced(middle, slack) else (low, middle)
        return SNUG * (low + high)

    def shortest_neck(self, most: float) -> float:
        """Chords slide to where both ends are the nearest surface, as the jaws of a calliper do."""
        points, own = self.points, np.flatnonzero(self.checked)[::7]
        aims = [points[own] + most / 2**n * self.normals[own] for n in range(4)]
        pairs, settled = np.c_[np.tile(own, 4), self._tree.query(np.concatenate(aims))[1]], []
        for _ in range(30):
            pairs = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)
            moved = self._tree.query(0.55 * points[pairs] + 0.45 * points[pairs[:, ::-1]])[1]
            is_still = (moved == pairs).all(axis=1)
            settled.append(pairs[is_still])
            pairs = moved[~is_still]
        first, second = np.concatenate(settled).T
        chords = points[second] - points[first]
        lengths, (one, other) = np.linalg.norm(chords, axis=1), self.normals[[first, second]]
        is_across = np.minimum(np.vecdot(one, chords), -np.vecdot(other, chords)) > 0.5 * lengths
        # Neighbouring points around a corner are no neck.
        is_real = (lengths > 4 * self.spacing) | (np.vecdot(one, other) < -0.9)
        return float(
            lengths[is_across & is_real & (self.checked[first] | self.checked[second])].min(
                initial=most
            )
        )


def _surfaces(body: Manifold, sections: Sections | None) -> Iterator[Array]:
    """Yield the corners of the body's triangles, or of the segments of each of its sections."""
    if not sections:
        mesh = body.to_mesh64()
        yield np.asarray(mesh.vert_properties)[np.asarray(mesh.tri_verts), :3]
        return
    turned = (
        body if sections.axis == 2 else body.rotate((90, 0, 0)).mirror((0, 1, 0))
    )  # y and z swap
    for height in sections.heights:
        if rings := turned.slice(height).to_polygons():
            yield np.concatenate([np.stack([r, np.roll(r, -1, axis=0)], axis=1) for r in rings])


def _normals(corners: Array) -> Array:
    """Return each facet's outward normal, as long as the facet is large."""
    edges = corners[:, 1:] - corners[:, :1]
    is_flat = corners.shape[1] == 2
    return np.asarray(
        edges[:, 0, ::-1] * [1, -1] if is_flat else np.cross(*edges.swapaxes(0, 1)) / 2
    )


def _sampled(corners: Array, spacing: float) -> tuple[Array, Array, float]:
    """Return points all over a surface, its outward normals there, and how far apart they lie."""
    edges, dimension = corners[:, 1:] - corners[:, :1], corners.shape[1]
    normals = _normals(corners)
    ends = np.cumsum(sizes := np.linalg.norm(normals, axis=1))
    count = min(round(ends[-1] / spacing ** (dimension - 1)), MOST_SAMPLES)
    places = (np.arange(count) + 0.5) * ends[-1] / count
    facet = np.searchsorted(ends, places)
    # Even shares of each facet's area, with the golden ratio spreading a triangle's sideways.
    depth = ((ends[facet] - places) / sizes[facet]) ** (1 / (dimension - 1))
    side = np.arange(count) * 0.6180339887 % 1
    weights = depth[:, None] * (np.c_[side, 1 - side] if dimension == 3 else 1)
    points = corners[facet, 0] + np.einsum("pe,ped->pd", weights, edges[facet])
    return points, normals[facet] / sizes[facet, None], (ends[-1] / count) ** (1 / (dimension - 1))


def smallest_features(solid: Solid) -> tuple[float, float]:
    """Return the thinnest wall and the narrowest channel, up to the size of the body."""
    # A unit cell is measured among its neighbours.
    body = solid.among(3)
    low, high = np.reshape(solid.body.bounding_box(), (2, 3)) + 1e-6 * solid.feature * np.array(
        [[-1], [1]]
    )
    low[list(solid.mirrored_axes)] = 0
    surfaces, extent = (
        list(_surfaces(body, solid.sections)),
        np.ptp(np.reshape(body.bounding_box(), (2, 3)), axis=0).max(),
    )
    axes = [axis for axis in range(3) if not solid.sections or axis != solid.sections.axis]

    def smallest(sign: int, feature: float) -> float:
        size = most = min(REACH * feature, extent)
        for corners in surfaces:
            coarse, fine = (
                _Phase(corners, sign, feature / n, (low[axes], high[axes]))
                for n in SAMPLES[len(axes)]
            )
            size = fine.shortest_neck(coarse.largest_ball(ROUGHNESS * feature, size))
        return smallest(sign, most) if size == most < extent else float(size)

    return smallest(-1, solid.feature), smallest(1, solid.feature)


def _shell_volumes(body: Manifold) -> Array:
    """Return what each closed surface of the body encloses, which for a void is negative."""
    mesh = body.to_mesh64()
    points, triangles = np.asarray(mesh.vert_properties)[:, :3], np.asarray(mesh.tri_verts, int)
    shells = piece_labels(triangles, len(points))[triangles[:, 0]]
    return np.bincount(shells, np.linalg.det(points[triangles]) / 6)


def count_bodies(solid: Solid) -> tuple[int, int]:
    """Return how many separate pieces the exported solid is in, and how many voids it encloses.

    Pieces that stand on a foil are held together by it, and count as one.
    """
    speck = (solid.feature / 100) ** 3  # Joining bodies can leave slivers.
    pieces = [each for each in solid.whole.decompose() if each.volume() > speck]
    if solid.foils:
        axis = solid.foils.axis
        spans = [np.array(each.bounding_box()[axis::3]) for each in pieces]
        gaps = [np.abs(np.subtract.outer(span, solid.foils.heights)).min() for span in spans]
        count = 1 + sum(gap > 1e-3 * solid.feature for gap in gaps)
    else:
        count = len(pieces)
    # A void can lie across the side of a unit cell, so four of them are put together.
    block = solid.among(2)
    return int(count), int((_shell_volumes(block) < -speck).sum())


def overhangs(solid: Solid, up: Array | None = None) -> tuple[float, float]:
    """Return the steepest overhang in degrees from the vertical, and the area beyond 45°.

    The underside on which the part stands is no overhang, and slivers of facets do not count.
    With `up`, it stands that way in place of its own.
    """
    (corners,), up = _surfaces(solid.whole, None), solid.up if up is None else up
    assert up is not None
    normals = _normals(corners)
    areas, heights = np.linalg.norm(normals, axis=1), (corners @ up).max(axis=1)
    is_raised = heights > heights.min() + 1e-3 * solid.feature
    angles = np.degrees(np.arcsin((is_raised * -(normals @ up) / (areas + 1e-300)).clip(0, 1)))
    order = np.argsort(-angles)
    slivers = max((solid.feature / 2) ** 2, SLIVERS * areas.sum())
    steepest = order[np.searchsorted(np.cumsum(areas[order]), slivers)]
    return round(float(angles[steepest]), 1) + 0, float(areas[angles > SELF_SUPPORTING].sum())
