"""Writes a pattern as STL, DXF and a laser's depth map."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import shapely.affinity
import tifffile
from manifold3d import Manifold, OpType
from shapely.geometry.base import BaseGeometry

from poretop._cases import paths
from poretop._designs import export
from poretop._files import atomic, write_record, write_text
from poretop._geometry.grid import Array, Grid
from poretop._models.lithium_ion.case import LithiumIonCase
from poretop._models.lithium_ion.chemistry import ELECTRODES
from poretop._models.lithium_ion.features import on_pixels, smallest_features
from poretop._models.lithium_ion.part import Part

_OVERLAP = 1e-9  # mm, so that cuts on top of one another join


def _lines(case: LithiumIonCase, part: Part) -> list[Array]:
    """In millimetres, for the computed half or quarter."""
    chemistry = case.chemistry
    return [1e3 * chemistry.thickness * each for each in part.lattice(chemistry, case.width).lines]


def _boxes(first: Array, second: Array, marked: Array) -> BaseGeometry:
    rows, columns = np.nonzero(marked)
    return shapely.union_all(
        shapely.box(first[rows], second[columns], first[rows + 1], second[columns + 1])
    )


def _tiled(case: LithiumIonCase, shape: BaseGeometry, axes: int) -> BaseGeometry:
    """With its mirror images, and as many repeats as the case asks for, along the first axes."""
    repeats = case.geometry.repeats
    for axis in np.eye(2)[:axes]:
        halves = shape, shapely.affinity.scale(shape, *(1 - 2 * axis), origin=(0, 0))
        shifts = 1e3 * case.width * np.outer(np.arange(repeats) - (repeats - 1) / 2, axis)
        copies = [shapely.affinity.translate(half, *shift) for half in halves for shift in shifts]
        shape = shapely.union_all(copies, grid_size=_OVERLAP).simplify(_OVERLAP)
    return shape


def _cuts(
    case: LithiumIonCase, part: Part, name: str
) -> Iterator[tuple[float, float, BaseGeometry]]:
    """For each section of an electrode, its two heights and what is open in it, seen from above."""
    *across, heights = _lines(case, part)
    for row in np.flatnonzero(part.in_electrode(name)):
        if (is_open := ~part.solid[..., row]).any():
            if part.dimension == 2:
                strip = np.array(
                    [0, 1e3 * (case.geometry.depth or case.width * case.geometry.repeats)]
                )
                shape = _tiled(case, _boxes(across[0], strip, is_open[:, None]), 1)
            else:
                shape = _tiled(case, _boxes(across[0], across[1], is_open), 2)
            yield heights[row], heights[row + 1], shape


def _carved(case: LithiumIonCase, part: Part, name: str) -> Manifold:
    heights, side = _lines(case, part)[-1], 1e3 * case.width * case.geometry.repeats
    rows = np.flatnonzero(part.in_electrode(name))
    bottom, top = heights[rows[0]], heights[rows[-1] + 1]
    # A little within the cuts, so that none leaves a skin on a side.
    block = Manifold.cube((side - 4 * _OVERLAP,) * 2 + (top - bottom,)).translate(
        (2 * _OVERLAP - side / 2,) * 2 + (bottom,)
    )
    cuts = [
        export.extruded(shape, high - low + 2 * _OVERLAP).translate((0, 0, low - _OVERLAP))
        for low, high, shape in _cuts(case, part, name)
    ]
    return Manifold.batch_boolean([block, *cuts], OpType.Subtract)


def _write_plan(case: LithiumIonCase, part: Part, folder: Path) -> None:
    """A layer for each section, named after its electrode and its depths from the separator."""
    faces, layers = _lines(case, part)[-1][np.isin(part.lines[-1], (1, 2))], {}
    for name in case.structured:
        for *heights, shape in _cuts(case, part, name):
            first, last = np.sort(1e3 * np.abs(np.array(heights) - faces[ELECTRODES[name] // 2]))
            layers[f"{name}_{first:.1f}_to_{last:.1f}_um"] = shape
    export.write_layered_dxf(layers, 1.0, True, folder / paths.PATTERN_DXF)


def _write_depths(case: LithiumIonCase, part: Part, folder: Path) -> None:
    """Of one unit cell, in micrometres."""
    rows = []
    for name in case.structured:
        depths = 1e6 * getattr(case.chemistry, name).thickness * part.depths(name)
        image = on_pixels(case, part, depths).astype(np.float32)
        image = np.pad(image, [(len(image), 0)] * image.ndim, "symmetric")
        per_cm = (len(image) / (100 * case.width),) * 2
        with atomic(folder / f"{paths.DEPTH_MAP}_{name}.tif") as scratch:
            whole = np.broadcast_to(image.T, (len(image),) * 2)
            tifffile.imwrite(scratch, whole, resolution=per_cm, resolutionunit="CENTIMETER")
        lines = [1e3 * np.r_[-each[:0:-1], each] for each in _lines(case, part)[:-1]]
        depths = np.pad(depths, [(size, 0) for size in depths.shape], "symmetric")
        for place in itertools.product(*map(range, depths.shape)):
            ends = {
                f"{axis}_{side}_um": each[index + step]
                for axis, each, index in zip("xy", lines, place, strict=False)
                for step, side in enumerate(("from", "to"))
            }
            rows.append({"electrode": name} | ends | {"depth_um": depths[place]})
    write_text(
        folder / f"{paths.DEPTH_MAP}.csv",
        pd.DataFrame(rows).to_csv(index=False, float_format="%.6g"),
    )


def write_part(case: LithiumIonCase, _mesh: None, folder: Path) -> None:
    part = Part.of(Grid.read(folder / paths.DESIGN)).extruded(case.dimension)
    if part.dimension == 2:
        is_designed = np.any([part.in_electrode(name) for name in case.structured], axis=0)
        across, heights = _lines(case, part)
        outline = _tiled(case, _boxes(across, heights, part.solid & is_designed), 1)
        export.write_svg(outline, 1.0, True, folder / paths.OUTLINE_SVG)
        export.write_dxf(outline, 1.0, True, folder / paths.OUTLINE_DXF)
        solid = export.extruded(
            outline, 1e3 * (case.geometry.depth or case.width * case.geometry.repeats)
        )
    else:
        solid = Manifold.batch_boolean(
            [_carved(case, part, name) for name in case.structured], OpType.Add
        )
    export.write_stl(solid, 1.0, folder / paths.STL)
    _write_plan(case, part, folder)
    if case.manufacturing.process == "laser":
        _write_depths(case, part, folder)
    features = {
        f"min_{name}_feature{suffix}": size * scale
        for name, size in smallest_features(case, part).items()
        for suffix, scale in (("", 1 / case.chemistry.thickness), ("_mm", 1e3))
    }
    write_record(folder / paths.PART, features)
