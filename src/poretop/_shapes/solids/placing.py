"""Stands a file's solid in a case's electrode: its unit, its way up, its plate and its cell."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.settings import GivenDesign
from poretop._errors import PoretopError
from poretop._formats.solid_file import SolidFile, read_solid
from poretop._meshes.arrays import Array
from poretop._meshes.box_grid import even_lines
from poretop._meshes.frame import upright
from poretop._meshes.tagged import piece_labels
from poretop._shapes.solids.given_solid import FLUSH, GivenSolid
from poretop._shapes.solids.rays import Rays
from poretop._shapes.solids.repair import Surface, repaired

FITS = 1.002  # of the room that it has
FILLS = 0.85  # of the thickness. No other unit or axis is guessed for a lower solid.
LOWEST = 0.05
ALIKE = 0.01  # of its material: two parts of a solid that differ by less are taken to be the same
MOST_VOXELS = 4_000_000
_UNITS = {"mm": 1.0, "m": 1e3, "cm": 10.0, "inches": 25.4, "µm": 1e-3}


class Placed(NamedTuple):
    solid: GivenSolid
    notes: list[str]  # on what was repaired or guessed
    description: str


@lru_cache(2)
def _read(path: Path, _stamp: tuple[int, int]) -> tuple[Surface, SolidFile, list[str]]:
    file = read_solid(path)
    surface, notes = repaired(file.corners)
    return surface, file._replace(corners=np.empty(0)), notes


def standing(surface: Surface, up: str, scale: float) -> Surface:
    """Return it turned upright without mirroring, centred, and with its lowest point at 0."""
    points = scale * upright(surface.points, up)
    points[:, 1] *= np.linalg.det(upright(np.eye(3), up))
    low, high = points.min(axis=0), points.max(axis=0)
    return Surface(points - np.r_[(low + high)[:2] / 2, low[2]], surface.triangles)


def _voxels(surface: Surface, middles: list[Array]) -> Array:
    return Rays(surface.corners, 2, middles).is_inside(middles[2])


def _differ(one: Array, other: Array) -> bool:
    return bool(np.count_nonzero(one != other) > ALIKE * np.count_nonzero(one | other))


def is_extruded(surface: Surface) -> bool:
    """Whether it has one section, all along y."""
    low, high = surface.points.min(axis=0), surface.points.max(axis=0)
    shares = [(np.arange(count) + 0.43) / count for count in (97, 41, 97)]
    voxels = _voxels(surface, [a + (b - a) * s for a, b, s in zip(low, high, shares, strict=True)])
    return not any(_differ(voxels[:, 0], each) for each in voxels.swapaxes(0, 1))


class _Placing:
    """In a 2D case, y is the depth, which decides nothing."""

    def __init__(self, case: ElectrodeCase, design: GivenDesign, low: Array, high: Array) -> None:
        self.case, self.design, self.is_flat = case, design, case.dimension == 2
        if self.is_flat:
            half = case.mesh.size / 8
            low, high = np.insert(low, 1, -half), np.insert(high, 1, half)
        self.low, self.high, self.room = low, high, high - low
        self.axes = (0,) if self.is_flat else (0, 1)
        self.plate = case.manufacturing.base_plate
        path = Path(design.file or "")
        stamp = path.stat().st_mtime_ns, path.stat().st_size
        self.surface, self.file, notes = _read(path, stamp)
        self.notes = list(notes)

    def _scales(self) -> Iterator[tuple[float, str]]:
        """Yield the length of the file's unit, and then those that may be guessed, by name."""
        thickness, file = self.case.cell.thickness, self.file
        millimetre = (1e-3 / thickness if thickness else 1) * (1 - file.shrinkage)
        if self.design.unit:
            yield self.design.unit, ""
        elif file.millimetres or not thickness:
            yield millimetre * ((thickness and file.millimetres) or 1), ""
        else:
            yield from ((millimetre * size, name) for name, size in _UNITS.items())

    def _periods(self, size: Array) -> Array:
        """Return how many unit cells a solid spans along each axis, or else 1."""
        counts = np.rint(size / self.room).clip(1)
        # Its outermost struts may jut out, or its outermost channels be missing.
        most = np.ceil(size / self.room / FITS)
        counts = np.where(size > FITS * counts * self.room, most, counts)
        return np.where(np.isin(range(3), self.axes) & self.case.geometry.repeat, counts, 1)

    def _fits(self, size: Array) -> bool:
        is_narrow = size <= FITS * self.room * self._periods(size)
        return bool(
            is_narrow[list(self.axes)].all() and size[2] <= FITS * (self.room[2] + self.plate)
        )

    def _text(self, size: Array) -> str:
        length = self.case.length(None)
        numbers = " × ".join(f"{length.scale * each:.4g}" for each in size)
        return f"{numbers} {length.unit or 'thicknesses'}"

    def _turned(self) -> Surface:
        """Take the stated unit and axis, unless only another guess fills the thickness."""
        ups = [self.design.up] if self.design.up else [self.case.up or "+z", "+z", "+y", "+x"]
        if self.is_flat:
            ups = [up for up in ups if is_extruded(standing(self.surface, up, 1 / self._size))]
            if not ups:
                raise PoretopError("it is no extruded outline, so it needs a mesh.dimension of 3")
        choices = [(scale, unit, up) for scale, unit in self._scales() for up in ups]
        extents = np.ptp(self.surface.points, axis=0)
        sizes = [scale * np.abs(upright(extents, up)) for scale, _, up in choices]
        filling = (k for k, s in enumerate(sizes) if self._fits(s) and s[2] >= FILLS * self.room[2])
        number = next(filling, 0)
        (scale, unit, up), size = choices[number], sizes[number]
        if not self._fits(size) or size[2] < LOWEST * self.room[2]:
            room = self.room + np.array([0, 0, self.plate])
            raise PoretopError(
                f"it is {self._text(size)}, which does not fit an electrode of "
                f"{self._text(room[::2] if self.is_flat else room)}. See to design.unit, "
                "design.up, geometry.width, geometry.depth and cell.thickness"
            )
        if unit not in ("", "mm"):
            self.notes.append(f"it is taken to be in {unit}; design.unit overrides that")
        if up != "+z" and not self.design.up:
            self.notes.append(f"up is taken to be {up}; design.up overrides that")
        if self.file.shrinkage and not self.design.unit:
            self.notes.append(
                f"it was enlarged for a shrinkage of {self.file.shrinkage:.1%}, which is undone"
            )
        if size[2] < FILLS * self.room[2]:
            self.notes.append(f"it is only {size[2] / self.room[2]:.0%} as tall as the electrode")
        return standing(self.surface, up, scale)

    @property
    def _size(self) -> float:
        return float(np.ptp(self.surface.points, axis=0).max())

    def _middles(self, low: Array, high: Array) -> list[Array]:
        spacing = min(self.case.mesh.size / 2, (high - low).max() / 64)
        lines = even_lines(low, high, spacing, MOST_VOXELS)
        # Drawn in a little, since one that lay on a face would count on one side and not the other.
        middles = [0.9997 * (each[:-1] + each[1:]) / 2 + 0.0003 * each.mean() for each in lines]
        return [middles[0], np.array([1e-3 * FLUSH]), middles[2]] if self.is_flat else middles

    def _has_plate(self, surface: Surface) -> bool:
        """Whether it was drawn with the case's plate, as an exported part is."""
        low, high = surface.points.min(axis=0), surface.points.max(axis=0)
        if not self.plate or high[2] > FITS * self.room[2]:
            return bool(self.plate)
        slab = [
            np.linspace(a, b, 43)[1:-1] for a, b in zip(low, (*high[:2], self.plate), strict=True)
        ]
        return bool(high[2] > FITS * self.plate and _voxels(surface, slab).all())

    def _in_electrode(self, surface: Surface) -> Surface:
        """Move it onto the collector or the plate. Of several unit cells, one is taken."""
        counts = self._periods(np.ptp(surface.points, axis=0))
        shift = (
            np.r_[(self.low + self.high)[:2] / 2, self.low[2]] + self.room * (counts % 2 == 0) / 2
        )
        if self._has_plate(surface):
            self.notes.append("it is taken to include manufacturing.base_plate")
            shift[2] -= self.plate
        surface = Surface(surface.points + shift, surface.triangles)
        if (counts == 1).all():
            return surface
        middles = self._middles(self.low, self.high)
        own = _voxels(surface, middles)
        for axis in np.flatnonzero(counts > 1):
            beside = [each + self.room[k] * (k == axis) for k, each in enumerate(middles)]
            if _differ(own, _voxels(surface, beside)):
                raise PoretopError(
                    f"it is {self._text(np.ptp(surface.points, axis=0))}, which does not fit the "
                    f"unit cell, and it does not repeat every {self._text(self.room[:1])}"
                )
        self.notes.append(f"it spans {counts.prod():.0f} unit cells, of which one is simulated")
        return surface

    def _joined(self, surface: Surface, middles: list[Array], voxels: Array) -> Surface:
        """Return it without the shells that do not reach the collector."""
        case = self.case
        if case.conducts_when_open or any(r.fill == "solid" for r in case.geometry.regions):
            return surface
        labels = ndimage.label(voxels, np.ones((3, 3, 3)))[0]
        floor = labels[:, :, 0]
        if not (case.mesh.file or self.plate):
            over = [np.abs(middles[k]) < case.mesh_spec.extents(k)[1] / 2 for k in (0, 1)]
            floor = floor[np.ix_(*over)]
        if not floor.any():
            raise PoretopError(
                "it misses the collector. See to design.up and geometry.collector_width, or give "
                "it a manufacturing.base_plate"
            )
        held = np.concatenate(
            [floor, *(labels.take(-end, k) for k, end in case.collector_sides)], None
        )
        is_joined = np.isin(labels, held[held > 0])
        if not (is_loose := voxels & ~is_joined).any():
            return surface
        shells = piece_labels(surface.triangles, len(surface.points))
        nearest = tuple(
            np.searchsorted((each[:-1] + each[1:]) / 2, x)
            for each, x in zip(middles, surface.points.T, strict=True)
        )
        is_kept = np.bincount(shells, ndimage.maximum_filter(is_joined, 3)[nearest]) > 0
        is_kept |= np.bincount(shells, ndimage.maximum_filter(is_loose, 3)[nearest]) == 0
        if not is_kept.all():
            share = is_loose.sum() / voxels.sum()
            self.notes.append(f"{share:.1%} of it does not reach the collector, and is left out")
        return Surface(surface.points, surface.triangles[is_kept[shells[surface.triangles[:, 0]]]])

    def placed(self) -> Placed:
        case, stood = self.case, self._turned()
        surface, middles = self._in_electrode(stood), self._middles(self.low, self.high)
        voxels = _voxels(surface, middles)
        surface = self._joined(surface, middles, voxels)
        planes = tuple(k for k in self.axes if not _differ(voxels, np.flip(voxels, k)))
        is_halved = np.isin(range(3), list(set(planes) & set(case.mirrored_axes)))
        low = np.where(is_halved, 0, self.low)
        spacing = min(case.mesh.size / 3, (case.manufacturing.min_feature or np.inf) / 8)
        solid = GivenSolid(surface.corners, low, self.high, spacing, planes, case.up)
        description = (
            f"{len(surface.triangles):,} facets; {self._text(np.ptp(stood.points, axis=0))}; "
            f"it fills {voxels.mean():.1%} of the electrode"
        )
        return Placed(solid, self.notes, description)


def placed(case: ElectrodeCase, design: GivenDesign, low: Array, high: Array) -> Placed:
    """Read a design's solid into the upright box from `low` to `high`, above any plate."""
    try:
        return _Placing(case, design, low, high).placed()
    except PoretopError as error:
        raise PoretopError(f"{design.file}: {error}") from None
    except OSError as error:
        raise PoretopError(f"{design.file}: cannot be read: {error.strerror}") from None
