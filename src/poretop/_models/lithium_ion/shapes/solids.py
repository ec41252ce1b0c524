"""A pattern as a solid in millimetres, with the plan of its cuts and a laser's depth map."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
import shapely.affinity
from manifold3d import Manifold, OpType
from shapely.geometry.base import BaseGeometry

from poretop._cases import paths
from poretop._meshes.arrays import Array
from poretop._models.lithium_ion.parameters.chemistry import ELECTRODES
from poretop._models.lithium_ion.shapes.boxes import Boxes, Cut, at_depth
from poretop._models.lithium_ion.shapes.depth_maps import Depths, write_depth_maps
from poretop._models.lithium_ion.shapes.relief import GROOVES, ROWS, CutPattern, DepthMap, Relief
from poretop._parts.solid import Repeats, Sections, Solid, extruded

PIXELS = 40  # across `min_feature`, in a depth map's picture
SEGMENTS = 96  # of a circle, which then lacks 0.07% of its area
TERRACES = 32  # of a sloping wall that is no pattern's, and at most of a depth map
MOUTH = 0.002  # the depth at which a sloping cut is measured
_OVERLAP = 1e-9  # mm, so that cuts on top of one another join

Section = tuple[float, float, BaseGeometry]  # from one depth to another, and what is open there


class Stock(NamedTuple):
    """The flat cell from which a part is cut, in metres."""

    layers: list[float]  # the thickness of each
    heights: dict[str, float]  # the same, for the electrodes that are cut
    dimension: int
    width: float  # of the unit cell
    repeats: int
    depth: float | None  # to which a 2D design is extruded
    feature: float
    is_lasered: bool


def _boxes(first: Array, second: Array, marked: Array) -> BaseGeometry:
    rows, columns = np.nonzero(marked)
    return shapely.union_all(
        shapely.box(first[rows], second[columns], first[rows + 1], second[columns + 1])
    )


def _whole(shape: BaseGeometry, axes: int) -> BaseGeometry:
    """Add the mirror images along the first axes, which complete the unit cell."""
    for axis in np.eye(2)[:axes]:
        image = shapely.affinity.scale(shape, *(1 - 2 * axis), origin=(0, 0))
        shape = shapely.union_all([shape, image], grid_size=_OVERLAP).simplify(_OVERLAP)
    return shape


class _UnitCell:
    """The electrodes that are cut, centred on the origin."""

    def __init__(self, stock: Stock, sides: tuple[float, ...], count: int) -> None:
        self.stock, self.axes = stock, stock.dimension - 1
        self.sides = 1e3 * np.resize(sides, self.axes)
        self.faces = 1e3 * np.cumsum([0, *stock.layers])
        self.repeats = Repeats(self.sides[0], count, self.axes, self.sides[-1] / self.sides[0])
        self.has_depths = stock.is_lasered
        self.length = 1e3 * (stock.depth or sides[0] * count)  # of a 2D design's grooves

    def height(self, electrode: str, depth: float | Array) -> Array:
        return np.asarray(np.interp(at_depth(electrode, depth), np.arange(4), self.faces))

    def sections(self, electrode: str, count: int) -> Iterator[Section]:
        """Yield what the laser is told to cut, in `count` cells along each side."""
        raise NotImplementedError

    def outline(self) -> BaseGeometry:
        """Return the half of a 2D design that is computed."""
        raise NotImplementedError

    def cuts(self, electrode: str) -> Iterator[Manifold]:
        """Yield the cuts. They go on into the neighbouring cells, so that none leaves a skin."""
        return self._prisms(electrode, self.sections(electrode, 3))

    def measured_heights(self) -> list[float]:
        raise NotImplementedError

    def depth_maps(self) -> tuple[Relief, DepthMap | None]:
        """Return what a picture samples, and the boxes of a table unless those are its pixels."""
        raise NotImplementedError

    def _prisms(self, electrode: str, sections: Iterator[Section]) -> Iterator[Manifold]:
        for top, bottom, shape in sections:
            low, high = np.sort(self.height(electrode, np.array([top, bottom])))
            if not shape.is_empty:
                yield extruded(shape, high - low + 2 * _OVERLAP).translate((0, 0, low - _OVERLAP))

    def _profile(self, relief: Relief, kinks: Array) -> BaseGeometry:
        places = np.unique(np.r_[kinks - 1e-13, kinks + 1e-13].clip(0, 5e-4 * self.sides[0]))
        shapes = []
        for name in self.stock.heights:
            surface = np.c_[1e3 * places, self.height(name, relief.depths_at(name, [places]))]
            foil = np.c_[surface[[-1, 0], 0], np.full(2, self.height(name, 1))]
            shapes.append(shapely.Polygon(np.r_[surface, foil]).buffer(0))
        return shapely.set_precision(shapely.union_all(shapes), _OVERLAP)

    def _carved(self, electrode: str) -> Manifold:
        low, high = np.sort(self.height(electrode, np.array([0, 1])))
        block = Manifold.cube((*self.sides, high - low)).translate((*-self.sides / 2, low))
        return Manifold.batch_boolean([block, *self.cuts(electrode)], OpType.Subtract)

    def _write_plan(self, folder: Path) -> None:
        """Write a layer for each section, named after its electrode and its depths."""
        from poretop._parts.export import write_dxf  # Its library is slow to import.

        layers = {
            f"{name}_{1e6 * height * top:.1f}_to_{1e6 * height * bottom:.1f}_um": shape
            for name, height in self.stock.heights.items()
            for top, bottom, shape in self.sections(name, self.repeats.count)
        }
        write_dxf(layers, True, folder / paths.PATTERN_DXF)

    def _write_depths(self, folder: Path) -> None:
        (relief, boxes), stock = self.depth_maps(), self.stock
        halves = np.array(relief.sides) / 2
        lines = [np.linspace(0, h, max(round(PIXELS * h / stock.feature), 1) + 1) for h in halves]
        middles = [(each[1:] + each[:-1]) / 2 for each in lines]
        pixels = DepthMap(lines, {name: relief.depths_at(name, middles) for name in stock.heights})
        table, picture = (
            Depths(folder, each.lines, {k: stock.heights[k] * d for k, d in each.depths.items()})
            for each in (boxes or pixels.simplified(), pixels)
        )
        write_depth_maps(table, picture, folder)

    def _write_more(self, folder: Path) -> None:
        self._write_plan(folder)
        if self.has_depths:
            self._write_depths(folder)

    def solid(self) -> Solid:
        stock, outline = self.stock, _whole(self.outline(), 1) if self.axes == 1 else None
        if outline is None:
            body = Manifold.batch_boolean(list(map(self._carved, stock.heights)), OpType.Add)
        else:
            body = extruded(outline, self.length)
        return Solid(
            body,
            outline,
            self.faces[-1],
            1e3 * stock.feature,
            # A tool's footprint limits sizes along the separator, so those are what is measured.
            Sections(self.axes, tuple(self.measured_heights())),
            tuple(range(self.axes)),
            True,
            self.repeats,
            self._write_more,
            Sections(self.axes, (0.0, self.faces[-1])),
        )


class _Boxes(_UnitCell):
    def __init__(self, stock: Stock, part: Boxes, sides: tuple[float, ...]) -> None:
        super().__init__(stock, sides, stock.repeats)
        self._part = part = part.extruded(stock.dimension)
        self._across = [s / 2 * each for s, each in zip(self.sides, part.lines, strict=False)]
        self._heights = np.interp(part.lines[-1], np.arange(4), self.faces)

    def sections(self, electrode: str, count: int) -> Iterator[Section]:
        part, repeats = self._part, replace(self.repeats, count=count)
        first, second = (*self._across, np.array([0, self.length]))[:2]
        depths = np.abs(part.lines[-1] - at_depth(electrode, 0))
        for row in np.flatnonzero(part.in_electrode(electrode)):
            if (is_open := ~part.solid[..., row]).any():
                boxes = _boxes(first, second, is_open.reshape(len(is_open), -1))
                top, bottom = np.sort(depths[row : row + 2])
                yield top, bottom, repeats.of_outline(_whole(boxes, self.axes))

    def outline(self) -> BaseGeometry:
        is_designed = np.any([self._part.in_electrode(n) for n in self.stock.heights], axis=0)
        return _boxes(self._across[0], self._heights, self._part.solid & is_designed)

    def measured_heights(self) -> list[float]:
        return list((self._heights[1:] + self._heights[:-1]) / 2)

    def depth_maps(self) -> tuple[Relief, DepthMap | None]:
        depths = {name: self._part.depths(name) for name in self.stock.heights}
        boxes = DepthMap([1e-3 * each for each in self._across], depths)
        return boxes, boxes


def _terraced(depths: Array) -> Array:
    if len(np.unique(depths)) <= TERRACES:
        return depths
    step = depths.max() / TERRACES
    return np.asarray((depths / step).round() * step)


class _Mapped(_Boxes):
    def __init__(self, stock: Stock, relief: DepthMap) -> None:
        self._relief, depths = relief, {k: _terraced(d) for k, d in relief.depths.items()}
        part = Boxes.cut([each / each[-1] for each in relief.lines], depths)
        super().__init__(stock, part, relief.sides)
        self.has_depths = True

    def outline(self) -> BaseGeometry:
        lines = self._relief.lines[0]
        return self._profile(self._relief, np.r_[lines, np.linspace(0, lines[-1], 1000)])

    def _sloping(self, electrode: str, run: float) -> Iterator[Section]:
        """Yield each terrace, which is open where no higher floor's wall reaches so far in."""
        told = sorted(self.sections(electrode, 3), key=lambda section: section[0])
        depths = np.r_[0, np.linspace(2 * MOUTH, told[-1][1], TERRACES)] if told else []
        for top, bottom in itertools.pairwise(depths):
            middle = (top + bottom) / 2
            shapes = [
                each.buffer(run * (start - middle)) for start, _, each in told if start < middle
            ]
            yield top, bottom, shapely.intersection_all(shapes)

    def cuts(self, electrode: str) -> Iterator[Manifold]:
        if run := self._relief.runs.get(electrode):
            return self._prisms(electrode, self._sloping(electrode, 1e3 * run))
        return super().cuts(electrode)

    def measured_heights(self) -> list[float]:
        return [float(self.height(name, MOUTH)) for name in self.stock.heights]

    def depth_maps(self) -> tuple[Relief, DepthMap | None]:
        return self._relief, None if self._relief.runs else self._relief


class _Patterned(_UnitCell):
    def __init__(self, stock: Stock, pattern: CutPattern) -> None:
        self._pattern = pattern = replace(pattern, turn=0.0)
        cells = max(round(stock.width / pattern.sides[0]), 1)
        super().__init__(stock, pattern.sides, cells * stock.repeats)
        self.has_depths = True

    def _sites(self) -> Array:
        """Return the middle of each cut that reaches into the unit cell."""
        pattern, count = self._pattern, self._pattern.count
        steps = np.arange(-count, count + 1.0)
        sites = np.array(list(itertools.product(steps, steps)))
        if pattern.family == "hexagonal":
            sites = np.r_[sites, sites + 0.5]
        return np.asarray(1e3 * pattern.pitch * sites * [1, ROWS.get(pattern.family, 1)])

    def sections(self, electrode: str, count: int) -> Iterator[Section]:
        pattern, radius = self._pattern, 500 * self._pattern.size
        half = np.array([self.sides[0], self.sides[-1]]) / 2
        cell = (
            shapely.box(*-half, *half)
            if self.axes == 2
            else shapely.box(-half[0], 0, half[0], self.length)
        )
        if pattern.family in GROOVES:
            far = 2 * max(self.length, *self.sides)
            shapes = [
                shapely.box(x - radius, -far, x + radius, far) for x in set(self._sites()[:, 0])
            ]
            if pattern.family == "crossed":
                shapes.append(shapely.box(-far, -radius, far, radius))
        else:
            shapes = shapely.buffer(shapely.points(self._sites()), radius, quad_segs=SEGMENTS // 4)
        shape = shapely.union_all(shapes).intersection(cell)
        yield 0, pattern.depths[electrode], replace(self.repeats, count=count).of_outline(shape)

    def outline(self) -> BaseGeometry:
        pattern = self._pattern
        sizes = [pattern.size, *(pattern.size_at(*each) for each in pattern.depths.items())]
        radii = np.r_[sizes, np.negative(sizes)] / 2
        kinks = np.add.outer(1e-3 * np.unique(self._sites()[:, 0]), radii).ravel()
        return self._profile(pattern, np.r_[0, kinks, 1])

    def cuts(self, electrode: str) -> Iterator[Manifold]:
        pattern, depth, far = self._pattern, self._pattern.depths[electrode], self.sides.max()
        if pattern.family in GROOVES:
            ring, sites = np.array([[1, 0], [-1, 0]]), {(x, 0) for x in self._sites()[:, 0]}
            ends = np.array([[0, far], [0, -far]])
        else:
            angles = 2 * math.pi * np.arange(SEGMENTS) / SEGMENTS
            ring, ends = np.c_[np.cos(angles), np.sin(angles)], np.zeros((1, 2))
            sites = set(map(tuple, self._sites()))
        up = _OVERLAP * (1 - ELECTRODES[electrode])  # towards the separator
        corners = [
            (
                *(500 * pattern.size_at(electrode, at) * point + end),
                self.height(electrode, at) + out,
            )
            for at, out in ((0, up), (depth, -up))
            for point, end in itertools.product(ring, ends)
        ]
        cut = Manifold.hull_points(np.array(corners, dtype=float))
        yield from (cut.translate((*site, 0)) for site in sorted(sites))
        if pattern.family == "crossed":
            yield cut.rotate((0, 0, 90))

    def measured_heights(self) -> list[float]:
        return [float(self.height(name, MOUTH)) for name in self.stock.heights]

    def depth_maps(self) -> tuple[Relief, DepthMap | None]:
        pattern, edges = self._pattern, self._pattern.edges
        if pattern.family not in GROOVES or any(pattern.runs.values()):
            return pattern, None
        middles = [(each[1:] + each[:-1]) / 2 for each in edges]
        return pattern, DepthMap(edges, {k: pattern.depths_at(k, middles) for k in pattern.depths})


def solid_of(stock: Stock, shape: Cut) -> Solid:
    """Return the designed electrodes of one unit cell."""
    if isinstance(shape, CutPattern):
        return _Patterned(stock, shape).solid()
    if isinstance(shape, DepthMap):
        return _Mapped(stock, shape).solid()
    return _Boxes(stock, shape.frame(), (stock.width,)).solid()
