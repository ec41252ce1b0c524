"""Densities that are given and not optimised: regions and saved designs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from poretop._cases.settings import Region
from poretop._errors import PoretopError
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.nearest import search_tree


def region_values(regions: Sequence[Region], points: Array) -> Array:
    """1 at points fixed as solid, 0 at open ones and NaN elsewhere. Later regions win."""
    values = np.full(len(points), np.nan)
    for region in regions:
        inside = np.ones(len(points), dtype=bool)
        for coordinate, span in zip(points.T, (region.x, region.y, region.z), strict=False):
            if span:
                inside &= (span[0] <= coordinate) & (coordinate <= span[1])
        values[inside] = region.fill == "solid"
    return values


def transferred(source: MeshArrays, name: str, points: Array) -> Array:
    """A cell field of `source`, taken from the cell nearest to each point.

    A half or quarter design is mirrored where the points reach beyond it, and a 2D design is
    extruded along y for 3D points.
    """
    if source.dimension > points.shape[1]:
        raise PoretopError("a 3D design cannot be used in a 2D case")
    if np.array_equal(source.centroids, points):
        return source.cell_data[name]
    points = np.array(points if source.dimension == points.shape[1] else points[:, [0, 2]])
    for axis in range(source.dimension - 1):
        if abs(source.points[:, axis].min()) < 1e-9:
            points[:, axis] = np.abs(points[:, axis])
    return np.asarray(source.cell_data[name][search_tree(source.centroids).query(points)[1]])


def misfit(design: MeshArrays, low: Array, high: Array) -> str:
    """Say that an upright design was made for another box than that of a whole electrode."""
    if not len(design.cells):
        return ""
    start, end = design.points.min(axis=0), design.points.max(axis=0)
    if abs(end[-1] - high[-1]) < 1e-9:
        start[-1] = max(start[-1], low[-1])  # What lies below is its plate.
    for axis, verb in ((0, "wide"), (-1, "thick")):
        is_half = axis == 0 and abs(start[0]) < 1e-9 < -low[0]
        own, wanted = (end - start)[axis] * (2 if is_half else 1), (high - low)[axis]
        if abs(own - wanted) > 0.01 * wanted:
            return (
                f"was made for an electrode that is {own:.4g} {verb}, and this one is {wanted:.4g} "
                f"{verb}. It is not stretched, but cut off or carried on from its edge"
            )
    return ""


def saved_density(path: Path, names: Sequence[str], points: Array) -> Array:
    """The first of the cell fields `names` that the `.vtu` file has, at `points`."""
    source = MeshArrays.read(path)
    name = next((name for name in names if name in source.cell_data), None)
    if name is None:
        raise PoretopError(f"{path}: has no cell data named {' or '.join(names)}")
    density = transferred(source, name, points).astype(float).ravel()
    if not ((density >= -1e-9) & (density <= 1 + 1e-9)).all():
        raise PoretopError(f"{path}: {name} has values outside [0, 1]")
    return np.asarray(np.clip(density, 0, 1))
