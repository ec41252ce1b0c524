"""The part of a cell that is solved: its box, its mirror planes and its collectors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.tagged import TaggedMesh, boundary_facets, joined_to
from poretop._meshes.tags import COLLECTORS
from poretop._models.supercapacitor_cell.study.keys import CellKeys

OPEN, NEGATIVE, POSITIVE = range(3)
BODIES = {"negative": NEGATIVE, "positive": POSITIVE}
NEAR = 1e-9


@dataclass(frozen=True, eq=False)
class Room:
    """Its last axis runs through the thickness."""

    low: Array
    high: Array
    is_mirror: Array  # for each axis, whether its low and its high side is one
    pads: dict[int, list[Array]]  # each body's collector, as the two corners of flat boxes
    through: int  # the axis from the negative collector to the positive one

    @classmethod
    def of(cls, case: CellKeys, mirrored_axes: tuple[int, ...] | None = None) -> Self:
        count, half = case.dimension - 1, case.collector_width / 2
        mirrored = case.mirrored_axes if mirrored_axes is None else mirrored_axes
        high = np.r_[np.array([case.geometry.width, case.depth])[:count] / 2, 1]
        low = np.r_[[0 if axis in mirrored else -high[axis] for axis in range(count)], 0.0]
        is_mirror = np.zeros((count + 1, 2), dtype=bool)
        is_mirror[:count], is_mirror[list(mirrored), 0] = case.geometry.repeat, True

        def pads(height: float, *spans: tuple[float, float]) -> list[Array]:
            depth = np.inf if case.is_coplanar or case.is_even else half
            boxes = [np.c_[span, [-depth, depth]][:, :count] for span in spans]
            boxes = [np.c_[box, [height] * 2].clip(low, high) for box in boxes]
            return [box for box in boxes if box[1, 0] > box[0, 0]]

        end = high[0]
        if not case.is_coplanar:
            both = pads(0, (-half, half)), pads(1, (-half, half))
        elif case.geometry.repeat:
            both = pads(0, (-half, half)), pads(0, (-end, half - end), (end - half, end))
        else:
            both = pads(0, (-end, 2 * half - end)), pads(0, (end - 2 * half, end))
        named = dict(zip(BODIES.values(), both, strict=True))
        return cls(low, high, is_mirror, named, 0 if case.is_coplanar else count)

    @property
    def dimension(self) -> int:
        return len(self.low)

    @property
    def size(self) -> Array:
        return np.asarray(self.high - self.low)

    @property
    def is_coplanar(self) -> bool:
        return self.through < self.dimension - 1

    def up(self, body: int) -> int:
        """Return the way along the last axis in which a body stands on its collector."""
        return 1 if body == NEGATIVE or self.is_coplanar else -1

    @property
    def contact_faces(self) -> list[int]:
        """The ends of the last axis that have a collector: 0, and perhaps -1."""
        return [0] if self.is_coplanar else [0, -1]

    def edges(self, axis: int) -> list[float]:
        """Return where a collector ends within the box, along an axis."""
        ends = {float(end) for pads in self.pads.values() for pad in pads for end in pad[:, axis]}
        return sorted(x for x in ends if self.low[axis] + NEAR < x < self.high[axis] - NEAR)

    def is_uneven(self, axis: int) -> bool:
        """Whether some places along an axis are further from the collectors than others."""
        return bool(self.edges(axis)) or (axis == self.dimension - 1 and self.is_coplanar)

    @property
    def order(self) -> float:
        """The power of the cells' size with which errors fall. A collector's edge is singular."""
        return 1.55 if any(map(self.edges, range(self.dimension - 1))) else 1.95

    def is_on_collector(self, body: int, points: Array, play: float = NEAR) -> Array:
        on_pads = [(points > a - play) & (points < b + play) for a, b in self.pads[body]]
        return np.asarray(np.all(on_pads, axis=-1).any(axis=0))

    def tagged(self, grid: MeshArrays) -> TaggedMesh:
        """Return a mesh of simplices with those of its facets that lie on each collector."""
        is_on_face = np.abs(grid.points[:, -1] - 0.5) > 0.5 - NEAR
        facets = boundary_facets(grid.cells[is_on_face[grid.cells].any(axis=1)])
        centres = grid.points[facets].mean(axis=1)
        found = [facets[self.is_on_collector(body, centres)] for body in BODIES.values()]
        return TaggedMesh(grid, dict(zip(COLLECTORS, found, strict=True)))


def with_bodies(mesh: TaggedMesh, is_solid: Array) -> TaggedMesh:
    """Return the mesh with the material that reaches a collector, and the number of its body."""
    bodies = np.zeros(len(is_solid))
    for body, name in zip(BODIES.values(), COLLECTORS, strict=True):
        joined = joined_to(mesh.grid, is_solid, mesh.contacts[name])
        bodies[is_solid & joined[mesh.grid.cells[:, 0]]] = body
    return mesh.with_fields({"physical_density": (bodies > 0).astype(float), "body": bodies})
