"""Which way is up, from the collector to the membrane, in a mesh's own coordinates."""

from dataclasses import replace

import numpy as np

from poretop._meshes.arrays import Array, MeshArrays


def axis_of(up: str | None, dimension: int) -> tuple[int, int]:
    """The axis and the sign of a direction such as `-x`. None is up the last axis."""
    return ("xyz".index(up[-1]), -1 if up[0] == "-" else 1) if up else (dimension - 1, 1)


def _matrix(up: str | None, dimension: int) -> Array:
    (axis, sign), matrix = axis_of(up, dimension), np.eye(dimension)
    matrix[[axis, -1]] = matrix[[-1, axis]]
    matrix[-1] *= sign
    return matrix


def upright(points: Array, up: str | None) -> Array:
    """Return points with `up` along the last axis. Two axes swap, so mirrored ones stay."""
    return points @ _matrix(up, points.shape[-1]).T if up else points


def as_drawn(points: Array, up: str | None) -> Array:
    """The reverse of `upright`."""
    return points @ _matrix(up, points.shape[-1]) if up else points


def upright_grid(grid: MeshArrays, up: str | None) -> MeshArrays:
    return replace(grid, points=upright(grid.points, up)).oriented() if up else grid


def design_box(
    grid: MeshArrays, up: str | None, mirrored_axes: tuple[int, ...], plate: float
) -> tuple[Array, Array]:
    """Return the corners of the upright box around a whole electrode, above its plate."""
    low, high = MeshArrays(upright(grid.points, up), grid.cells).box(mirrored_axes)
    low[-1] = round(low[-1] + plate, 12) if plate else low[-1]
    return low, high
