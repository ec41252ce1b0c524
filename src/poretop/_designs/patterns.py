"""What an engineer would draw: straight fins, or an array of holes or of pillars, on a base."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from poretop._cases.settings import Fins
from poretop._geometry.frame import as_drawn, upright
from poretop._geometry.grid import Array
from poretop._geometry.nearest import search_tree

Kind = Literal["fins", "holes", "pillars"]
_ROW_SPACING = {"square": 1.0, "hexagonal": math.sqrt(3) / 2}


def _centred(count: int) -> Array:
    return np.arange(count) - (count - 1) / 2


@dataclass(frozen=True)
class Pattern:
    family: Kind
    count: int  # along x
    pitch: float
    size: float  # a fin's thickness, or a diameter
    base: float
    height: float
    origin: tuple[float, ...]  # the middle of the collector's side
    lattice: str = ""  # of holes or pillars
    aspect: float = 1.0  # the extent along y of the space that they fill, over that along x
    up: str | None = None  # `origin` and all lengths are in the upright frame

    @classmethod
    def of_fins(cls, fins: Fins, low: Array, high: Array, up: str | None) -> Self:
        """In the box around a whole electrode. With no count, a channel is centred on x = 0."""
        middle = (low + high)[:-1] / 2 if fins.count else np.zeros(len(low) - 1)
        count = fins.count or 2 * math.ceil(max(-low[0], high[0]) / fins.pitch + 1)
        size = fins.pitch * (fins.fill if fins.fill < 1 else 2)  # Full fins overlap, with no seam.
        return cls(
            "fins",
            count,
            fins.pitch,
            size,
            fins.base,
            fins.height,
            (*middle.tolist(), float(low[-1])),
            up=up,
        )

    def as_record(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        return replace(cls(**record), origin=tuple(record["origin"]))

    def numbers(self) -> dict[str, Any]:
        """As the summary gives them. Those of fins are the keys of `design.fins`."""
        across = {"fill": self.size / self.pitch}
        round_ones = {"diameter": self.size, "lattice": self.lattice}
        shared = {
            "count": self.count,
            "pitch": self.pitch,
            "base": self.base,
            "height": self.height,
        }
        return shared | (across if self.family == "fins" else round_ones)

    def sites(self) -> Array:
        """The centres, from the origin."""
        if self.family == "fins":
            return self.pitch * _centred(self.count)[:, None]
        if self.lattice == "staggered":  # Square, turned by 45°: it fits a unit cell.
            steps = self.pitch / math.sqrt(2) * _centred(2 * self.count + 1)
            return np.array([(x, y) for i, x in enumerate(steps) for y in steps[i % 2 :: 2]])
        spacing, reach = _ROW_SPACING[self.lattice], (self.count - 1) * self.aspect
        if self.lattice == "square":
            rows = [(self.count, y) for y in _centred(int(reach + 1e-9) + 1)]
        else:
            last = int(reach / 2 / spacing + 1e-9)
            rows = [(self.count - row % 2, row * spacing) for row in range(-last, last + 1)]
        return np.array([(self.pitch * x, self.pitch * y) for n, y in rows for x in _centred(n)])

    def depths(self, points: Array) -> list[Array]:
        """How far points lie within the walls, below their tips, and within the base."""
        sites, points = self.sites(), upright(points, self.up) - self.origin
        if self.family == "fins":
            nearest = np.rint((points[:, 0] - sites[0, 0]) / self.pitch).clip(0, self.count - 1)
            within = self.size / 2 - np.abs(points[:, 0] - sites[nearest.astype(int), 0])
        else:
            within = self.size / 2 - search_tree(sites).query(points[:, :2])[0]
        base = self.base - points[:, -1] if self.base else np.full(len(points), -1e3)
        return [-within if self.family == "holes" else within, self.height - points[:, -1], base]

    @staticmethod
    def combined(shares: list[Array]) -> Array:
        """The share of material, from that for each of `depths`."""
        walls, below_tips, base = shares
        return np.asarray(np.maximum(walls * below_tips, base), dtype=float)

    def cover(self, points: Array, edge_width: float) -> Array:
        """A cell that an edge crosses is partly filled, so this varies smoothly with the sizes."""
        return self.combined([np.clip(0.5 + d / edge_width, 0, 1) for d in self.depths(points)])

    def outline(self, low: Array, high: Array) -> BaseGeometry:
        """Of 2D fins, with a base that spans the box from `low` to `high`."""
        (middle, floor), centres = self.origin, self.sites()[:, 0]
        left, right = (middle + centres + side * self.size / 2 for side in (-1, 1))
        boxes = list(shapely.box(left, floor, right, floor + self.height))
        if self.base:
            boxes.append(shapely.box(low[0], floor, high[0], floor + self.base))
        return shapely.transform(shapely.union_all(boxes), lambda points: as_drawn(points, self.up))
