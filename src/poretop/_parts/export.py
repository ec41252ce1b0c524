"""Writes a solid as STL and 3MF, and a 2D outline as SVG and DXF."""

from pathlib import Path

import ezdxf
import meshio
import numpy as np
import shapely
from manifold3d import Error, Manifold
from shapely.geometry.base import BaseGeometry

from poretop._cases import paths
from poretop._errors import PoretopError
from poretop._files import atomic, write_text
from poretop._formats.solid_file import write_3mf
from poretop._meshes.arrays import Array
from poretop._parts.solid import Solid
from poretop._shapes.rings import rings_of

# Laser programs sort cuts into operations by these. 7 is black or white, and 8 and 9 are grey.
_COLOURS = (*range(1, 7), *(hue + shade for shade in (2, 4, 6) for hue in range(10, 250, 10)))


def _facets(part: Manifold) -> tuple[Array, Array]:
    if part.status() != Error.NoError or part.is_empty():
        raise PoretopError(f"the part's surface is not a closed solid ({part.status().name})")
    # STL has single precision and no connectivity, so readers join points that nearly coincide.
    extent = np.abs(part.bounding_box()).max()
    mesh = part.as_original().simplify(1e-6 * extent).to_mesh64()
    return np.asarray(mesh.vert_properties)[:, :3], np.asarray(mesh.tri_verts)


def _write_stl(points: Array, triangles: Array, path: Path) -> None:
    with atomic(path) as scratch:
        meshio.stl.write(str(scratch), meshio.Mesh(points, [("triangle", triangles)]), binary=True)


def _as_printed(points: Array, up: Array, shrinkage: float) -> Array:
    """Return them turned so that `up` is z, in the positive octant, and enlarged to shrink."""
    across = np.eye(3)[1 if up[0] else 0]
    turned = points @ np.array([across, np.cross(up, across), up]).T
    return np.asarray((turned - turned.min(axis=0)) / (1 - shrinkage))


def write_svg(outline: BaseGeometry, is_metric: bool, path: Path) -> None:
    left, bottom, right, top = outline.bounds
    width, height = right - left, top - bottom
    # SVG's y points down.
    steps = "".join(
        "M" + " ".join(f"{x - left:.7g},{top - y:.7g}" for x, y in ring) + "Z"
        for ring in rings_of(outline)
    )
    size = f' width="{width:.7g}mm" height="{height:.7g}mm"' if is_metric else ""
    write_text(
        path,
        f'<svg xmlns="http://www.w3.org/2000/svg"{size} viewBox="0 0 {width:.7g} {height:.7g}">\n'
        f'<path fill-rule="evenodd" d="{steps}"/>\n</svg>\n',
    )


def write_dxf(layers: dict[str, BaseGeometry], is_metric: bool, path: Path) -> None:
    drawing = ezdxf.filemanagement.new(units=ezdxf.units.MM if is_metric else 0)
    for number, (name, outline) in enumerate(layers.items()):
        if name not in drawing.layers:
            drawing.layers.add(name, color=_COLOURS[number % len(_COLOURS)])
        for ring in rings_of(outline):
            points = ring.tolist()
            drawing.modelspace().add_lwpolyline(
                points, format="xy", close=True, dxfattribs={"layer": name}
            )
    if layers:
        low, high = shapely.total_bounds(list(layers.values())).reshape(2, 2).tolist()
        drawing.modelspace().reset_extents((*low, 0), (*high, 0))
        drawing.header["$EXTMIN"], drawing.header["$EXTMAX"] = (*low, 0), (*high, 0)
        middle, size = np.mean([low, high], axis=0), np.subtract(high, low).max()
        drawing.set_modelspace_vport(1.1 * float(size), tuple(middle.tolist()))
    with atomic(path) as scratch:
        drawing.saveas(scratch)


def _write_body(solid: Solid, stl: Path) -> None:
    points, triangles = _facets(solid.whole)
    _write_stl(points, triangles, stl)
    if solid.up is not None:
        printed = _as_printed(points, solid.up, solid.shrinkage)
        write_3mf(printed, triangles, solid.shrinkage, stl.with_suffix(".3mf"))


def write_solid(solid: Solid, folder: Path) -> None:
    _write_body(solid, folder / paths.STL)
    for name, body in solid.bodies.items():
        _write_body(body, folder / f"{name}.stl")
    if solid.outline is not None:
        outline = solid.repeats.of_outline(solid.outline) if solid.repeats else solid.outline
        write_svg(outline, solid.is_metric, folder / paths.OUTLINE_SVG)
        write_dxf({"0": outline}, solid.is_metric, folder / paths.OUTLINE_DXF)
    solid.write_more(folder)
