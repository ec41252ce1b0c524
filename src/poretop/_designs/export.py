"""Writes a solid as STL, and a 2D outline as SVG and DXF."""

from pathlib import Path

import ezdxf
import meshio
import numpy as np
from manifold3d import Error, Manifold
from shapely.geometry.base import BaseGeometry

from poretop._cases import paths
from poretop._designs.solid import Solid, rings_of
from poretop._errors import PoretopError
from poretop._files import atomic, write_text


def write_stl(part: Manifold, path: Path) -> None:
    if part.status() != Error.NoError or part.is_empty():
        raise PoretopError(f"the part's surface is not a closed solid ({part.status().name})")
    # STL has single precision and no connectivity, so readers join points that nearly coincide.
    extent = np.abs(part.bounding_box()).max()
    mesh = part.as_original().simplify(1e-6 * extent).to_mesh64()
    surface = meshio.Mesh(mesh.vert_properties[:, :3], [("triangle", mesh.tri_verts)])
    with atomic(path) as scratch:
        meshio.stl.write(str(scratch), surface, binary=True)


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
    for name, outline in layers.items():
        if name not in drawing.layers:
            drawing.layers.add(name)
        for ring in rings_of(outline):
            points = ring.tolist()
            drawing.modelspace().add_lwpolyline(
                points, format="xy", close=True, dxfattribs={"layer": name}
            )
    with atomic(path) as scratch:
        drawing.saveas(scratch)


def write_solid(solid: Solid, folder: Path) -> None:
    write_stl(solid.whole, folder / paths.STL)
    if solid.outline is not None:
        outline = solid.repeats.of_outline(solid.outline) if solid.repeats else solid.outline
        write_svg(outline, solid.is_metric, folder / paths.OUTLINE_SVG)
        write_dxf({"0": outline}, solid.is_metric, folder / paths.OUTLINE_DXF)
    solid.write_more(folder)
