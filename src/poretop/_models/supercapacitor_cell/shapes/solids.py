"""A pair that is given by the facets of its solids."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from poretop._errors import PoretopError
from poretop._formats.solid_file import read_solid
from poretop._meshes.arrays import Array
from poretop._meshes.box_grid import BoxGrid, graded_lines
from poretop._meshes.frame import upright
from poretop._meshes.tagged import TaggedMesh
from poretop._models.supercapacitor_cell.shapes.pair import Pair
from poretop._models.supercapacitor_cell.shapes.room import Room, with_bodies
from poretop._models.supercapacitor_cell.study.keys import CellKeys, GivenPair
from poretop._shapes.solids.given_solid import GivenSolid
from poretop._shapes.solids.placing import FITS, is_extruded, standing
from poretop._shapes.solids.rays import Rays
from poretop._shapes.solids.repair import Surface, repaired

MOST_BOXES = {2: 10_000, 3: 12_000}  # in the coarsest grid that is cut, by dimension
HALVINGS = {2: 1, 3: 0}  # of the cells at a surface, before they are cut
RAYS = 1000  # along each side, to measure a volume
SLICE = 1e-3  # the half depth of the slice that stands for a 2D pair


def _surface(file: str, notes: list[str]) -> tuple[Surface, float]:
    """Return it with the length of its unit in mm."""
    try:
        read = read_solid(Path(file))
        surface, repairs = repaired(read.corners)
    except PoretopError as error:
        raise PoretopError(f"{file}: {error}") from None
    notes += [f"{file}: {each}" for each in repairs]
    return surface, (read.millimetres or 1) * (1 - read.shrinkage)


def placed(case: CellKeys, design: GivenPair, notes: list[str]) -> list[Array]:
    """Return the corners of each file's facets in the cell, with its thickness along z."""
    room, surfaces = Room.of(case, ()), [_surface(file, notes) for file in design.files]
    millimetre = 1e-3 / case.cell.thickness if case.cell.thickness else 1
    corners = [each.corners * (design.unit or millimetre * unit) for each, unit in surfaces]
    points = np.concatenate(corners).reshape(-1, 3)
    both = Surface(points, np.arange(len(points)).reshape(-1, 3))
    lateral, is_flat = list(range(case.dimension - 1)), case.dimension == 2
    ups = [design.up] if design.up else ["+y", "+z"] if is_flat else ["+z", "+y"]
    for up in ups:
        size = np.abs(upright(np.ptp(points, axis=0), up))
        cells = np.ceil(size[lateral] / room.size[lateral] / FITS)
        fills = size[2] < FITS and (case.is_coplanar or size[2] > 1 / FITS)
        stood = standing(both, up, 1)
        if (
            fills
            and (case.geometry.repeat or cells.max() == 1)
            and (not is_flat or is_extruded(stood))
        ):
            break
    else:
        text = " × ".join(case.width_unit.text(each) for each in np.ptp(points, axis=0))
        extruded = ", or is no extruded outline" if is_flat else ""
        raise PoretopError(
            f"the pair is {text}, which does not fit the cell{extruded}. Both solids must stand in "
            "their places. See to design.unit, design.up, geometry.width and cell.thickness"
        )
    if up != ups[0]:
        notes.append(f"up is taken to be {up}; design.up overrides that")
    if cells.prod() > 1:
        notes.append(f"the pair spans {cells.prod():.0f} unit cells, of which one is simulated")
    stood.points[:, lateral] += room.size[lateral] * (cells % 2 == 0) / 2
    return np.split(stood.corners, np.cumsum([len(each) for each in corners])[:-1])


def is_inside(corners: Array, middles: list[Array]) -> Array:
    """Mark the crossings of some lines that lie within a solid. In 2D, y is left out."""
    lines = middles if len(middles) == 3 else [middles[0], np.zeros(1), middles[1]]
    found = Rays(corners, 2, lines).is_inside(lines[2])
    return found.reshape(list(map(len, middles)))


@dataclass(frozen=True, eq=False)
class SolidPair(Pair):
    corners: list[Array]  # of one solid that has both electrodes, or of one for each
    growth: float = 0.0  # of each surface, outwards

    def thickened(self, room: Room, by: float) -> Self:
        return replace(self, growth=by / 2)

    def _grid(self, room: Room, size: float, fineness: int) -> TaggedMesh:
        lines = []
        for axis, (low, high) in enumerate(zip(room.low, room.high, strict=True)):
            singular = room.edges(axis)
            if axis == room.dimension - 1 and any(map(room.edges, range(axis))):
                singular = [(low, high)[end] for end in room.contact_faces]
            own = graded_lines({low, *singular, high}, size, singular)
            places = np.arange(fineness * (len(own) - 1) + 1) / fineness
            lines.append(np.interp(places, range(len(own)), own))
        return room.tagged(BoxGrid(tuple(lines), (0, 0)).grid.in_simplices().oriented())

    def fitted(self, room: Room, size: float, fineness: int = 1) -> TaggedMesh:
        size = max(size, (room.size.prod() / MOST_BOXES[room.dimension]) ** (1 / room.dimension))
        mesh, low, high = self._grid(room, size, fineness), room.low, room.high
        if room.dimension == 2:
            low, high = np.insert(low, 1, -SLICE), np.insert(high, 1, SLICE)
        solids = [
            GivenSolid(each, low, high, size / fineness / 3, (), reach=abs(self.growth))
            for each in self.corners
        ]
        for _ in range(HALVINGS[room.dimension]):
            depths = [_depths(each, self.growth, mesh.grid.points) for each in solids]
            marks = (np.max(depths, axis=0) > 0)[mesh.grid.cells]
            mesh = mesh.refined(marks.any(axis=1) & ~marks.all(axis=1))

        def cut(offset: float) -> tuple[TaggedMesh, Array]:
            levels = [partial(_depths, each, offset) for each in solids]
            own, sides = mesh.cut(levels)
            return own, np.any(sides, axis=0)

        # Cutting shaves off sharp edges. All surfaces make up for that, to keep the volume.
        wanted = sum(_volume(each, room) for each in self.corners)
        step = size / fineness / 2 ** HALVINGS[room.dimension] / 20
        first, second = (own.grid.volumes @ is_solid for own, is_solid in map(cut, (0, step)))
        offset = np.clip(step * (wanted - first) / (second - first or 1), -4 * step, 4 * step)
        return with_bodies(*cut(offset + self.growth))


def _depths(solid: GivenSolid, offset: float, points: Array) -> Array:
    return np.asarray(solid.signed_distances(points)[0] + offset)


def _volume(corners: Array, room: Room) -> float:
    """Return a solid's volume within the room, from rays along x."""
    heights = (np.arange(RAYS) + 0.5) / RAYS
    depths = room.low[1] + room.size[1] * heights if room.dimension == 3 else np.zeros(1)
    ends = np.array([room.low[0], room.high[0]])
    return float(room.size.prod() * Rays(corners, 0, [ends, depths, heights]).shares(ends).mean())
