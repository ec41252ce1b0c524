"""The lattices that laboratories print: cubic, woodpile, octet and gyroid."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np

from poretop._cases.settings import GivenLattice
from poretop._meshes.arrays import Array
from poretop._meshes.frame import upright
from poretop._shapes.patterns import ABSENT, Pattern

LAYER = 0.8  # a woodpile's layer, over the diameter of its rods, which sink into one another
_GYROID_WAVE = 2 / math.sqrt(3)  # the wave number of its function, across its flattest places


def _to_plane(places: Array) -> Array:
    """Return the distance to the nearest whole number."""
    return np.asarray(np.abs(places - np.rint(places)))


# Each takes places and a strut's thickness in pitches, and gives the distance to the lattice's
# axes, or to its middle surface.


def _cubic(x: Array, y: Array, z: Array, _strut: float) -> Array:
    a, b, c = (_to_plane(each) ** 2 for each in (x, y, z))
    return np.asarray(np.sqrt(np.minimum(np.minimum(a + b, b + c), c + a)))


def _woodpile(x: Array, y: Array, z: Array, strut: float) -> Array:
    """Layers of rods run along y and x in turn. Each lies over the gaps of the last but one."""
    layer = LAYER * strut
    squares = (
        _to_plane(across + number // 2 / 2) ** 2
        + (4 * layer * _to_plane((z / layer - 0.5 - number) / 4)) ** 2
        for number, across in enumerate((x, y, x, y))
    )
    return np.asarray(np.sqrt(reduce(np.minimum, squares)))


def _octet(x: Array, y: Array, z: Array, _strut: float) -> Array:
    """An eighth of a cell has a strut along one diagonal of each of its faces."""
    folded, squares = list(map(_to_plane, (x, y, z))), []
    for axis in range(3):
        a, b, c = (folded[(axis + k) % 3] for k in range(3))
        squares += [(a - b) ** 2 / 2 + c**2, (a + b - 0.5) ** 2 / 2 + (0.5 - c) ** 2]
    return np.asarray(np.sqrt(reduce(np.minimum, squares)))


def _gyroid(x: Array, y: Array, z: Array, _strut: float) -> Array:
    """A sheet about the zeros of sin x cos y + sin y cos z + sin z cos x."""
    (sx, cx), (sy, cy), (sz, cz) = (
        (np.sin(2 * np.pi * each), np.cos(2 * np.pi * each)) for each in (x, y, z)
    )
    value = sx * cy + sy * cz + sz * cx
    slope = np.sqrt((cx * cy - sz * sx) ** 2 + (cy * cz - sx * sy) ** 2 + (cz * cx - sy * sz) ** 2)
    return np.asarray(np.arctan2(_GYROID_WAVE * np.abs(value), slope) / _GYROID_WAVE / (2 * np.pi))


# With the share of the pitch that one strut and the narrowest opening beside it take up.
LATTICES: dict[str, tuple[Callable[[Array, Array, Array, float], Array], float]] = {
    "cubic": (_cubic, 1.0),
    "woodpile": (_woodpile, 1.0),
    "octet": (_octet, 1 / math.sqrt(6)),
    "gyroid": (_gyroid, 0.4),
}


@dataclass(frozen=True)
class Lattice(Pattern):
    """A block with `count` nodes along x. Its struts are round, and `size` thick."""

    KIND: ClassVar[str] = ""  # A case's keys, or a baseline's record, give it.
    IS_MARCHED: ClassVar[bool] = True

    is_endless: bool = False  # as in a unit cell

    @classmethod
    def given(
        cls, keys: GivenLattice, low: Array, high: Array, up: str | None, is_endless: bool
    ) -> Self:
        """Place as many whole periods as fit into an electrode's box."""
        width, depth = (high - low)[:2].tolist()
        periods = [int((each - keys.strut) / keys.pitch + 1e-9) for each in (width, depth)]
        count = round(width / keys.pitch) if is_endless else periods[0] + 1
        origin = (*((low + high)[:2] / 2).tolist(), float(low[2]))
        sizes = keys.pitch, keys.strut, keys.base, keys.height
        aspect = 1.0 if is_endless else periods[1] / max(periods[0], 1)
        return cls(keys.kind, count, *sizes, origin, "", aspect, up, is_endless)

    @property
    def pitch_share(self) -> float:
        return LATTICES[self.family][1]

    @property
    def curvature(self) -> float:
        return 0.0 if self.family == "gyroid" else 2 / self.size

    def numbers(self) -> dict[str, Any]:
        """Return its sizes as the keys of `design.lattice` have them."""
        return {"pitch": self.pitch, "strut": self.size, "base": self.base, "height": self.height}

    def _distances(self, x: Array, y: Array, z: Array) -> list[Array]:
        halves = [self.count - 1, int((self.count - 1) * self.aspect + 1e-9)] * np.array(0.5)
        places = x / self.pitch + halves[0], y / self.pitch + halves[1], z / self.pitch
        walls = self.size / 2 - self.pitch * LATTICES[self.family][0](
            *places, self.size / self.pitch
        )
        if not self.is_endless:
            for across, half in zip((x, y), halves, strict=True):
                walls = np.minimum(walls, half * self.pitch + self.size / 2 - np.abs(across))
        return list(np.broadcast_arrays(walls, self.height - z, (self.base or ABSENT) - z))

    def signed_distances(self, points: Array) -> list[Array]:
        return self._distances(*(upright(points, self.up) - self.origin).T)

    def signed_distances_on(self, lines: Sequence[Array]) -> list[Array]:
        return self._distances(*np.ix_(*map(np.subtract, lines, self.origin)))
