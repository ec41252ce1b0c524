"""Simulates straight fins in one section, on a small mesh that moves with them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.metrics import scaled_log
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.tagged import TaggedMesh
from poretop._physics.physics import PhysicsType
from poretop._shapes.patterns import Pattern
from poretop._simulators.moving_mesh import MovingMeshSimulator

COLUMNS_PER_FEATURE, ROWS = 7, 40


def _shares(total: int, weights: Array) -> Array:
    """Whole numbers, of at least 2 where there are enough, in proportion to `weights`."""
    least = min(2, total // len(weights))
    ends = np.round(np.cumsum(weights) / weights.sum() * (total - least * len(weights)))
    return np.asarray(np.diff(ends, prepend=0).astype(int) + least)


class _Axis:
    """A fixed number of lines, some of which lie on given edges and crowd towards them."""

    def __init__(self, stops: list[float], spacing: float) -> None:
        self._spans = list(itertools.pairwise(stops))
        self._totals = [max(8, math.ceil((b - a) / spacing)) for a, b in self._spans]
        self.counts: dict[tuple[int, int], Array] = {}  # While these stay, lines move smoothly.

    def lines(self, edges: Array) -> Array:
        lines = [np.array([self._spans[0][0]])]
        for number, ((start, end), total) in enumerate(zip(self._spans, self._totals, strict=True)):
            knots = np.r_[start, np.sort(edges[(edges > start + 1e-7) & (edges < end - 1e-7)]), end]
            counts = self.counts.setdefault(
                (number, len(knots)), _shares(total, np.sqrt(np.diff(knots)))
            )
            for (low, high), count in zip(itertools.pairwise(knots), counts, strict=True):
                even = np.linspace(0, 1, count + 1)[1:]
                lines.append(low + (high - low) * (even - 0.12 * np.sin(2 * np.pi * even)))
        return np.concatenate(lines)


class FinSectionSimulator:
    """Fins in a section of the built-in electrode, on rows and columns that follow their edges."""

    step, evaluations, is_fitted = 1e-6, 30, True

    def __init__(self, physics: PhysicsType, case: ElectrodeCase, feature: float) -> None:
        """`feature` is the thinnest wall or channel that the fins can have."""
        self._depth = case.geometry.width if case.dimension == 3 else 1.0
        case = case.changed(
            mesh=case.mesh.changed(dimension=2),
            geometry=case.geometry.changed(symmetry="x" if case.mirrored_axes else "none"),
        )
        geometry, sides = case.geometry, (1,) if case.mirrored_axes else (-1, 1)
        widths = [min(width, geometry.width) for width in (*geometry.contact_widths, math.inf)]
        stops = sorted({0.0, *(side * width / 2 for width in widths for side in sides)})
        spacing = min(feature / COLUMNS_PER_FEATURE, geometry.width / 40)
        self._axes = _Axis(stops, spacing), _Axis(sorted({0.0, 1.0, -case.plate}), 1 / ROWS)
        x, y = (axis.lines(np.empty(0)) for axis in self._axes)
        index = np.arange(len(x) * len(y)).reshape(len(x), len(y))
        a, b, c, d = (
            corner.ravel()
            for corner in (index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:])
        )
        self._cells = np.concatenate([np.c_[a, b, c], np.c_[a, c, d]])
        contacts = {
            name: np.c_[row[:-1], row[1:]][np.abs(x[:-1] + x[1:]) < width]
            for name, row, width in zip(
                ("collector", "membrane"), index.T[[0, -1]], widths, strict=False
            )
        }
        self._part = MovingMeshSimulator(
            physics, case, TaggedMesh(MeshArrays(self._crossed(x, y), self._cells), contacts)
        )
        self._layout: object = None

    @staticmethod
    def _crossed(x: Array, y: Array) -> Array:
        return np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)

    def _points(self, fins: Pattern) -> Array:
        edges = (
            fins.sites() + np.array([-fins.size, fins.size]) / 2,
            np.array([fins.base, fins.height]),
        )
        return self._crossed(*(a.lines(e.ravel()) for a, e in zip(self._axes, edges, strict=True)))

    def evaluate(self, pattern: Pattern) -> Array:
        if self._layout != (layout := (pattern.count, bool(pattern.base))):
            self._layout = layout
            for axis in self._axes:
                axis.counts.clear()
        grid = MeshArrays(self._points(pattern), self._cells)
        density = pattern.combined(
            [
                depth > 0
                for depth in replace(pattern, origin=(0.0, 0.0)).signed_distances(grid.centroids)
            ]
        )
        density[grid.centroids[:, 1] < 0] = 1  # the plate
        values = self._part.evaluate(grid.points, density)
        values[0] = scaled_log(values[0], self._depth)
        return values

    def changes(self, pairs: Sequence[tuple[Pattern, Pattern]]) -> Array:
        moves = np.array([self._points(after) - self._points(before) for before, after in pairs])
        # An edge that crosses the end of a contact within the pair would shift whole columns.
        moves[np.abs(moves).max(axis=(1, 2)) > 1e3 * self.step] = 0
        return np.asarray(np.einsum("kvd,pvd->kp", self._part.gradients(), moves))
