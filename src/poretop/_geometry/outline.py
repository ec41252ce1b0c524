"""The outline of a 2D cut design, and a mesh that follows it."""

import itertools
from pathlib import Path

import gmsh
import numpy as np
import shapely
from matplotlib.figure import Figure
from shapely.geometry.base import BaseGeometry

from poretop._geometry.cut import Cut
from poretop._geometry.grid import Array, Grid
from poretop._geometry.meshing import gmsh_session, save_tagged

REFINEMENT = 2  # of the new mesh, against the design's
_SNAP = 1e-9


def _interfaces(cut: Cut) -> list[BaseGeometry]:
    """The curves between solid and open. Open ones overshoot the boundary, so as to cross it."""
    if (cut.levels > 0).all() or (cut.levels < 0).all():
        return []
    contours = Figure().add_subplot().tricontour(cut.grid.triangulation(), cut.levels, levels=[0])
    curves = []
    for points in contours.allsegs[0]:
        # Drops the tiny segments where the curve passes close to a vertex.
        points = shapely.get_coordinates(
            shapely.LineString(points).simplify(cut.grid.cell_size / 50)
        )
        if (points[0] != points[-1]).any():
            for end, inner in ((0, 1), (-1, -2)):
                direction = points[end] - points[inner]
                points[end] += 1e3 * _SNAP * direction / np.linalg.norm(direction)
        curves.append(shapely.LineString(points))
    return curves


def _polylines(grid: Grid, edges: Array) -> BaseGeometry:
    return shapely.line_merge(shapely.multilinestrings(grid.points[edges])).simplify(_SNAP)


class Outline:
    """The computed part of the domain, split into solid and open polygons."""

    def __init__(self, cut: Cut) -> None:
        self._cut, grid = cut, cut.grid
        edges = np.sort(grid.cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
        edges = np.vstack([edges, *(np.sort(facets, axis=1) for facets in cut.contacts.values())])
        edges, counts = np.unique(edges, axis=0, return_counts=True)
        self._contacts = {name: _polylines(grid, facets) for name, facets in cut.contacts.items()}
        boundary = [_polylines(grid, edges[counts == 1]), *self._contacts.values()]
        lines = shapely.union_all([*boundary, *_interfaces(cut)], grid_size=_SNAP)
        faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
        # A face holds vertices of one sign, but for a few within rounding of its edge.
        owner, vertex = shapely.STRtree(shapely.points(grid.points)).query(
            shapely.buffer(faces, 1e2 * _SNAP), predicate="contains"
        )
        votes = np.bincount(owner, cut.levels[vertex], len(faces))
        domain = shapely.build_area(shapely.union_all(boundary, grid_size=_SNAP))
        in_domain = shapely.contains(domain, shapely.point_on_surface(faces))  # and not a hole
        self._faces = faces[in_domain]
        self.solid = shapely.union_all(faces[in_domain & (votes > 0)])

    @property
    def whole(self) -> BaseGeometry:
        if not self._cut.mirrored_axes:
            return self.solid
        image = shapely.transform(self.solid, lambda points: points * [-1, 1])
        return shapely.union(self.solid, image, grid_size=_SNAP).simplify(_SNAP)

    def write_mesh(self, path: Path) -> Grid:
        """Mesh the domain along the outline. Returns the mesh with a density of 0 or 1."""
        with gmsh_session():
            gmsh.option.setNumber("Mesh.MeshSizeMax", self._cut.grid.cell_size / REFINEMENT)
            gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
            drawing = _Drawing()
            surfaces = [drawing.surface(face) for face in self._faces]
            gmsh.model.geo.synchronize()
            gmsh.model.mesh.generate(2)
            contacts = {name: drawing.lines_on(curve) for name, curve in self._contacts.items()}
            save_tagged(path, 2, (surfaces, contacts))
            tags, coordinates, _ = gmsh.model.mesh.getNodes()
            index = np.zeros(int(tags.max()) + 1, dtype=int)
            index[tags] = np.arange(len(tags))
            cells = index[gmsh.model.mesh.getElementsByType(2)[1]].reshape(-1, 3)
            grid = Grid(coordinates.reshape(-1, 3)[:, :2].copy(), cells)
        density = shapely.contains_xy(self.solid, *grid.centroids.T).astype(float)
        return grid.with_fields({"physical_density": density})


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

    def surface(self, face: shapely.Polygon) -> int:
        loops = [
            gmsh.model.geo.addCurveLoop(
                [self._line(*ends) for ends in itertools.pairwise(ring.coords)]
            )
            for ring in (face.exterior, *face.interiors)
        ]
        return int(gmsh.model.geo.addPlaneSurface(loops))

    def lines_on(self, curve: BaseGeometry) -> list[int]:
        middles = shapely.points(np.mean(list(self._lines), axis=1))
        is_on = shapely.dwithin(curve, middles, 10 * _SNAP)
        return [tag for tag, on in zip(self._lines.values(), is_on, strict=True) if on]
