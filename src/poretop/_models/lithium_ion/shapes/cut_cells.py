"""A relief on a grid. A cell that a wall cuts is a laminate of coating and electrolyte."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from poretop._meshes.arrays import Array
from poretop._models.lithium_ion.parameters.chemistry import ELECTRODES
from poretop._models.lithium_ion.shapes.boxes import Boxes, at_depth

SAMPLES = {1: 64, 2: 16}  # by the number of axes across: along each side of a cell
SPECK = 1e-6  # of a cell: less coating than this is none


class HasDepths(Protocol):
    @property
    def floors(self) -> dict[str, list[float]]: ...

    def depths_at(self, electrode: str, places: list[Array]) -> Array: ...


@dataclass(frozen=True)
class SampledRelief(Boxes):
    """Its `solid` holds each cell's share of coating."""

    own_sides: tuple[float, ...]  # of its unit cell, in metres
    facing: Array  # for each cell and axis, from 0 along its wall to 1 across it

    def sides_in(self, width: float) -> tuple[float, ...]:
        return self.own_sides

    @property
    def normals(self) -> Array:
        return self.facing.reshape(-1, self.dimension, order="F")

    def extruded(self, dimension: int) -> Self:
        if dimension <= self.dimension:
            return self
        lines = (self.lines[0], np.array([0.0, 1.0]), self.lines[1])
        facing = np.insert(self.facing[:, None], 1, 0, axis=-1)
        return type(self)(lines, self.solid[:, None], self.own_sides * 2, facing)


def cut_cells(
    relief: HasDepths, lines: tuple[Array, ...], sides: tuple[float, ...], heights: dict[str, float]
) -> SampledRelief:
    """Sample the relief in each cell between `lines`. `heights` are the electrodes' thicknesses."""
    *across, through = lines
    axes, count = len(across), SAMPLES[len(across)]
    steps = [side / 2 * np.diff(each) for side, each in zip(sides, across, strict=True)]
    places = [
        (side / 2 * each[:-1, None] + step[:, None] * (np.arange(count) + 0.5) / count).ravel()
        for side, each, step in zip(sides, across, steps, strict=True)
    ]
    shape = [len(each) - 1 for each in lines]
    solid, facing = np.ones(shape), np.zeros([*shape, axes + 1])
    within, sizes = tuple(range(axes, 2 * axes)), np.meshgrid(*steps, indexing="ij")
    for name in relief.floors:
        depths = relief.depths_at(name, places).reshape([n for m in shape[:-1] for n in (m, count)])
        depths = np.moveaxis(depths, range(1, 2 * axes, 2), within)
        below = (through - at_depth(name, 0)) * (ELECTRODES[name] - 1)
        for row in np.flatnonzero(np.minimum(below[:-1], below[1:]) >= 0):
            top, bottom = np.sort(below[row : row + 2])
            left = ((bottom - depths) / (bottom - top)).clip(0, 1)
            solid[..., row] = left.mean(axis=within)
            # The wall's area as each axis sees it, for each volume, is its normal's component.
            for axis, size in enumerate(sizes):
                jumps = np.abs(np.diff(left, axis=axes + axis)).mean(axis=within)
                facing[..., row, axis] = (count * jumps / size) ** 2
            has_floor = ((left > SPECK) & (left < 1 - SPECK)).mean(axis=within)
            facing[..., row, -1] = (has_floor / (bottom - top) / heights[name]) ** 2
    facing[..., -1] += facing.sum(axis=-1) == 0
    solid = np.where(solid < SPECK, 0, np.where(solid > 1 - SPECK, 1, solid))
    upwards = facing[..., -1:] / facing.sum(axis=-1, keepdims=True)
    # Sideways, ions cross a wall whichever way it is turned. Sharing its normal out between x and
    # y would let them slip through, and widen a round hole by half a cell.
    facing = np.concatenate([*[1 - upwards] * axes, upwards], axis=-1)
    return SampledRelief(lines, solid, sides, facing)
