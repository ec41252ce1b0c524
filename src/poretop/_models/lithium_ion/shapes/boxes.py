"""The shapes of a lithium-ion cell, and the boxes of coating and electrolyte that each comes to.

Across the cell, coordinates run from 0 on one mirror plane to 1 on the next. Through it they count
layers: the separator is from 1 to 2. So a part fits any width and any thicknesses.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np

from poretop._cases.metrics import Columns
from poretop._errors import PoretopError
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.box_grid import BoxGrid
from poretop._models.lithium_ion.parameters.chemistry import ELECTRODES, Chemistry

GRADING = 1.3  # Cells are finest at the separator, where the reaction is.
SEPARATOR_SHARE = 0.125  # of an electrode's cells
_LAYERS = np.arange(4.0)
_DIGITS = 9


def at_depth(electrode: str, depth: Any) -> Any:
    """The coordinate at a share of the way from the separator to the collector."""
    return 2 + depth if ELECTRODES[electrode] else 1 - depth


def _warped(through: Array, power: float) -> Array:
    beyond = np.maximum(np.abs(through - 1.5) - 0.5, 0)
    return np.asarray(through + np.sign(through - 1.5) * (beyond**power - beyond))


def _divided(lines: Array, counts: Sequence[int] | Array) -> Array:
    spans = zip(itertools.pairwise(lines), counts, strict=True)
    return np.concatenate(
        [*(np.linspace(*ends, n, endpoint=False) for ends, n in spans), lines[-1:]]
    )


def _middles(lines: Array) -> Array:
    return np.asarray((lines[:-1] + lines[1:]) / 2)


class Cut(ABC):
    """What is taken out of a cell's electrodes. The rest of the model asks no more of a shape."""

    HAS_WIDE_LAND: ClassVar[bool] = False  # between its cuts, where a grid can be coarser

    @abstractmethod
    def removed(self, electrode: str) -> float:
        """Return the share of that electrode's solid which it takes out."""

    @abstractmethod
    def frame(self) -> "Boxes":
        """Return the boxes between its edges and floors, for dividing into cells."""

    @abstractmethod
    def sides_in(self, width: float) -> tuple[float, ...]:
        """Return the sides of its unit cell in metres, in a case whose own is `width` wide."""

    def on_cells(self, cells: "Boxes", heights: dict[str, float]) -> "Boxes":
        """Return it on these cells of its frame. `heights` are the electrodes' thicknesses."""
        return cells

    def as_start(self, width: float, heights: dict[str, float]) -> "Boxes":
        """Return it in a square cell, for an optimisation to start from."""
        return self.frame()

    def applied_to(self, chemistry: Chemistry) -> Chemistry:
        """Return the materials of what is left."""
        return chemistry

    def as_record(self) -> dict[str, Any]:
        """Return what must be stored beside its cells, if those do not hold it exactly."""
        return {}

    def sizes(self) -> Columns:
        """Return the few numbers that describe it, if it is a plain pattern."""
        return {}

    def laser_work(self) -> Columns:
        return {}

    def is_steeper_than(self, runs: dict[str, float]) -> bool:
        """Whether its own walls slope by less than these runs."""
        return False

    def told_depth(self, electrode: str) -> float:
        """Return the greatest depth that a laser is told, or 0 if no wall can close above it."""
        return 0.0

    def deepest(self, electrode: str) -> float:
        """Return how much of `told_depth` its sloping walls leave."""
        return self.told_depth(electrode)


@dataclass(frozen=True)
class Boxes(Cut):
    lines: tuple[Array, ...]
    solid: Array  # with an axis for each of `lines`

    @classmethod
    def flat(cls) -> Self:
        return cls((np.array([0.0, 1.0]), _LAYERS), np.ones((1, 3), dtype=bool))

    @classmethod
    def cut(cls, across: Sequence[Array], depths: dict[str, Array]) -> Self:
        """Return boxes from how deep each column is cut, as a share of its electrode."""
        depths = {name: values.round(_DIGITS) for name, values in depths.items()}
        floors = (at_depth(name, np.unique(values)) for name, values in depths.items())
        through = np.unique(np.concatenate([_LAYERS, *floors]))
        solid = np.ones([len(each) - 1 for each in (*across, through)], dtype=bool)
        for name, values in depths.items():
            below = (_middles(through) - at_depth(name, 0)) * (ELECTRODES[name] - 1)
            solid &= (below < 0) | (below > values[..., None])
        return cls((*across, through), solid)

    @classmethod
    def of(cls, design: MeshArrays) -> Self:
        """The reverse of `as_design`."""
        if "layer" not in design.cell_data or not design.has_boxes:
            raise PoretopError("the design is not one of a lithium-ion cell")
        *across, heights = (np.unique(each.round(12)) for each in design.points.T)
        shape = [len(each) - 1 for each in (*across, heights)]
        layers = design.cell_data["layer"].reshape(-1, shape[-1], order="F")[0]
        through = np.interp(heights, heights[np.searchsorted(layers, _LAYERS)], _LAYERS)
        solid = design.cell_data["physical_density"].reshape(shape, order="F") > 0.5
        lines = (*(each / each[-1] for each in across), through)
        return cls(tuple(each.round(_DIGITS) for each in lines), solid).simplified()

    @property
    def dimension(self) -> int:
        return len(self.lines)

    def simplified(self) -> Self:
        """Drop the lines at which nothing changes, and the y axis if nothing changes along it."""
        lines, solid = list(self.lines), self.solid
        for axis in range(self.dimension):
            slabs = np.moveaxis(solid, axis, 0).reshape(solid.shape[axis], -1)
            is_needed = np.r_[True, (slabs[1:] != slabs[:-1]).any(axis=1), True]
            is_needed |= np.isin(lines[axis], _LAYERS)
            lines[axis], solid = lines[axis][is_needed], solid.compress(is_needed[:-1], axis)
        if self.dimension == 3 and solid.shape[1] == 1:
            return type(self)((lines[0], lines[2]), solid[:, 0])
        return type(self)(tuple(lines), solid)

    def extruded(self, dimension: int) -> Self:
        if dimension <= self.dimension:
            return self
        lines = (self.lines[0], np.array([0.0, 1.0]), self.lines[1])
        return replace(self, lines=lines, solid=self.solid[:, None])

    def sampled(self, lines: Sequence[Array]) -> Array:
        """The share of coating in each box between other lines."""
        shares = self.extruded(len(lines))
        values = shares.solid.astype(float)
        for own, new in zip(shares.lines, lines, strict=True):
            overlaps = np.minimum.outer(own[1:], new[1:]) - np.maximum.outer(own[:-1], new[:-1])
            values = np.tensordot(values, overlaps.clip(0) / np.diff(new), (0, 0))
        return values.round(6)

    def in_electrode(self, electrode: str) -> Array:
        """Which of the intervals through the cell are its."""
        return np.asarray(_middles(self.lines[-1]).astype(int) == ELECTRODES[electrode])

    def depths(self, electrode: str) -> Array:
        """The share of each column that is removed."""
        return np.asarray(
            (1 - self.solid) @ (np.diff(self.lines[-1]) * self.in_electrode(electrode))
        )

    @property
    def areas(self) -> Array:
        return np.asarray(reduce(np.multiply.outer, map(np.diff, self.lines[:-1])))

    def removed(self, electrode: str) -> float:
        return float((self.depths(electrode) * self.areas).sum())

    def counts(self, widest: float | list[float], layers: int) -> list[Array]:
        """Count the cells of each interval: up to `widest` across, and `layers` in an electrode."""
        through = np.diff(_warped(self.lines[-1], 1 / GRADING)) * layers
        through[self.lines[-1][:-1] == 1] = max(SEPARATOR_SHARE * layers, 2)
        pairs = zip(self.lines[:-1], np.broadcast_to(widest, self.dimension - 1), strict=True)
        across = [np.diff(each) / most * (len(each) > 2) for each, most in pairs]
        return [np.ceil(each - 0.3).clip(1).astype(int) for each in (*across, through)]

    def divided(self, counts: Sequence[Array]) -> Self:
        across = map(_divided, self.lines[:-1], counts)
        through = _warped(_divided(_warped(self.lines[-1], 1 / GRADING), counts[-1]), GRADING)
        solid = self.solid
        for axis, each in enumerate(counts):
            solid = solid.repeat(each, axis)
        return type(self)((*across, through), solid)

    def frame(self) -> Self:
        return self

    def sides_in(self, width: float) -> tuple[float, ...]:
        return (width,) * (self.dimension - 1)

    def lattice(self, chemistry: Chemistry, width: float) -> BoxGrid:
        """Return its grid in units of the cell's thickness, for a unit cell `width` metres wide."""
        ends = np.cumsum([0, *(layer.thickness for layer in chemistry.layers)])
        sides = np.array(self.sides_in(width)) / ends[-1]
        across = (each * side / 2 for each, side in zip(self.lines[:-1], sides, strict=True))
        through = np.interp(self.lines[-1], _LAYERS, ends / ends[-1])
        return BoxGrid((*across, through), (float(sides.max()),) * 2)

    @property
    def density(self) -> Array:
        """The share of coating in each box, in the order of its grid's cells."""
        return self.solid.ravel("F").astype(float)

    @property
    def normals(self) -> Array:
        """For each cell and axis, from 0 along a wall in it to 1 across that wall."""
        return np.tile(np.eye(self.dimension)[-1], (self.solid.size, 1))

    def as_design(self, chemistry: Chemistry, width: float) -> MeshArrays:
        layers = np.repeat(_middles(self.lines[-1]).astype(int), self.areas.size)
        fields = {"density": self.density, "physical_density": self.density, "layer": layers}
        return self.lattice(chemistry, width).grid.with_fields(fields)
