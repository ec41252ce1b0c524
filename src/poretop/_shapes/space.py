"""The meshed space of one electrode, and the tools that cut it along a shape."""

from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from poretop._cases.electrode.case import ElectrodeCase
from poretop._errors import NothingToBuild
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.box_grid import BoxGrid
from poretop._meshes.frame import design_box, upright
from poretop._meshes.given_densities import region_values
from poretop._meshes.tagged import LevelSet, TaggedMesh, boundary_facets, piece_labels
from poretop._shapes.plane import Plane, trimmed

THRESHOLD = 0.5
TRIMMED_BELOW = 0.95  # of a feature
CELLS_ACROSS = 4  # a feature, in a 2D part's mesh before it is refined
MOST_BOXES = 30_000  # in the grid from which a 3D pattern is cut, unless the case's mesh is finer


def levels_of(design: MeshArrays) -> Array:
    """Vertex values that are positive in the solid.

    Projection does not move the threshold, so a projected design is cut by its filtered field,
    which is smoother.
    """
    density = design.cell_data.get("filtered_density", design.cell_data["physical_density"])
    return design.at_vertices(density) - THRESHOLD


def loose_pieces(mesh: TaggedMesh, is_solid: Array, anchors: Array) -> tuple[Array, int]:
    """Which solid cells do not reach the vertices `anchors`, and how many pieces they make."""
    cells = mesh.grid.cells
    labels = piece_labels(cells[is_solid], len(mesh.grid.points))
    is_loose = is_solid & ~np.isin(labels[cells[:, 0]], labels[anchors])
    return is_loose, len(np.unique(labels[cells[is_loose, 0]]))


class MeshedSpace:
    """A case's design space, given by its mesh. Parts hold no material that is loose."""

    def __init__(self, case: ElectrodeCase, mesh: TaggedMesh, cells: MeshArrays) -> None:
        """`mesh` is in simplices. `cells` is the same as designs have it, on rank 0."""
        self.case, self.mesh, self.cells = case, mesh, cells
        # In the upright frame, and above any plate.
        self.low, self.high = design_box(mesh.grid, case.up, case.mirrored_axes, case.plate)
        self.is_flat = mesh.grid.dimension == 2
        feature = case.manufacturing.min_feature
        self.part_size = min(feature / CELLS_ACROSS, 0.05) if feature else mesh.grid.cell_size
        #: Of a plain pattern's walls and channels.
        self.thinnest = feature or 2 * mesh.grid.cell_size

    @cached_property
    def plane(self) -> Plane:
        return Plane(self.mesh, self.case.fixed_regions, self.on_collectors(self.mesh))

    def on_collectors(self, mesh: TaggedMesh) -> Array:
        """Return the facets of the collector, and those of any second one."""
        found = [mesh.contacts["collector"]]
        for axis, end in self.case.collector_sides:
            places = upright(mesh.grid.points, self.case.up)[:, axis]
            is_on_side = np.abs(places - (places.max() if end else places.min())) < 1e-8
            facets = boundary_facets(mesh.grid.cells)
            found.append(facets[is_on_side[facets].all(axis=1)])
        return np.concatenate(found)

    @property
    def mirrors(self) -> tuple[float, ...]:
        """The x of each plane beyond which a 2D part goes on as its image."""
        geometry = self.case.geometry
        return (0.0,) * len(self.case.mirrored_axes) + (geometry.width / 2,) * geometry.repeat

    def trimmed(self, solid: BaseGeometry) -> BaseGeometry:
        """Return an outline without what is too fine to print."""
        if not (feature := self.case.manufacturing.min_feature):
            return solid
        return trimmed(solid, TRIMMED_BELOW * feature, self.mirrors).simplify(1e-4 * feature)

    def buildable(self, solid: BaseGeometry) -> BaseGeometry:
        """Return what lies within the 2D domain and reaches the collector."""
        solid = self.plane.connected(self.plane.confined(solid))
        if solid.is_empty:
            raise NothingToBuild
        return solid

    def mesh_along(self, outline: BaseGeometry) -> TaggedMesh:
        """Return a black-and-white mesh that follows a 2D outline."""
        return self.plane.mesh(outline, self.part_size)

    def distance_within(self, outline: BaseGeometry, points: Array) -> Array:
        """Return how far points lie within a 2D outline. The domain's walls are no surface."""
        surface = shapely.difference(outline.boundary, self.plane.boundary.buffer(1e-6))
        distances = np.nan_to_num(shapely.distance(surface, shapely.points(points)), nan=1)
        return np.asarray(distances * np.where(shapely.contains_xy(outline, *points.T), 1, -1))

    @cached_property
    def box_size(self) -> float:
        """The spacing of the grid from which the built-in electrode's 3D parts are cut."""
        return self.case.grid_size(self.part_size, MOST_BOXES)

    def cut_along(self, levels: list[LevelSet]) -> tuple[TaggedMesh, list[Array]]:
        """Return a mesh cut along each level's zeros, and the cells in which each is positive."""
        case = self.case
        if not case.has_cut_cells:
            return self.with_faces(self.mesh, levels)
        # This grid has lines along the regions' faces already.
        grid = BoxGrid.graded(case.mesh_spec.changed(size=self.box_size), case.geometry.regions)
        return grid.tagged().cut(levels)

    def cut(self, design: MeshArrays) -> tuple[TaggedMesh, dict[str, float]]:
        """Return a design cut at a density of a half, and how much of that was loose."""
        mesh, (is_solid,) = self.with_faces(
            self.mesh.on(design.in_simplices()), [levels_of(design)]
        )
        return self.black_and_white(mesh, is_solid)

    def with_faces(
        self, mesh: TaggedMesh, levels: list[LevelSet]
    ) -> tuple[TaggedMesh, list[Array]]:
        """Cut a mesh along `levels`, and along the faces of the fixed regions."""
        faces = [
            coordinate - end
            for region in self.case.geometry.regions
            for coordinate, span in zip(
                mesh.grid.points.T, (region.x, region.y, region.z), strict=False
            )
            for end in span or ()
            if coordinate.min() < end < coordinate.max()
        ]
        mesh, sides = mesh.cut([*levels, *faces])
        return mesh, sides[: len(levels)]

    def fixed(self, mesh: TaggedMesh) -> Array:
        """Return the density that a region gives each cell, or NaN."""
        return self.fixed_at(mesh.grid.centroids)

    def fixed_at(self, points: Array) -> Array:
        return region_values(self.case.fixed_regions, points)

    def black_and_white(
        self, mesh: TaggedMesh, is_solid: Array
    ) -> tuple[TaggedMesh, dict[str, float]]:
        fixed, volumes = self.fixed(mesh), mesh.grid.volumes
        is_solid = np.where(np.isnan(fixed), is_solid, fixed > 0)
        is_loose, islands = loose_pieces(mesh, is_solid, self.on_collectors(mesh))
        if not (is_solid & ~is_loose).any():
            raise NothingToBuild
        lost = {
            "disconnected_share": float(volumes @ is_loose / (volumes @ is_solid)),
            "islands_removed": islands,
        }
        return mesh.with_fields({"physical_density": (is_solid & ~is_loose).astype(float)}), lost
