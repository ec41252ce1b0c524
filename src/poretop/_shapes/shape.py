"""What every shape of one electrode can do, so that no other package asks which kind it has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from poretop._meshes.arrays import Array, MeshArrays

if TYPE_CHECKING:  # Reading a study needs shapes, and should not wait for Gmsh.
    from shapely.geometry.base import BaseGeometry

    from poretop._cases.case import Case
    from poretop._meshes.tagged import LevelSet, TaggedMesh
    from poretop._shapes.space import MeshedSpace

# Facets lie inside a circle of radius r by about this much of h² / r, on a grid of spacing h.
MEAN_SAGITTA = 0.033


class Shares(NamedTuple):
    """How much of each cell of a grid is material, and of each edge along each axis."""

    cells: Array
    edges: list[Array]


class Shape(ABC):
    """Where an electrode has its porous material. Lengths are in thicknesses."""

    # The key under which a design's record holds it. Without one, the design's cells do.
    KIND: ClassVar[str] = ""
    HAS_SURFACE: ClassVar[bool] = True  # within the electrode, besides the faces of its regions
    # Whether its solid is drawn from its depths, as no affordable mesh would follow its detail.
    IS_MARCHED: ClassVar[bool] = False

    @abstractmethod
    def fitted(self, space: MeshedSpace) -> TaggedMesh:
        """Return a black-and-white mesh whose cells follow its surface."""

    def outline(self, space: MeshedSpace) -> BaseGeometry:
        """Return the polygons of its part, in a 2D space."""
        raise NotImplementedError

    def signed_distance(self, space: MeshedSpace, points: Array) -> Array:
        """Return how far points lie within its part. That is negative outside it."""
        return space.distance_within(self.outline(space), points)

    @property
    def walls(self) -> WalledShape | None:
        """Its smooth surfaces, if it has any. Cells can then be cut or filled along them."""
        return None

    @property
    def densities(self) -> MeshArrays | None:
        """Its own cells with their densities, if it has any."""
        return None

    def is_mirrored_in(self, axes: tuple[int, ...]) -> bool:
        """Whether a mesh that is mirrored along these axes can stand for it."""
        return True

    def as_record(self) -> Any:
        """Return what a design's record keeps under `KIND`, as JSON can hold it."""
        raise NotImplementedError

    @classmethod
    def restored(cls, record: Any, source: Case, space: MeshedSpace) -> Self | None:
        """Rebuild what `as_record` gave for the case `source`, if it can stand in `space`."""
        raise NotImplementedError


class WalledShape(Shape):
    """Walls that stand on a base and end in tips: three bodies, each with a signed distance."""

    @abstractmethod
    def signed_distances(self, points: Array) -> list[Array]:
        """Return how far points lie within the walls, below their tips, and within the base."""

    @abstractmethod
    def signed_distances_on(self, lines: Sequence[Array]) -> list[Array]:
        """Return `signed_distances` at the crossings of three sets of lines, as a 3D array each."""

    def reaching(self, distance: float) -> Self:
        """Return it with signed distances that hold at least this far from its surface."""
        return self

    def shares_on(self, lines: Sequence[Array]) -> Shares | None:
        """Return its shares of a grid, if it knows them better than its depths would give them."""
        return None

    @property
    @abstractmethod
    def curvature(self) -> float:
        """The walls' curvature: positive around a pillar, and negative around a hole."""

    @property
    def walls(self) -> Self:
        return self

    @staticmethod
    def combined(shares: list[Array]) -> Array:
        """Return the share of material, given the share that lies within each of the bodies."""
        walls, below_tips, base = shares
        return np.asarray(np.maximum(walls * below_tips, base), dtype=float)

    def cover(self, points: Array, edge_width: float) -> Array:
        """Return how full the cells around `points` are, which varies smoothly with the sizes."""
        distances = self.signed_distances(points)
        return self.combined([np.clip(0.5 + each / edge_width, 0, 1) for each in distances])

    def with_sides(self, space: MeshedSpace) -> tuple[TaggedMesh, list[Array]]:
        """Return a mesh that is cut along its bodies, and which cells lie within each."""
        offsets = [0.0, 0.0, 0.0]
        if space.case.has_cut_cells:
            # Round walls are cut a little wide, so that their facets enclose the right volume.
            offsets[0] = MEAN_SAGITTA * space.box_size**2 * self.curvature

        def level(body: int) -> LevelSet:
            return lambda points: self.signed_distances(points)[body] + offsets[body]

        mesh, sides = space.cut_along([level(body) for body in range(3)])
        return space.black_and_white(mesh, self.combined(sides) > 0)[0], sides

    def fitted(self, space: MeshedSpace) -> TaggedMesh:
        if space.is_flat:
            return space.mesh_along(self.outline(space))
        return self.with_sides(space)[0]

    def signed_distance(self, space: MeshedSpace, points: Array) -> Array:
        if space.is_flat:
            return super().signed_distance(space, points)
        walls, below_tips, base = self.signed_distances(points)
        own, fixed = np.maximum(np.minimum(walls, below_tips), base), space.fixed_at(points)
        return np.where(np.isnan(fixed), own, 2 * fixed - 1)
