"""The rules that keep a graded pattern printable.

A shift that squeezes the pattern by a factor s, in any direction, leaves walls and channels that
are 1 / s as wide. So the minimum feature is a condition at each point, which does not need the
place of any wall. It is convex in the variables.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sparse

from poretop._meshes.arrays import Array
from poretop._shapes.contour import LinearisedRules
from poretop._shapes.graded import BASE, SHIFT_X, SHIFT_Y, THICKENING, TIPS, GradedPattern

# Limits on slopes. Together they keep every edge blunter than about 55°.
MOST_STRAIN = 0.6  # any of a shift's, so that the pattern cannot fold
MOST_TAPER = 0.5  # of the thickening
MOST_SKEW = 0.65  # of the tips or the base, against the normal of a wall that meets them
# Where a fin ends at a side, three edges meet in a point. This bounds the sum of their skews.
MOST_AT_END = 0.5
# A shift and a taper together could turn a wall inside out. So the depth within a wall must fall at
# least this fast outwards, and at most this many times as fast along the wall, or upwards.
LEAST_SQUEEZE, MOST_TURN = 0.3, 1.0
MOST_OVAL = 2.5  # of a hole or a pillar. A longer one would end in points.
STEEPEST, STEEPEST_AT_SIDE = 2.0, 0.4  # of the tips and the base; and of their rise to a side
STEEPEST_AT_MIRROR = 1.0  # where they meet their mirror image, in a ridge or a groove


class Limits(NamedTuple):
    feature: float
    gap: float  # the least between the part and the membrane, or a side that it does not touch
    least_base: float
    repeats: bool  # whether the part goes on beyond its sides, as its mirror image
    overhang: float | None = None  # the most, in degrees from the vertical


Linear: TypeAlias = sparse.csr_array  # from the variables to a value at each sample
Bounded: TypeAlias = tuple[Linear, float, float]  # with its least and its most


def _scaled(weights: Array | float, rows: Linear) -> Linear:
    return sparse.diags_array(np.broadcast_to(weights, rows.shape[0]) * 1.0) @ rows


def _joined(parts: list[LinearisedRules], unit: float) -> LinearisedRules:
    slack, slopes = zip(*parts, strict=True)
    rooms, rows = np.concatenate(slack) / unit, sparse.vstack(slopes, format="csr") / unit
    # Neighbouring cells repeat many of them.
    signature = rows @ np.sin(np.arange(rows.shape[1]) ** 2) + np.minimum(rooms, 1e3)
    kept = np.unique(signature.round(7), return_index=True)[1]
    return LinearisedRules(rooms[kept], rows[kept])


class GradedRules:
    """The rules at each corner of each cell of the control net, so that they hold everywhere."""

    def __init__(self, part: GradedPattern, limits: Limits) -> None:
        self._splines = splines = part.splines
        self._pattern, self._limits = part.pattern, limits
        places = [
            np.r_[nodes[0], nodes[1:-1] - 1e-9, nodes[1:-1] + 1e-9, nodes[-1]]
            for nodes in map(splines.nodes, range(3))
        ]
        self._points = np.stack(np.meshgrid(*places, indexing="ij"), axis=-1).reshape(-1, 3)
        self._floor = self._points[self._points[:, 2] == 0]
        self._values = [splines.net(field, self._points) for field in range(3)]
        self._slopes = [[splines.net(k, self._points, by) for by in range(3)] for k in range(3)]
        self._is_round = part.pattern.family != "fins"
        self._heights = (TIPS, BASE) if part.pattern.base else (TIPS,)
        self.allowance = 1.0  # the share of each limit on a slope that a part may use

    @property
    def is_free(self) -> Array:
        """Which variables may change. Nothing shifts across a plane of symmetry."""
        splines, free = self._splines, np.ones(self._splines.size, dtype=bool)
        for axis, field in enumerate((SHIFT_X, SHIFT_Y)):
            own = free[splines.variables(field)].reshape(splines.shape(field)).swapaxes(0, axis)
            own[0], own[-1] = bool(splines.low[axis]), not self._limits.repeats
        free[splines.variables(SHIFT_Y)] &= self._is_round
        free[splines.variables(BASE)] = BASE in self._heights
        return free

    def _squeeze(self, variables: Array, angle: Array | float) -> tuple[Array, Linear]:
        """Return the factor s for walls whose normal lies at `angle`, and its derivative."""
        normal = np.cos(angle), np.sin(angle), 0.0
        x, y = self._slopes[:2]
        rows = [_scaled(normal[0], x[by]) + _scaled(normal[1], y[by]) for by in range(3)]
        gradient = np.array([normal[by] + rows[by] @ variables for by in range(3)])
        size = np.linalg.norm(gradient, axis=0)
        return size, sum(map(_scaled, gradient / size, rows))

    def _angles(self, variables: Array) -> list[Array | float]:
        """Return the angles of the walls to check. The first is squeezed the most."""
        if not self._is_round:
            return [0.0]
        x, y = (np.eye(3)[k, :, None] + [r @ variables for r in self._slopes[k]] for k in (0, 1))
        worst = np.arctan2(2 * (x * y).sum(axis=0), (x * x - y * y).sum(axis=0)) / 2
        return [worst + turn * np.pi / 4 for turn in range(4)]

    def _widths(self, variables: Array) -> Iterator[LinearisedRules]:
        pattern, limits, splines = self._pattern, self._limits, self._splines
        is_hole = pattern.family == "holes"
        growth = self._values[THICKENING] * (-1 if is_hole else 1)  # of a site's radius
        radius = pattern.size / 2 + growth @ variables
        for angle in self._angles(variables):
            size, slopes = self._squeeze(variables, angle)
            needed, change = limits.feature * size, limits.feature * slopes
            yield LinearisedRules(2 * radius - needed, 2 * growth - change)
            if pattern.count > 1 or limits.repeats:
                yield LinearisedRules(pattern.pitch - 2 * radius - needed, -2 * growth - change)
        if limits.repeats:
            return
        # The outermost sites keep a clearance from the sides or, if they are holes, a wall.
        for axis, outermost in enumerate(np.abs(pattern.sites()).max(axis=0)):
            size, slopes = self._squeeze(variables, axis * np.pi / 2)
            for side in filter(None, (splines.low[axis], splines.high[axis])):
                there = np.flatnonzero(self._points[:, axis] == side)
                outwards = np.sign(side) * self._values[axis]
                room = abs(side) + outwards @ variables - outermost - radius - limits.gap * size
                yield LinearisedRules(room[there], (outwards - growth - limits.gap * slopes)[there])
                if is_hole:
                    place = side - np.sign(side) * limits.feature  # of that wall's inner face
                    shift, thickening = (
                        splines.on_plane(field, self._points[there], axis, place)
                        for field in (axis, THICKENING)
                    )
                    rows = np.sign(side) * shift + thickening
                    yield LinearisedRules(
                        abs(place) - outermost - pattern.size / 2 + rows @ variables, rows
                    )

    def _normals(self) -> Array:
        """Return the outward normals that the plain pattern's walls have."""
        angles = np.linspace(0, 2 * np.pi, 8 if self._is_round else 2, endpoint=False)
        return np.asarray(np.c_[np.cos(angles), np.sin(angles)].round(12))

    def _ends(self, points: Array) -> Iterator[tuple[float, Array]]:
        """Yield each side at which fins end, as its sign, with the points that lie on it."""
        if not (self._is_round or self._limits.repeats):
            for side in filter(None, (self._splines.low[1], self._splines.high[1])):
                yield float(np.sign(side)), np.flatnonzero(points[:, 1] == side)

    @cached_property
    def _turns(self) -> LinearisedRules:
        """Keep each wall facing within 45° of its plain way. The slack is the plain pattern's."""
        rules, squeezes = [], []
        # Between the normals that are checked, a round wall can lean a little further.
        lean = 0.9 * math.tan(math.radians(min(self._limits.overhang or 89, 89)))
        for c, s in self._normals():
            x, y, z = (t - c * a - s * b for a, b, t in zip(*self._slopes, strict=True))
            squeeze, ones = -c * x - s * y, np.ones(len(self._points))
            rules.append(LinearisedRules((1 - LEAST_SQUEEZE) * ones, squeeze))
            for turn in (c * y - s * x, s * x - c * y, z, -z):
                rules.append(LinearisedRules(MOST_TURN * ones, MOST_TURN * squeeze - turn))
            if lean < MOST_TURN:
                rules.append(LinearisedRules(lean * ones, lean * squeeze - z))
            for side, there in self._ends(self._points):
                rows = MOST_AT_END * squeeze - side * y
                rules.append(LinearisedRules(MOST_AT_END * ones[there], rows[there]))
            squeezes.append(squeeze)
        for own, across in zip(squeezes, squeezes[2:] + squeezes[:2], strict=True):
            rules += [
                LinearisedRules((MOST_OVAL - 1) * ones, MOST_OVAL * own - across)
            ] * self._is_round
        return _joined(rules, 1.0)

    def _ranges(self) -> Iterator[Bounded]:
        """Yield the limits on the height of the tips, and on that of the base."""
        limits = self._limits
        least = limits.least_base if BASE in self._heights else limits.feature
        for field in self._heights:
            yield self._splines.net(field, self._floor), least, self._splines.high[2] - limits.gap

    def _steepness(self, variables: Array) -> Iterator[Bounded]:
        """Yield the slopes that are limited. In the plain pattern, each is zero."""
        splines, floor, unit = self._splines, self._floor, self._limits.feature
        for field, most in enumerate((MOST_STRAIN, MOST_STRAIN * self._is_round, MOST_TAPER)):
            yield from ((unit * r, -unit * most, unit * most) for r in self._slopes[field] if most)
        for field in self._heights:
            for axis in (0, 1):
                rise = splines.net(field, floor, axis)
                yield unit * rise, -unit * STEEPEST, unit * STEEPEST
                if not splines.low[axis]:
                    most = unit * STEEPEST_AT_MIRROR
                    yield unit * rise[np.flatnonzero(floor[:, axis] == 0)], -most, most
                for side in filter(None, (splines.low[axis], splines.high[axis])):
                    there = np.flatnonzero(floor[:, axis] == side)
                    yield unit * np.sign(side) * rise[there], -np.inf, unit * STEEPEST_AT_SIDE
            heights = splines.net(field, floor) @ variables
            yield from self._corners(variables, field, np.c_[floor[:, :2], heights])

    def _corners(self, variables: Array, field: int, surface: Array) -> Iterator[Bounded]:
        """Keep the edges blunt where walls meet the tips or the base, which lie at `surface`."""
        net, unit = self._splines.net, self._limits.feature
        # A difference over a span, unlike the net's slope, does not jump as the surface moves.
        top, span = self._splines.high[2], self._splines.high[2] / self._splines.spans[2]
        low, high = ((surface[:, 2] + side * span / 2).clip(0, top) for side in (-1, 1))
        below, above = (np.c_[surface[:, :2], z] for z in (low, high))
        slopes = [
            [
                net(k, surface, 0),
                net(k, surface, 1),
                _scaled(1 / (high - low), net(k, above) - net(k, below)),
            ]
            for k in range(3)
        ]
        rises = [net(field, self._floor, axis) for axis in (0, 1)]
        for c, s in self._normals():
            x, y, lean = (t - c * a - s * b for a, b, t in zip(*slopes, strict=True))
            # Where the pattern is stretched, the same shift makes a wall lean further.
            squeeze = -c * x - s * y
            rise = _scaled(1 + squeeze @ variables, c * rises[0] + s * rises[1])
            yield unit * (lean + rise - MOST_SKEW * squeeze), -np.inf, unit * MOST_SKEW
            for side, there in self._ends(surface) if field == TIPS else ():
                edges = lean + rise, side * y, _scaled(side * (1 + squeeze @ variables), rises[1])
                # A blunt edge does not make up for a sharp one, so each choice of them is held.
                for chosen in filter(any, itertools.product((0.0, 1.0), repeat=3)):
                    rows = sum(map(_scaled, chosen, edges)) - MOST_AT_END * squeeze
                    yield unit * rows[there], -np.inf, unit * MOST_AT_END

    def at(self, variables: Array) -> LinearisedRules:
        """Return the rules, linearised about a part. Their slack is in features."""
        parts, share = list(self._widths(variables)), self.allowance
        slopes = ((r, share * least, share * most) for r, least, most in self._steepness(variables))
        for rows, least, most in (*self._ranges(), *slopes):
            values = rows @ variables
            parts += [LinearisedRules(values - least, rows), LinearisedRules(most - values, -rows)]
        (slack, rows), (rooms, turns) = _joined(parts, self._limits.feature), self._turns
        slack = np.r_[slack, share * rooms + turns @ variables]
        return LinearisedRules(slack, sparse.vstack([rows, turns], "csr"))
