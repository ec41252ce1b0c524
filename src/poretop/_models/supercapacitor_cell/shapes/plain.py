"""What all plain cells share: they are blocks whose vertices follow from a dozen sizes.

Each electrode is a base with *sites* on it, which are fingers or pillars.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import scipy.sparse as sparse

from poretop._cases.metrics import Columns
from poretop._meshes.arrays import Array
from poretop._models.supercapacitor_cell.shapes.blocks import Blocks
from poretop._models.supercapacitor_cell.shapes.room import BODIES, Room
from poretop._models.supercapacitor_cell.shapes.rules import Sizes

FACING_FILL = 0.6  # of what facing sites may take beyond the least, at the start
_STEP = 1e-20  # the complex step for slopes


class Kind(NamedTuple):
    axes: int  # along how many of the lateral axes its sites repeat
    interlocks: bool = False


SLABS = "slabs"
KINDS = {
    SLABS: Kind(0),
    "fins": Kind(1),
    "combs": Kind(1, interlocks=True),
    "pillars": Kind(2, interlocks=True),
    "pins": Kind(2),
}


@dataclass(frozen=True)
class PlainCell(ABC):
    """A family's member, but for its sizes."""

    family: str
    room: Room
    counts: tuple[int, ...]  # of the columns along each lateral axis: sites and spaces in turn

    MAY_KINK: ClassVar[bool] = False

    @property
    def kind(self) -> Kind:
        return KINDS[self.family]

    @property
    @abstractmethod
    def lateral(self) -> list[int]:
        """The room's axes along which it spreads. Plates repeat along the first."""

    @property
    def extents(self) -> Array:
        """How far one electrode can spread along each of those."""
        return np.asarray(self.room.size[self.lateral])

    @property
    @abstractmethod
    def is_sound(self) -> bool:
        """Whether each electrode has a site, and each row ends in one or at a mirror."""

    @abstractmethod
    def start(self, rules: Sizes, like: Array | None = None) -> Array | None:
        """Return variables that about keep the rules, or None if none do.

        They take the heights and the reach of a cell that is `like` it.
        """

    @abstractmethod
    def blocks(self, variables: Array) -> Blocks: ...

    @abstractmethod
    def described(self, variables: Array) -> Columns:
        """Return its sizes as the summary gives them."""

    def variants(self, rules: Sizes) -> list["PlainCell"]:
        """Return it with those like it that are always worth a search."""
        return [self]

    def filled(self) -> list["PlainCell"]:
        """Return the same without an empty margin, if it has one."""
        return []

    def margin(self, variables: Array) -> float:
        return 0.0

    def slopes(self, variables: Array) -> sparse.csr_array:
        """Return the derivatives of the flattened vertices by the variables."""
        steps = 1j * _STEP * np.eye(len(variables))
        columns = [self.blocks(variables + step).vertices.imag.ravel() / _STEP for step in steps]
        return sparse.csr_array(np.where(np.abs(columns) > 1e-12, columns, 0).T)

    def _columns(
        self, pitch: float, reach: float, root: Array, tip: Array, bases: Array
    ) -> Columns:
        """Name its sizes. The arrays have the negative's and the positive's."""
        found: Columns = {"pitch": float(pitch), "reach": float(reach)}
        for k, name in enumerate(BODIES):
            own = {"width": (root[k] + tip[k]) / 2, "taper": root[k] - tip[k], "base": bases[k]}
            found |= {f"{name}_{key}": float(value) for key, value in own.items()}
        return found | {"along": " and ".join("xyz"[k] for k in self.lateral[: self.kind.axes])}
