"""A 2D design space, the outlines of parts in it, and meshes that follow them."""

import itertools
from collections.abc import Sequence
from functools import reduce

import gmsh
import numpy as np
import shapely
import shapely.affinity
from shapely.geometry.base import BaseGeometry

from poretop._cases.settings import Region
from poretop._errors import PoretopError
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.session import gmsh_session
from poretop._meshes.tagged import TaggedMesh, boundary_facets
from poretop._shapes.rings import SNAP, rings_of

NEAR = 1e-7  # A point this close to a line is on it.


def _polylines(grid: MeshArrays, edges: Array) -> BaseGeometry:
    return shapely.line_merge(shapely.multilinestrings(grid.points[edges])).simplify(SNAP)


def solid_outline(grid: MeshArrays) -> BaseGeometry:
    """Return the outline of the cells with a density above a half."""
    edges = boundary_facets(grid.cells[grid.cell_data["physical_density"] > 0.5])
    return shapely.build_area(shapely.multilinestrings(grid.points[edges])).simplify(SNAP)


def _out_of_reach(phase: BaseGeometry, radius: float) -> BaseGeometry:
    """What a ball inside `phase` misses by more than it misses a right angle."""
    pieces = shapely.get_parts(phase - phase.buffer(-radius).buffer(1.5 * radius))
    return shapely.multipolygons(pieces[shapely.area(pieces) > (radius / 50) ** 2])


def trimmed(solid: BaseGeometry, feature: float, mirrors: Sequence[float]) -> BaseGeometry:
    """Remove the tips and nooks that are too fine. The solid goes on beyond its `mirrors`."""
    images = [shapely.affinity.scale(solid, -1, 1, origin=(x, 0)) for x in mirrors]
    whole = shapely.union_all([solid, *images], grid_size=SNAP)
    tips, nooks = (
        _out_of_reach(p, feature / 2) for p in (whole, whole.envelope.buffer(3 * feature) - whole)
    )
    # Widened, so that no sliver is left along the outline.
    return (solid - tips.buffer(10 * NEAR)) | nooks.buffer(10 * NEAR)


class Plane:
    """The computed part of a 2D domain."""

    def __init__(self, mesh: TaggedMesh, regions: Sequence[Region], collectors: Array) -> None:
        """`collectors` has the facets to which material must be joined."""
        grid = mesh.grid
        self._collectors = _polylines(grid, collectors)
        self.contacts = {name: _polylines(grid, edges) for name, edges in mesh.contacts.items()}
        self.boundary = _polylines(grid, boundary_facets(grid.cells))
        self.domain = shapely.build_area(self.boundary)
        self._ends = shapely.get_coordinates(list(self.contacts.values()))
        ends = shapely.get_coordinates([line.boundary for line in self.contacts.values()])
        corners = shapely.multipoints(shapely.get_coordinates(self.domain.simplify(NEAR)))
        self._singular = ends[~shapely.dwithin(corners, shapely.points(ends), NEAR)][:8]
        left, bottom, right, top = self.domain.bounds
        spans = [(r.x or (left, right), r.y or (bottom, top)) for r in regions]
        boxes = [shapely.box(x[0], y[0], x[1], y[1]) & self.domain for x, y in spans]
        self._regions = list(zip(regions, boxes, strict=True))
        #: The lines that an outline cannot cross.
        self.fences = shapely.union_all([self.boundary, *(box.boundary for box in boxes)])

    def confined(self, solid: BaseGeometry) -> BaseGeometry:
        """Return a solid within the domain, and with the fixed regions."""
        solid = solid & self.domain
        for region, box in self._regions:
            solid = solid | box if region.fill == "solid" else solid - box
        return solid

    def connected(self, solid: BaseGeometry) -> BaseGeometry:
        """Return a solid without the pieces that do not reach a collector."""
        pieces = shapely.get_parts(solid)
        reach = shapely.dwithin(pieces, self._collectors, NEAR)
        return shapely.multipolygons(pieces[reach & (shapely.area(pieces) > NEAR)])

    def _lines(self, solid: BaseGeometry) -> BaseGeometry:
        """The boundary and the solid's free surfaces, which overshoot it so as to cross it."""
        lines = [shapely.boundary(self.domain)]
        rings = rings_of(solid)
        segments = np.concatenate([np.stack([r, np.roll(r, -1, axis=0)], axis=1) for r in rings])
        is_free = ~shapely.dwithin(self.boundary, shapely.points(segments.mean(axis=1)), NEAR)
        for line in shapely.get_parts(
            shapely.line_merge(shapely.multilinestrings(segments[is_free]))
        ):
            points = shapely.get_coordinates(line)
            for end, inner in () if line.is_closed else ((0, 1), (-1, -2)):
                direction = points[end] - points[inner]
                points[end] += 10 * NEAR * direction / np.linalg.norm(direction)
            lines.append(shapely.LineString(points))
        # A short stroke through each end of a contact gives the boundary a vertex there.
        strokes = self._ends[:, None] + 10 * NEAR * np.array([[-0.6, -0.8], [0.6, 0.8]])
        return shapely.union_all([*lines, *shapely.linestrings(strokes)], grid_size=SNAP)

    def _crowd_contact_ends(self, size: float) -> None:
        """The fields are singular there."""
        squares = [f"(x-({x:.12f}))^2+(y-({y:.12f}))^2" for x, y in self._singular]
        if squares:
            field, nearest = gmsh.model.mesh.field, reduce("Min({},{})".format, squares)
            field.setString(
                tag := field.add("MathEval"), "F", f"{size / 30:.12f}+0.3*Sqrt({nearest})"
            )
            field.setAsBackgroundMesh(tag)

    def mesh(self, solid: BaseGeometry, size: float) -> TaggedMesh:
        """A mesh along the outline of `solid`, with a `physical_density` of 0 or 1."""
        faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(self._lines(solid))))
        faces = faces[shapely.contains(self.domain, shapely.point_on_surface(faces))]  # no hole
        with gmsh_session():
            gmsh.option.setNumber("Mesh.MeshSizeMax", size)
            gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
            drawing = _Drawing()
            for face in faces[shapely.area(faces) > NEAR**2]:
                drawing.surface(face)
            try:
                gmsh.model.geo.synchronize()
                self._crowd_contact_ends(size)
                gmsh.model.mesh.generate(2)
            except Exception as error:  # Gmsh raises bare Exceptions.
                raise PoretopError(f"Gmsh could not mesh the part: {error}") from error
            tags, coordinates, _ = gmsh.model.mesh.getNodes()
            index = np.zeros(int(tags.max()) + 1, dtype=int)
            index[tags] = np.arange(len(tags))
            cells = index[gmsh.model.mesh.getElementsByType(2)[1]].reshape(-1, 3)
        grid = MeshArrays(coordinates.reshape(-1, 3)[:, :2].copy(), cells)
        edges = boundary_facets(cells)
        middles = shapely.points(grid.points[edges].mean(axis=1))
        contacts = {k: edges[shapely.dwithin(c, middles, NEAR)] for k, c in self.contacts.items()}
        density = shapely.contains_xy(solid, *grid.centroids.T).astype(float)
        return TaggedMesh(grid.with_fields({"physical_density": density}), contacts)


Point = tuple[float, ...]


class _Drawing:
    """Polygons in Gmsh that share their points and lines."""

    def __init__(self) -> None:
        self._points: dict[Point, int] = {}
        self._lines: dict[tuple[Point, Point], int] = {}

    def _point(self, point: Point) -> int:
        if point not in self._points:
            self._points[point] = gmsh.model.geo.addPoint(*point, 0)
        return self._points[point]

    def _line(self, start: Point, end: Point) -> int:
        if (end, start) in self._lines:
            return -self._lines[end, start]
        if (start, end) not in self._lines:
            self._lines[start, end] = gmsh.model.geo.addLine(self._point(start), self._point(end))
        return self._lines[start, end]

    def surface(self, face: shapely.Polygon) -> None:
        loops = [
            gmsh.model.geo.addCurveLoop(
                [self._line(*ends) for ends in itertools.pairwise(ring.coords)]
            )
            for ring in (face.exterior, *face.interiors)
        ]
        gmsh.model.geo.addPlaneSurface(loops)
