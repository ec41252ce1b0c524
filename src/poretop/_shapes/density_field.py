"""A density in each cell, as a shape."""

from dataclasses import dataclass

from shapely.geometry.base import BaseGeometry

from poretop._meshes.arrays import MeshArrays
from poretop._meshes.tagged import TaggedMesh
from poretop._shapes.plane import solid_outline
from poretop._shapes.shape import Shape
from poretop._shapes.space import MeshedSpace


@dataclass(frozen=True, eq=False)
class DensityField(Shape):
    """Grey densities, whose part lies where they are above a half. Only rank 0 has the cells."""

    cells: MeshArrays

    @property
    def densities(self) -> MeshArrays:
        return self.cells

    def outline(self, space: MeshedSpace) -> BaseGeometry:
        solid = solid_outline(space.cut(self.cells)[0].grid)
        # This drops the tiny segments where the cut passes close to a vertex.
        return space.buildable(solid.simplify(self.cells.cell_size / 50))

    def fitted(self, space: MeshedSpace) -> TaggedMesh:
        if space.is_flat:
            return space.mesh_along(self.outline(space))
        return space.cut(self.cells)[0]
