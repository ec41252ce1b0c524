"""A case's mesh and given design as they were read, before anything is solved."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from poretop._cases.case import Case
from poretop._cases.electrode.case import ElectrodeCase, is_meshed
from poretop._errors import PoretopError
from poretop._files import atomic
from poretop._meshes.box_grid import read_simplices
from poretop._meshes.frame import upright_grid
from poretop._meshes.meshing import write_mesh
from poretop._meshes.tagged import TaggedMesh
from poretop._presentation.figures import style
from poretop._presentation.figures.fonts import find_fonts
from poretop._presentation.figures.raster import Raster
from poretop._shapes.given import given_density

MOST_CELLS = 100_000  # A larger mesh is drawn coarser, if it can be.
_CONTACTS = {"collector": style.ORANGE, "membrane": style.BLUE}


def _draw(case: ElectrodeCase, mesh: TaggedMesh) -> Figure:
    grid = upright_grid(mesh.grid, case.mesh.up)
    density = (
        given_density(case, mesh.grid, None) if case.design else np.full(len(grid.cells), 0.15)
    )
    raster = Raster(grid, case.mirrored_axes)
    figure = style.new_figure(style.PAGE, style.PAGE * min(raster.aspect, 1.2) + 0.8)
    axes = figure.subplots()
    raster.show(axes, density)
    if grid.dimension == 2 and not case.design and case.mesh.kind == "gmsh":
        axes.triplot(grid.triangulation(), color=style.GREY, linewidth=0.15)
    for name, colour in _CONTACTS.items():
        # In 3D, as seen from the front.
        ends = grid.points[mesh.contacts[name]][..., [0, -1]]
        ends = np.concatenate([ends, ends * [-1, 1]]) if 0 in case.mirrored_axes else ends
        line = np.pad(ends, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
        axes.plot(*line.T, color=colour, linewidth=3, label=name, clip_on=False)
    raster.add_ticks(axes, length := case.length(None))
    axes.set_xlabel(length.unit or "thicknesses")
    axes.set_title(style.plain(case.name) + (", section" if grid.dimension == 3 else ""), pad=8)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def draw_inputs(cases: Mapping[str, Case], folder: Path) -> Iterator[Path]:
    """Draw each pair of a mesh and a design once, and name it after its first case."""
    drawn = set()
    for name, case in cases.items():
        if not is_meshed(case):
            continue
        spec = case.mesh_spec
        if (key := (spec, case.design)) in drawn:
            continue
        drawn.add(key)
        coarsening = max(case.estimated_cells / MOST_CELLS, 1) ** (1 / spec.dimension)
        with tempfile.TemporaryDirectory() as scratch:
            write_mesh(
                spec.changed(size=coarsening * spec.size),
                path := Path(scratch, spec.file_name),
            )
            mesh = read_simplices(path)
        try:
            figure = _draw(case, mesh)
        except PoretopError:
            continue  # The check names a design that cannot be read.
        find_fonts(figure)
        with atomic(folder / f"{name}.png") as picture:
            figure.savefig(picture, dpi=150)
        yield folder / f"{name}.png"
