"""Writes a part as STL, and a 2D outline as SVG and DXF."""

import itertools
from pathlib import Path

import ezdxf
import meshio
import numpy as np
import shapely
import shapely.affinity
from manifold3d import CrossSection, Error, Manifold, Mesh64, OpType
from shapely.geometry.base import BaseGeometry

from poretop._cases.electrode import ElectrodeCase
from poretop._designs.outline import SNAP, rings_of, solid_outline
from poretop._errors import PoretopError
from poretop._files import atomic, write_text
from poretop._geometry.frame import as_drawn
from poretop._geometry.grid import Array, Grid
from poretop._geometry.tagged import boundary_facets

# How far a base plate reaches into the electrode, so that the two become one body.
_PLATE_OVERLAP = 1e-4
_REPEAT_OVERLAP = 1e-7  # the same for neighbouring unit cells, as a share of their width


def repeat_shifts(case: ElectrodeCase) -> Array:
    """Where each copy of the electrode stands."""
    steps = case.geometry.width * (
        np.arange(case.geometry.repeats) - (case.geometry.repeats - 1) / 2
    )
    return np.array(
        [(*place, 0) for place in itertools.product(steps, repeat=case.mesh.dimension - 1)]
    )


def outline_of(whole: Grid, shifts: Array) -> BaseGeometry:
    outline = solid_outline(whole)
    copies = [shapely.affinity.translate(outline, *shift) for shift in shifts]
    return shapely.union_all(copies, grid_size=SNAP).simplify(10 * SNAP)


def extruded(outline: BaseGeometry, depth: float) -> Manifold:
    return CrossSection.even_odd(rings_of(outline)).extrude(depth)


def carved(whole: Grid, shifts: Array) -> Manifold:
    """The solid cells of a 3D grid."""
    facets = boundary_facets(whole.cells[whole.cell_data["physical_density"] > 0.5])
    used, triangles = np.unique(facets, return_inverse=True)
    part = Manifold(Mesh64(whole.points[used], triangles.reshape(-1, 3).astype(np.uint64)))
    if len(shifts) == 1:
        return part
    part = part.as_original().simplify(1e-7).scale((1 + _REPEAT_OVERLAP, 1 + _REPEAT_OVERLAP, 1))
    return Manifold.batch_boolean([part.translate(tuple(shift)) for shift in shifts], OpType.Add)


def on_base_plate(
    part: Manifold, low: Array, high: Array, thickness: float, up: str | None
) -> Manifold:
    """Add a plate under the upright box from `low` to `high`."""
    low, high = np.r_[low[:-1], low[-1] - thickness], np.r_[high[:-1], low[-1] + _PLATE_OVERLAP]
    low, high = np.sort(as_drawn(np.array([low, high]), up), axis=0)
    if len(low) == 2:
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
        for ring in rings_of(outline)
    )
    size = f' width="{width:.7g}mm" height="{height:.7g}mm"' if is_metric else ""
    write_text(
        path,
        f'<svg xmlns="http://www.w3.org/2000/svg"{size} viewBox="0 0 {width:.7g} {height:.7g}">\n'
        f'<path fill-rule="evenodd" d="{steps}"/>\n</svg>\n',
    )


def write_layered_dxf(
    layers: dict[str, BaseGeometry], scale: float, is_metric: bool, path: Path
) -> None:
    drawing = ezdxf.filemanagement.new(units=ezdxf.units.MM if is_metric else 0)
    for name, outline in layers.items():
        if name not in drawing.layers:
            drawing.layers.add(name)
        for ring in rings_of(outline):
            points = (scale * ring).tolist()
            drawing.modelspace().add_lwpolyline(
                points, format="xy", close=True, dxfattribs={"layer": name}
            )
    with atomic(path) as scratch:
        drawing.saveas(scratch)


def write_dxf(outline: BaseGeometry, scale: float, is_metric: bool, path: Path) -> None:
    write_layered_dxf({"0": outline}, scale, is_metric, path)
