"""What an engineer would draw: straight fins, or an array of holes or of pillars, on a base."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from poretop._cases.settings import Fins, LatticeKind
from poretop._meshes.arrays import Array
from poretop._meshes.frame import as_drawn, upright
from poretop._shapes.shape import WalledShape

if TYPE_CHECKING:
    from poretop._cases.case import Case
    from poretop._shapes.space import MeshedSpace

Kind = Literal["fins", "holes", "pillars"] | LatticeKind
ABSENT = -1e3  # the height of a base that is not there
_ROW_SPACING = {"square": 1.0, "hexagonal": math.sqrt(3) / 2}


def _centred(count: int) -> Array:
    return np.arange(count) - (count - 1) / 2


@dataclass(frozen=True)
class Pattern(WalledShape):
    KIND: ClassVar[str] = "pattern"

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
        """Place given fins in an electrode's box. With no count, a channel is centred on x = 0."""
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

    @classmethod
    def restored(cls, record: Any, source: "Case", space: "MeshedSpace") -> Self | None:
        return cls.from_record(record) if source.dimension == space.case.dimension else None

    @property
    def pitch_share(self) -> float:
        """The share of the pitch that one wall and one channel take up."""
        return 1.0

    @property
    def curvature(self) -> float:
        return {"fins": 0, "holes": -2, "pillars": 2}[self.family] / self.size

    def numbers(self) -> dict[str, Any]:
        """Return its sizes as the summary gives them. Those of fins are keys of `design.fins`."""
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
        """Return the centre of each fin, hole or pillar, measured from the origin."""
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

    def across(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """Return how far places lie within the walls, and the slopes of that along x and y.

        The places are measured from the origin.
        """
        sites, (x, y) = self.sites(), np.broadcast_arrays(x, y)
        if self.family == "fins":
            nearest = np.rint((x - sites[0, 0]) / self.pitch).clip(0, self.count - 1)
            away = x - sites[nearest.astype(int), 0]
            return self.size / 2 - np.abs(away), -np.sign(away), np.zeros_like(away)
        # The nearest site is in one of the two rows beside a place.
        rows, starts, counts = np.unique(sites[:, 1], return_index=True, return_counts=True)
        step = self.pitch * (math.sqrt(2) if self.lattice == "staggered" else 1)
        above, pairs = np.searchsorted(rows, y), []
        for row in ((above - 1).clip(0), above.clip(max=len(rows) - 1)):
            along = x - sites[starts, 0][row]
            along -= step * np.rint(along / step).clip(0, counts[row] - 1)
            pairs.append(along + 1j * (y - rows[row]))
        away = np.where(np.abs(pairs[0]) < np.abs(pairs[1]), *pairs)
        distance, sign = np.abs(away) + 1e-300, -1 if self.family == "holes" else 1
        normal = -sign * away / distance
        return sign * (self.size / 2 - distance), normal.real, normal.imag

    def signed_distances(self, points: Array) -> list[Array]:
        points = upright(points, self.up) - self.origin
        walls, heights = self.across(points[:, 0], points[:, 1])[0], points[:, -1]
        return [walls, self.height - heights, (self.base or ABSENT) - heights]

    def signed_distances_on(self, lines: Sequence[Array]) -> list[Array]:
        x, y, z = np.ix_(*map(np.subtract, lines, self.origin))
        signed_distances = self.across(x, y)[0], self.height - z, (self.base or ABSENT) - z
        return list(np.broadcast_arrays(*signed_distances))

    def outline(self, space: "MeshedSpace") -> BaseGeometry:
        solid, case = self._drawn(space.low, space.high), space.case
        # Walls and regions can clip a baseline to slivers, which no design may have either.
        if (case.mesh.file or case.geometry.regions) and not case.design:
            solid = space.trimmed(space.plane.confined(solid))
        return space.buildable(solid)

    def _drawn(self, low: Array, high: Array) -> BaseGeometry:
        """Return 2D fins, with a base that spans the box from `low` to `high`."""
        (middle, floor), centres = self.origin, self.sites()[:, 0]
        left, right = (middle + centres + side * self.size / 2 for side in (-1, 1))
        boxes = list(shapely.box(left, floor, right, floor + self.height))
        if self.base:
            boxes.append(shapely.box(low[0], floor, high[0], floor + self.base))
        return shapely.transform(shapely.union_all(boxes), lambda points: as_drawn(points, self.up))
