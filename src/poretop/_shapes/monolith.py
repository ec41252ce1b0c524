"""The uniform electrode, against which every gain is measured."""

from dataclasses import dataclass

import numpy as np

from poretop._meshes.tagged import TaggedMesh
from poretop._shapes.shape import Shape
from poretop._shapes.space import MeshedSpace


@dataclass(frozen=True)
class Monolith(Shape):
    """Porous material everywhere, except in regions that are fixed as open."""

    HAS_SURFACE = False

    def fitted(self, space: MeshedSpace) -> TaggedMesh:
        if space.is_flat and space.case.geometry.regions:
            return space.mesh_along(space.plane.confined(space.plane.domain))
        mesh, _ = space.with_faces(space.mesh, [])
        density = np.nan_to_num(space.fixed(mesh), nan=1)
        return mesh.with_fields({"physical_density": density})
