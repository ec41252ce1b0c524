"""A 2D part that is given by its polygons."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import shapely
from shapely.geometry.base import BaseGeometry

from poretop._cases.case import Case
from poretop._meshes.tagged import TaggedMesh
from poretop._shapes.shape import Shape
from poretop._shapes.space import MeshedSpace


@dataclass(frozen=True)
class Outline(Shape):
    KIND: ClassVar[str] = "outline"

    solid: BaseGeometry

    def outline(self, space: MeshedSpace) -> BaseGeometry:
        return self.solid

    def fitted(self, space: MeshedSpace) -> TaggedMesh:
        return space.mesh_along(self.solid)

    def as_record(self) -> str:
        return str(shapely.to_wkt(self.solid, -1))

    @classmethod
    def restored(cls, record: Any, source: Case, space: MeshedSpace) -> Self | None:
        if not space.is_flat:
            return None
        solid = shapely.from_wkt(record)
        if source.mirrored_axes:
            solid |= shapely.transform(solid, lambda points: points * [-1, 1])
        return cls(space.buildable(solid))
