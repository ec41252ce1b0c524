"""What a laser leaves: a depth at each place, with walls that may slope or curve.

Lengths across the cell are in metres, from the mirror planes. Depths are shares of an electrode.
"""

import json
import math
from abc import abstractmethod
from dataclasses import asdict, dataclass, field, replace
from functools import reduce
from typing import Any, Self

import numpy as np

from poretop._cases.metrics import Columns
from poretop._meshes.arrays import Array
from poretop._models.lithium_ion.shapes.boxes import Boxes, Cut, at_depth
from poretop._models.lithium_ion.shapes.cut_cells import cut_cells

GROOVES = ("fins", "crossed")
ROWS = {"hexagonal": math.sqrt(3)}  # an array's period along y, in pitches
START_CELLS = 48  # across half of a unit cell, for a pattern from which an optimisation starts
_SHEER = 1e-15  # metres: the run of an upright wall, which is then a number to divide by
MOST_BOXES, MOST_FLOORS = 600, 7  # of a depth map whose every edge gets a line of the grid
SAMPLES = {1: 4000, 2: 300}  # by the number of axes: along each, for the volume under a slope


class Relief(Cut):
    #: By electrode: how far a wall moves inwards over the whole thickness. 0 is upright.
    runs: dict[str, float]

    @property
    @abstractmethod
    def edges(self) -> list[Array]:
        """Where a grid should have lines, along one axis or two, from mirror plane to plane."""

    @property
    @abstractmethod
    def floors(self) -> dict[str, list[float]]:
        """The depths at which a grid should have lines, for each electrode that is cut."""

    @abstractmethod
    def depths_at(self, electrode: str, places: list[Array]) -> Array:
        """Return the depth at each crossing of these places along each axis."""

    @abstractmethod
    def stretched(self, factor: float) -> Self: ...

    @property
    def sides(self) -> tuple[float, ...]:
        """The lengths of its unit cell's sides."""
        return tuple(2 * float(each[-1]) for each in self.edges)

    def sides_in(self, width: float) -> tuple[float, ...]:
        return self.sides

    def frame(self) -> Boxes:
        floors = (at_depth(name, np.round(each, 9)) for name, each in self.floors.items())
        lines = *(each / each[-1] for each in self.edges), np.unique(np.r_[0:4, *floors])
        return Boxes(lines, np.ones([len(each) - 1 for each in lines], dtype=bool))

    def on_cells(self, cells: Boxes, heights: dict[str, float]) -> Boxes:
        return cut_cells(self, cells.lines, self.sides, heights)

    def as_start(self, width: float, heights: dict[str, float]) -> Boxes:
        # It starts as the depths that the laser is told, so with upright walls.
        told: Relief = replace(self, runs={})  # type: ignore[type-var]
        return cut_cells(told, self.frame().lines, self.sides, heights)

    def as_record(self) -> dict[str, Any]:
        """Return it as text, since cut cells do not say what their shape was."""
        keys = asdict(self)  # type: ignore[call-overload]
        return {"shape": json.dumps(keys, default=np.ndarray.tolist, separators=(",", ":"))}


@dataclass(frozen=True)
class CutPattern(Relief):
    """Grooves (`fins`), crossed grooves, or round holes in a square or a hexagonal array."""

    family: str  # the prefix of its columns
    depths: dict[str, float]
    pitch: float  # between nearest neighbours
    size: float  # at the surface: a groove's width, or a hole's diameter
    runs: dict[str, float] = field(default_factory=dict)
    count: int = 1  # of straight grooves in the unit cell
    turn: float = 0.0  # the angle by which it is turned to fit a case's square cell

    HAS_WIDE_LAND = True

    @property
    def area(self) -> float:
        """The area of electrode for each hole or crossing."""
        return self.pitch**2 * ROWS.get(self.family, 2) / 2

    def fill(self, size: float) -> float:
        """Return the share of a section that is open, where the cuts have this size."""
        if self.family in GROOVES:
            return 1 - (1 - size / self.pitch) ** (1 + (self.family == "crossed"))
        return math.pi / 4 * size**2 / self.area

    def size_at(self, electrode: str, depth: float) -> float:
        return max(self.size - 2 * self.runs.get(electrode, 0) * depth, 0)

    def removed(self, electrode: str) -> float:
        depth = self.depths.get(electrode, 0)
        fills = [self.fill(self.size_at(electrode, share * depth)) for share in (0, 0.5, 1)]
        return depth * float(np.dot(fills, [1, 4, 1])) / 6  # Simpson's rule, which is exact here

    @property
    def edges(self) -> list[Array]:
        sides = [self.pitch * self.count, *[self.pitch * ROWS.get(self.family, 1)] * self._has_y]
        floors = [self.size_at(name, depth) for name, depth in self.depths.items()]
        radii, found = np.array([self.size, *floors]) / 2, []
        if self.family not in GROOVES:
            radii = radii[:1]  # A round wall cuts cells wherever the lines are.
        for side in sides:
            step = side / 2 if self.family == "hexagonal" else self.pitch
            sites = np.arange(0, side / 2 + 1.01 * step, step)
            shares = np.add.outer(sites, np.r_[radii, -radii]).ravel() / (side / 2)
            found.append(side / 2 * _thinned(shares))
        return found

    @property
    def _has_y(self) -> bool:
        return self.family != "fins"

    @property
    def floors(self) -> dict[str, list[float]]:
        return {name: [depth] for name, depth in self.depths.items()}

    def _distances(self, points: list[Array]) -> Array:
        """Return how far points lie from the middle of the nearest cut."""
        periods = np.array([1, ROWS.get(self.family, 1)]) * self.pitch

        def apart(shift: float) -> list[Array]:
            pairs = zip(points, periods, strict=False)
            return [np.abs((x / period + shift + 0.5) % 1 - 0.5) * period for x, period in pairs]

        if self.family in GROOVES:
            return reduce(np.minimum, apart(0))
        shifts = (0, 0.5) if self.family == "hexagonal" else (0,)
        return np.asarray(np.min([np.hypot(*apart(shift)) for shift in shifts], axis=0))

    def depths_at(self, electrode: str, places: list[Array]) -> Array:
        points = list(np.meshgrid(*places, indexing="ij"))
        if self.turn:
            (x, y), cos, sin = points, math.cos(self.turn), math.sin(self.turn)
            points = [cos * x - sin * y, sin * x + cos * y]
        inset = self.size / 2 - self._distances(points)
        return (inset / (self.runs.get(electrode) or _SHEER)).clip(0, self.depths.get(electrode, 0))

    def stretched(self, factor: float) -> Self:
        runs = {name: factor * run for name, run in self.runs.items()}
        return replace(self, pitch=factor * self.pitch, size=factor * self.size, runs=runs)

    def on_cells(self, cells: Boxes, heights: dict[str, float]) -> Boxes:
        return cut_cells(replace(self, turn=0.0), cells.lines, self.sides, heights)

    def as_start(self, width: float, heights: dict[str, float]) -> Boxes:
        if not self._has_y:
            return super().as_start(width, heights)
        across = np.linspace(0, 1, START_CELLS + 1)
        return cut_cells(self, (across, across, self.frame().lines[-1]), (width, width), heights)

    def is_steeper_than(self, runs: dict[str, float]) -> bool:
        return any(self.runs.get(name, 0) < 0.99 * runs.get(name, 0) for name in self.depths)

    def told_depth(self, electrode: str) -> float:
        return self.depths.get(electrode, 0.0)

    def laser_work(self) -> Columns:
        if self.family in GROOVES:
            return {"cut_length_m_per_m2": len(self.depths) * (1 + self._has_y) / self.pitch}
        return {"holes_per_cm2": len(self.depths) * 1e-4 / self.area}

    def sizes(self) -> Columns:
        size = "width_um" if self.family in GROOVES else "diameter_um"
        sizes = {"pitch_um": 1e6 * self.pitch, size: 1e6 * self.size}
        for name, depth in self.depths.items():
            sizes[f"{name}_depth"] = depth
            if self.runs.get(name):
                sizes[f"{name}_floor_{size}"] = 1e6 * self.size_at(name, depth)
        return sizes


def _thinned(shares: Array) -> Array:
    """Return lines from 0 to 1, without those that would make a sliver of a cell."""
    kept = [0.0]
    for share in np.unique(shares.round(9)):
        if kept[-1] + 2e-3 < share < 1 - 2e-3:
            kept.append(share)
    return np.array([*kept, 1.0])


@dataclass(frozen=True)
class DepthMap(Relief):
    """A depth for each box between lines. Sloping walls leave some of that depth uncut."""

    lines: list[Array]
    depths: dict[str, Array]
    runs: dict[str, float] = field(default_factory=dict)

    @property
    def _is_coarse(self) -> bool:
        return all(
            each.size <= MOST_BOXES
            and max(each.shape) <= 60
            and len(np.unique(each)) <= MOST_FLOORS
            for each in self.depths.values()
        )

    @property
    def edges(self) -> list[Array]:
        return (
            self.lines if self._is_coarse else [each[-1] * np.arange(3) / 2 for each in self.lines]
        )

    @property
    def floors(self) -> dict[str, list[float]]:
        return {
            name: np.unique(each).tolist() if self._is_coarse else [float(each.max())]
            for name, each in self.depths.items()
        }

    def depths_at(self, electrode: str, places: list[Array]) -> Array:
        pairs = list(zip(self.lines, places, strict=True))
        boxes = [(np.searchsorted(lines, x) - 1).clip(0, len(lines) - 2) for lines, x in pairs]
        if electrode not in self.depths:
            return np.zeros([len(x) for x in places])
        own = self.depths[electrode]
        depths = own[np.ix_(*boxes)]
        if run := self.runs.get(electrode):
            gaps = [
                np.maximum(lines[:-1, None] - x, x - lines[1:, None]).clip(0) ** 2
                for lines, x in pairs
            ]
            for box in zip(*np.nonzero(own < own.max()), strict=True):
                squares = reduce(np.add.outer, [g[i] for g, i in zip(gaps, box, strict=True)])
                depths = np.minimum(depths, own[box] + np.sqrt(squares) / run)
        return np.asarray(depths)

    def removed(self, electrode: str) -> float:
        lines = self.lines
        if self.runs.get(electrode):
            count = SAMPLES[len(lines)]
            lines = [np.union1d(each, np.linspace(0, each[-1], count)) for each in lines]
        areas = reduce(np.multiply.outer, map(np.diff, lines))
        middles = [(each[1:] + each[:-1]) / 2 for each in lines]
        return float(np.average(self.depths_at(electrode, middles), weights=areas))

    def told_depth(self, electrode: str) -> float:
        return float(np.max(self.depths.get(electrode, 0.0)))

    def deepest(self, electrode: str) -> float:
        count = SAMPLES[len(self.lines)]
        places = [np.linspace(0, each[-1], count) for each in self.lines]
        return float(self.depths_at(electrode, places).max())

    def stretched(self, factor: float) -> Self:
        return replace(self, lines=[factor * each for each in self.lines])

    def simplified(self) -> Self:
        """Drop the lines at which nothing changes, and the second axis if one is enough."""
        lines, stack = list(self.lines), np.stack(list(self.depths.values()), axis=-1)
        for axis in range(len(lines)):
            slabs = np.moveaxis(stack, axis, 0).reshape(stack.shape[axis], -1)
            is_needed = np.r_[True, (slabs[1:] != slabs[:-1]).any(axis=1), True]
            lines[axis], stack = lines[axis][is_needed], stack.compress(is_needed[:-1], axis)
        if len(lines) == 2 and len(lines[1]) == 2:
            lines, stack = lines[:1], stack[:, 0]
        depths = dict(zip(self.depths, np.moveaxis(stack, -1, 0), strict=True))
        return replace(self, lines=lines, depths=depths)


def decoded(text: str) -> CutPattern | DepthMap:
    """Return the relief whose record has this `shape`."""
    if "family" in (record := json.loads(text)):
        return CutPattern(**record)
    depths = {name: np.array(each) for name, each in record["depths"].items()}
    return DepthMap(list(map(np.array, record["lines"])), depths, record["runs"])
