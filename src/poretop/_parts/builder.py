"""The design space of a meshed electrode: densities, outlines and patterns as parts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import shapely
from manifold3d import Manifold
from shapely.geometry.base import BaseGeometry

from poretop._cases.electrode.case import ElectrodeCase, is_meshed
from poretop._cases.metrics import Columns, Metrics
from poretop._errors import NothingToBuild
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.box_grid import BoxGrid
from poretop._meshes.frame import as_drawn, upright_grid
from poretop._meshes.given_densities import region_values, transferred
from poretop._meshes.tagged import LevelSet, TaggedMesh, piece_labels
from poretop._parts.design import Design
from poretop._parts.solid import Repeats, Sections, Solid, carved, extruded
from poretop._shapes.graded import GradedPattern
from poretop._shapes.patterns import Pattern
from poretop._shapes.plane import Plane, solid_outline, trimmed

THRESHOLD = 0.5
TRIMMED_BELOW = 0.95  # of a feature
PLATE_OVERLAP = 1e-4  # how far a base plate reaches into the electrode, so that they join
CELLS_ACROSS = 4  # a feature, in a 2D part's mesh before it is refined
MOST_BOXES = 30_000  # in the grid from which a 3D pattern is cut, unless the case's mesh is finer
# Facets lie inside a circle of radius r by about this much of h² / r, on a grid of spacing h.
MEAN_SAGITTA = 0.033


@dataclass(frozen=True)
class Monolith:
    """Porous material everywhere, except in regions that are fixed as open."""


# A Grid holds densities, which are cut at a half. A geometry is the outline of a 2D part.
Shape: TypeAlias = Monolith | Pattern | GradedPattern | MeshArrays | BaseGeometry


def levels_of(design: MeshArrays) -> Array:
    """Vertex values that are positive in the solid.

    Projection does not move the threshold, so a projected design is cut by its filtered field,
    which is smoother.
    """
    density = design.cell_data.get("filtered_density", design.cell_data["physical_density"])
    return design.at_vertices(density) - THRESHOLD


def loose_pieces(mesh: TaggedMesh, is_solid: Array) -> tuple[Array, int]:
    """Which solid cells do not reach the collector, and how many pieces they make."""
    cells = mesh.grid.cells
    labels = piece_labels(cells[is_solid], len(mesh.grid.points))
    is_loose = is_solid & ~np.isin(labels[cells[:, 0]], labels[mesh.contacts["collector"]])
    return is_loose, len(np.unique(labels[cells[is_loose, 0]]))


class PartBuilder:
    """A case's design space, given by its mesh. Parts hold no material that is loose."""

    def __init__(self, case: ElectrodeCase, mesh: TaggedMesh, cells: MeshArrays) -> None:
        """`mesh` is in simplices. `cells` is the same as designs have it, on rank 0."""
        self.case, self.mesh, self.cells = case, mesh, cells
        # In the upright frame.
        self.low, self.high = upright_grid(mesh.grid, case.mesh.up).box(case.mirrored_axes)
        self.is_flat = mesh.grid.dimension == 2
        feature = case.manufacturing.min_feature
        self.part_size = min(feature / CELLS_ACROSS, 0.05) if feature else mesh.grid.cell_size
        #: Of a plain pattern's walls and channels.
        self.thinnest = feature or 2 * mesh.grid.cell_size

    @cached_property
    def plane(self) -> Plane:
        return Plane(self.mesh, self.case.geometry.regions)

    def outline(self, shape: Pattern | MeshArrays) -> BaseGeometry:
        """Of a 2D part."""
        if isinstance(shape, Pattern):
            solid, case = shape.outline(self.low, self.high), self.case
            # Walls and regions can clip a baseline to slivers, which no design may have either.
            if (case.mesh.file or case.geometry.regions) and not case.design:
                solid = self.trimmed(self.plane.confined(solid))
        else:
            # Without the tiny segments where the cut passes close to a vertex.
            solid = solid_outline(self.cut(shape)[0].grid).simplify(shape.cell_size / 50)
        solid = self.plane.connected(self.plane.confined(solid))
        if solid.is_empty:
            raise NothingToBuild
        return solid

    @property
    def mirrors(self) -> tuple[float, ...]:
        """The x of each plane beyond which a 2D part goes on as its image."""
        geometry = self.case.geometry
        return (0.0,) * len(self.case.mirrored_axes) + (geometry.width / 2,) * geometry.repeat

    def trimmed(self, solid: BaseGeometry) -> BaseGeometry:
        """Without what is too fine to print."""
        if not (feature := self.case.manufacturing.min_feature):
            return solid
        return trimmed(solid, TRIMMED_BELOW * feature, self.mirrors).simplify(1e-4 * feature)

    def fitted(self, shape: Shape) -> TaggedMesh:
        """Return a black-and-white mesh that follows the edges of `shape`."""
        if isinstance(shape, Monolith):
            return self._monolith()
        if self.is_flat:
            outline = self.outline(shape) if isinstance(shape, Pattern | MeshArrays) else shape
            return self.plane.mesh(outline, self.part_size)
        if isinstance(shape, Pattern | GradedPattern):
            return self.with_sides(shape)[0]
        return self.cut(shape)[0]

    def with_sides(self, shape: Pattern | GradedPattern) -> tuple[TaggedMesh, list[Array]]:
        """Return a mesh cut along a pattern, and the cells in which each depth is positive."""
        case, plain = self.case, shape if isinstance(shape, Pattern) else shape.pattern
        size = case.grid_size(self.part_size, MOST_BOXES)
        # Round walls are cut a little wide, so that their facets enclose the right volume.
        sign = {"fins": 0, "holes": -1, "pillars": 1}[plain.family] * case.has_cut_cells
        offsets = sign * MEAN_SAGITTA * size**2 / (plain.size / 2), 0, 0

        def level(number: int) -> LevelSet:
            return lambda points: shape.signed_distances(points)[number] + offsets[number]

        levels = list(map(level, range(3)))
        if case.has_cut_cells:  # That grid has lines along the regions' faces.
            spec = case.mesh_spec.changed(size=size)
            mesh, sides = BoxGrid.graded(spec, case.geometry.regions).tagged().cut(levels)
        else:
            mesh, sides = self._cut(self.mesh, levels)
        return self._black_and_white(mesh, plain.combined(sides) > 0)[0], sides

    def _monolith(self) -> TaggedMesh:
        if self.is_flat and self.case.geometry.regions:
            return self.plane.mesh(self.plane.confined(self.plane.domain), self.part_size)
        mesh, _ = self._cut(self.mesh, [])
        density = np.nan_to_num(self.fixed(mesh), nan=1)
        return mesh.with_fields({"physical_density": density})

    def cut(self, design: MeshArrays) -> tuple[TaggedMesh, dict[str, float]]:
        """A design cut at a density of a half, and how much of that was loose."""
        mesh, (is_solid,) = self._cut(self.mesh.on(design.in_simplices()), [levels_of(design)])
        return self._black_and_white(mesh, is_solid)

    def _cut(self, mesh: TaggedMesh, levels: list[LevelSet]) -> tuple[TaggedMesh, list[Array]]:
        """Along `levels`, and along the faces of the fixed regions."""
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
        return region_values(self.case.geometry.regions, mesh.grid.centroids)

    def _black_and_white(
        self, mesh: TaggedMesh, is_solid: Array
    ) -> tuple[TaggedMesh, dict[str, float]]:
        fixed, volumes = self.fixed(mesh), mesh.grid.volumes
        is_solid = np.where(np.isnan(fixed), is_solid, fixed > 0)
        is_loose, islands = loose_pieces(mesh, is_solid)
        if not (is_solid & ~is_loose).any():
            raise NothingToBuild
        lost = {
            "disconnected_share": float(volumes @ is_loose / (volumes @ is_solid)),
            "islands_removed": islands,
        }
        return mesh.with_fields({"physical_density": (is_solid & ~is_loose).astype(float)}), lost

    # What the pipeline asks of a design space.

    def monolith(self) -> Shape:
        return Monolith()

    def threshold(self, design: Design) -> Shape:
        record, source = design.record, design.case
        given = source.design if is_meshed(source) else None
        if given and given.fins:
            return Pattern.of_fins(given.fins, self.low, self.high, self.case.up)
        if "pattern" in record and source.dimension == self.case.dimension:
            return Pattern.from_record(record["pattern"])
        if "graded" in record and not self.is_flat:
            return GradedPattern.from_record(record["graded"])
        if "outline" in record and self.is_flat:
            outline = shapely.from_wkt(record["outline"])
            if source.mirrored_axes:
                outline |= shapely.transform(outline, lambda points: points * [-1, 1])
            return self.plane.connected(self.plane.confined(outline))
        grid, own = design.grid, self.cells
        if not len(grid.cells) or own.has_cells_of(grid):
            return grid
        return own.with_fields({k: transferred(grid, k, own.centroids) for k in grid.cell_data})

    def design_of(self, part: Shape, like: Design) -> Design:
        if isinstance(part, MeshArrays | Monolith):
            return like
        exact: dict[str, object]
        if isinstance(part, Pattern | GradedPattern):
            exact = {"pattern" if isinstance(part, Pattern) else "graded": part.as_record()}
        else:
            exact = {"outline": shapely.to_wkt(part, -1)}
        grid = self._sampled(part, like.grid) if len(like.grid.cells) else like.grid
        return replace(like, grid=grid, record=like.record | exact)

    def solid(self, simulated: MeshArrays, metrics: Metrics) -> Solid:
        case, geometry = self.case, self.case.geometry
        scale, whole = case.length(None).scale, simulated.mirrored(case.mirrored_axes)
        outline = solid_outline(whole) if self.is_flat else None
        body = extruded(outline, case.depth) if self.is_flat else carved(whole)
        if plate := case.manufacturing.base_plate:
            corners = np.array([self.low, self.high])
            corners[:, -1] = self.low[-1] - plate, self.low[-1] + PLATE_OVERLAP
            low, high = np.sort(as_drawn(corners, case.up), axis=0)
            low, high = (np.r_[low, 0], np.r_[high, case.depth]) if self.is_flat else (low, high)
            body += Manifold.cube(tuple(high - low)).translate(tuple(low))
        return Solid(
            body.scale((scale,) * 3),
            outline and shapely.transform(outline, lambda points: scale * points),
            scale,
            scale * (case.manufacturing.min_feature or 3 * self.mesh.grid.cell_size),
            Sections(2, (scale * case.depth / 2,)) if self.is_flat else None,
            case.mirrored_axes,
            bool(case.cell.thickness),
            Repeats(scale * geometry.width, geometry.repeats, case.dimension - 1)
            if geometry.repeat
            else None,
            up=np.r_[as_drawn(np.eye(case.dimension)[-1], case.up), 0][:3],
        )

    def losses(self, design: Design | None) -> Columns:
        if not design or design.record.keys() & {"outline", "graded"}:  # It was never grey.
            return {"greyness": 0.0, "disconnected_share": 0.0, "islands_removed": 0}
        grid, density = design.grid, design.grid.cell_data["physical_density"]
        greyness = float(np.average(4 * density * (1 - density), weights=grid.volumes))
        if design.case.gives_plain_pattern:
            greyness = 0.0
        return {"greyness": greyness} | self.cut(grid)[1]

    def _sampled(
        self, shape: Pattern | GradedPattern | BaseGeometry, grid: MeshArrays
    ) -> MeshArrays:
        """A part as a design on `grid`. Cutting that gives the part again, nearly."""
        if isinstance(shape, Pattern | GradedPattern) and not self.is_flat:
            walls, below_tips, base = shape.signed_distances(grid.centroids)
            depth = np.maximum(np.minimum(walls, below_tips), base)
            fixed = region_values(self.case.geometry.regions, grid.centroids)
            depth = np.where(np.isnan(fixed), depth, 2 * fixed - 1)
        else:
            outline: BaseGeometry = self.outline(shape) if isinstance(shape, Pattern) else shape
            surface = shapely.difference(outline.boundary, self.plane.boundary.buffer(1e-6))
            depth = np.nan_to_num(shapely.distance(surface, shapely.points(grid.centroids)), nan=1)
            depth *= np.where(shapely.contains_xy(outline, *grid.centroids.T), 1, -1)
        is_solid, ramp = depth > 0, THRESHOLD + depth / (4 * grid.cell_size)
        density = is_solid.astype(float)
        return grid.with_fields(
            {"density": density, "physical_density": density, "filtered_density": ramp.clip(0, 1)}
        )
