"""A part as it comes out of a printer that makes every wall too thick, or too thin."""

import numpy as np
import shapely

from poretop._meshes.arrays import Array
from poretop._meshes.frame import as_drawn, upright
from poretop._meshes.tagged import boundary_facets
from poretop._shapes.altered import Thickened
from poretop._shapes.density_field import DensityField
from poretop._shapes.outline import Outline
from poretop._shapes.shape import Shape
from poretop._shapes.space import MeshedSpace, levels_of


def _outline(part: Shape, space: MeshedSpace, by: float) -> Outline:
    """Its faces on the domain's walls stay there, and it grows no taller."""
    solid, up = part.outline(space), space.case.up
    if by < 0:
        channels = space.plane.domain - solid.buffer(1e-6, join_style="mitre")
        return Outline(space.buildable(solid - channels.buffer(-by / 2, join_style="mitre")))
    top = upright(shapely.get_coordinates(solid), up)[:, 1].max()
    below = shapely.box(*(space.low - [1, 1 + space.case.plate]), space.high[0] + 1, top)
    grown = solid.buffer(by / 2, join_style="mitre")
    return Outline(space.buildable(grown & shapely.transform(below, lambda p: as_drawn(p, up))))


def _densities(part: Shape, space: MeshedSpace, by: float) -> DensityField:
    """Shift the level at which they are cut, until the surface has moved that far on average."""
    cells = part.densities
    assert cells is not None
    if not len(cells.cells):  # Rank 0 alone has them.
        return DensityField(cells)
    name = "filtered_density" if "filtered_density" in cells.cell_data else "physical_density"

    def shifted(shift: float) -> DensityField:
        return DensityField(
            cells.with_fields(cells.cell_data | {name: cells.cell_data[name] + shift})
        )

    def volume(shift: float) -> float:
        grid = shifted(shift).fitted(space).grid
        return float(grid.volumes @ grid.cell_data["physical_density"])

    def area(grid_cells: Array) -> float:
        corners = grid.points[boundary_facets(grid_cells)]
        normals = np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1))
        return float(np.linalg.norm(normals, axis=1).sum() / 2)

    grid = part.fitted(space).grid
    is_solid = grid.cell_data["physical_density"] > 0
    surface = (area(grid.cells[is_solid]) + area(grid.cells[~is_solid]) - area(grid.cells)) / 2
    shifts = np.sign(by) * np.linspace(0, 0.9, 7) * np.abs(levels_of(cells)).max()
    changes = np.abs(np.array(list(map(volume, shifts))) - volume(0))
    return shifted(float(np.interp(abs(by) / 2 * surface, changes, shifts)))


def thickened(part: Shape, space: MeshedSpace, by: float) -> Shape:
    """Return the part with each wall thicker `by` this much, or thinner if that is negative."""
    if not part.HAS_SURFACE:
        return part
    if space.is_flat:
        has_cells = part.densities is None or len(part.densities.cells)
        return _outline(part, space, by) if has_cells else part
    if part.walls:
        return Thickened(part.walls.reaching(abs(by) / 2), by)
    return _densities(part, space, by)
