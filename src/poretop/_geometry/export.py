"""Writes a part as STL, and a 2D outline as SVG and DXF."""

from pathlib import Path

import ezdxf
import meshio
import numpy as np
import shapely
from manifold3d import CrossSection, Error, Manifold, Mesh64
from shapely.geometry.base import BaseGeometry

from poretop._errors import PoretopError
from poretop._files import atomic, write_text
from poretop._geometry.grid import Array, Grid
from poretop._geometry.vtk import solid_surface

# How far a base plate reaches into the electrode, so that the two become one body.
_PLATE_OVERLAP = 1e-4


def _rings(outline: BaseGeometry) -> list[Array]:
    """Outer boundaries and holes alike, without a repeated last point."""
    rings = shapely.get_rings(shapely.get_parts(outline))
    return [shapely.get_coordinates(ring)[:-1] for ring in rings]


def extruded(outline: BaseGeometry, depth: float) -> Manifold:
    return CrossSection.even_odd(_rings(outline)).extrude(depth)


def carved(whole: Grid) -> Manifold:
    """The solid of a 3D grid with the point data `levels`."""
    surface = solid_surface(whole, whole.point_data["levels"])
    triangles = np.array(surface.regular_faces, dtype=np.uint64)
    return Manifold(Mesh64(np.array(surface.points, dtype=float), triangles))


def on_base_plate(part: Manifold, whole: Grid, thickness: float) -> Manifold:
    """Add a plate under the whole of the collector's side."""
    low, high = whole.points.min(axis=0), whole.points.max(axis=0)
    high[-1], low[-1] = low[-1] + _PLATE_OVERLAP, low[-1] - thickness
    if whole.dimension == 2:
        low, high = np.append(low, 0), np.append(high, part.bounding_box()[5])
    return part + Manifold.cube(tuple(high - low)).translate(tuple(low))


def write_stl(part: Manifold, scale: float, path: Path) -> None:
    if part.status() != Error.NoError or part.is_empty():
        raise PoretopError(f"the part's surface is not a closed solid ({part.status().name})")
    # STL has single precision and no connectivity, so readers join points that nearly coincide.
    extent = np.abs(part.bounding_box()).max()
    mesh = part.as_original().simplify(1e-6 * extent).to_mesh64()
    surface = meshio.Mesh(scale * mesh.vert_properties[:, :3], [("triangle", mesh.tri_verts)])
    with atomic(path) as scratch:
        meshio.stl.write(str(scratch), surface, binary=True)


def write_svg(outline: BaseGeometry, scale: float, is_metric: bool, path: Path) -> None:
    left, bottom, right, top = (scale * bound for bound in outline.bounds)
    width, height = right - left, top - bottom
    # SVG's y points down.
    steps = "".join(
        "M" + " ".join(f"{x - left:.7g},{top - y:.7g}" for x, y in scale * ring) + "Z"
        for ring in _rings(outline)
    )
    size = f' width="{width:.7g}mm" height="{height:.7g}mm"' if is_metric else ""
    write_text(
        path,
        f'<svg xmlns="http://www.w3.org/2000/svg"{size} viewBox="0 0 {width:.7g} {height:.7g}">\n'
        f'<path fill-rule="evenodd" d="{steps}"/>\n</svg>\n',
    )


def write_dxf(outline: BaseGeometry, scale: float, is_metric: bool, path: Path) -> None:
    drawing = ezdxf.filemanagement.new(units=ezdxf.units.MM if is_metric else 0)
    for ring in _rings(outline):
        drawing.modelspace().add_lwpolyline((scale * ring).tolist(), format="xy", close=True)
    with atomic(path) as scratch:
        drawing.saveas(scratch)
