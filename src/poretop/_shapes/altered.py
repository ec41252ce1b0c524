"""Shapes that are made from others: with thicker walls, or repeated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from poretop._meshes.arrays import Array
from poretop._shapes.shape import WalledShape


@dataclass(frozen=True)
class Thickened(WalledShape):
    """Each wall is thicker `by` this much. Its tips and its base stay where they are."""

    shape: WalledShape
    by: float

    @property
    def curvature(self) -> float:
        return self.shape.curvature

    def signed_distances(self, points: Array) -> list[Array]:
        walls, *others = self.shape.signed_distances(points)
        return [walls + self.by / 2, *others]

    def signed_distances_on(self, lines: Sequence[Array]) -> list[Array]:
        walls, *others = self.shape.signed_distances_on(lines)
        return [walls + self.by / 2, *others]


@dataclass(frozen=True)
class Tiled(WalledShape):
    """`count` copies of a unit cell along x and along y, centred on the origin."""

    shape: WalledShape
    period: float
    count: int

    @property
    def curvature(self) -> float:
        return self.shape.curvature

    def _in_cell(self, places: Array) -> Array:
        from_side = places + self.count * self.period / 2
        cell = np.floor(from_side / self.period).clip(0, self.count - 1)
        return np.asarray(from_side - (cell + 0.5) * self.period)

    def signed_distances(self, points: Array) -> list[Array]:
        return self.shape.signed_distances(np.c_[self._in_cell(points[:, :2]), points[:, 2]])

    def signed_distances_on(self, lines: Sequence[Array]) -> list[Array]:
        return self.shape.signed_distances_on([*map(self._in_cell, lines[:2]), lines[2]])
