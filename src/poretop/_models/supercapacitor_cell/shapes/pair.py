"""What every pair of electrodes can do."""

from abc import ABC, abstractmethod
from typing import Any

from poretop._meshes.tagged import TaggedMesh
from poretop._models.supercapacitor_cell.shapes.room import Room


class Pair(ABC):
    """Where a cell has its two electrodes. Lengths are in thicknesses."""

    @abstractmethod
    def fitted(self, room: Room, size: float, fineness: int = 1) -> TaggedMesh:
        """Return a black-and-white mesh that follows both.

        Its cells at their surfaces have about `size`, before each is cut into `fineness` each way.
        """

    @abstractmethod
    def thickened(self, room: Room, by: float) -> "Pair":
        """Return it with each wall thicker by this much, and so with a narrower gap."""

    def as_record(self) -> dict[str, Any]:
        """Return what a design's record keeps of it, unless that is read from a user's file."""
        raise NotImplementedError
