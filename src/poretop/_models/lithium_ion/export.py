"""A pattern as a solid, with the plan of its cuts and a laser's depth map."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
import shapely.affinity
from manifold3d import Manifold, OpType
from shapely.geometry.base import BaseGeometry

from poretop._cases import paths
from poretop._designs.solid import Repeats, Sections, Solid, extruded
from poretop._files import atomic, write_text
from poretop._geometry.grid import Array
from poretop._models.lithium_ion.case import LithiumIonCase
from poretop._models.lithium_ion.chemistry import ELECTRODES
from poretop._models.lithium_ion.part import Part

PIXELS = 40  # across `min_feature`, in a depth map's picture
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


def _whole(shape: BaseGeometry, axes: int) -> BaseGeometry:
    """Add the mirror images along the first axes, which complete the unit cell."""
    for axis in np.eye(2)[:axes]:
        image = shapely.affinity.scale(shape, *(1 - 2 * axis), origin=(0, 0))
        shape = shapely.union_all([shape, image], grid_size=_OVERLAP).simplify(_OVERLAP)
    return shape


def _depth(case: LithiumIonCase) -> float:
    return 1e3 * (case.geometry.depth or case.width * case.geometry.repeats)


def _cuts(
    case: LithiumIonCase, part: Part, name: str, count: int
) -> Iterator[tuple[float, float, BaseGeometry]]:
    """Yield the two heights of each section of an electrode, and what is open in it from above."""
    *across, heights = _lines(case, part)
    repeats = Repeats(1e3 * case.width, count, len(across))
    second = across[1] if part.dimension == 3 else np.array([0, _depth(case)])
    for row in np.flatnonzero(part.in_electrode(name)):
        if (is_open := ~part.solid[..., row]).any():
            boxes = _boxes(across[0], second, is_open.reshape(len(is_open), -1))
            yield heights[row], heights[row + 1], repeats.of_outline(_whole(boxes, len(across)))


def _carved(case: LithiumIonCase, part: Part, name: str) -> Manifold:
    heights, side = _lines(case, part)[-1], 1e3 * case.width
    rows = np.flatnonzero(part.in_electrode(name))
    bottom, top = heights[rows[0]], heights[rows[-1] + 1]
    block = Manifold.cube((side, side, top - bottom)).translate((-side / 2, -side / 2, bottom))
    # The cuts go on into the neighbouring cells, so that none leaves a skin on a side.
    cuts = [
        extruded(shape, high - low + 2 * _OVERLAP).translate((0, 0, low - _OVERLAP))
        for low, high, shape in _cuts(case, part, name, 3)
    ]
    return Manifold.batch_boolean([block, *cuts], OpType.Subtract)


def _write_plan(case: LithiumIonCase, part: Part, folder: Path) -> None:
    """Write a layer for each section, named after its electrode and its depths."""
    from poretop._designs.export import write_dxf  # Its library is slow to import.

    faces, layers = _lines(case, part)[-1][np.isin(part.lines[-1], (1, 2))], {}
    for name in case.structured:
        for *heights, shape in _cuts(case, part, name, case.geometry.repeats):
            first, last = np.sort(1e3 * np.abs(np.array(heights) - faces[ELECTRODES[name] // 2]))
            layers[f"{name}_{first:.1f}_to_{last:.1f}_um"] = shape
    write_dxf(layers, True, folder / paths.PATTERN_DXF)


def _write_depths(case: LithiumIonCase, part: Part, folder: Path) -> None:
    """Write the depth maps of one unit cell, in micrometres."""
    import pandas as pd
    import tifffile

    rows = []
    for name in case.structured:
        depths = 1e6 * getattr(case.chemistry, name).thickness * part.depths(name)
        count = round(PIXELS * case.width / 2 / case.feature)
        columns = (
            np.searchsorted(each, (np.arange(count) + 0.5) / count) - 1 for each in part.lines[:-1]
        )
        image = depths[np.ix_(*columns)].astype(np.float32)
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


def solid_of(case: LithiumIonCase, part: Part) -> Solid:
    """Return the designed electrodes of one unit cell, in millimetres."""
    part, outline = part.extruded(case.dimension), None
    if part.dimension == 2:
        is_designed = np.any([part.in_electrode(name) for name in case.structured], axis=0)
        across, heights = _lines(case, part)
        outline = _whole(_boxes(across, heights, part.solid & is_designed), 1)
        body = extruded(outline, _depth(case))
    else:
        body = Manifold.batch_boolean([_carved(case, part, n) for n in case.structured], OpType.Add)

    def write_cuts(folder: Path) -> None:
        _write_plan(case, part, folder)
        if case.manufacturing.process == "laser":
            _write_depths(case, part, folder)

    repeats = Repeats(1e3 * case.width, case.geometry.repeats, case.dimension - 1)
    # A tool's footprint limits sizes along the separator, so those are what is measured.
    heights, thickness = _lines(case, part)[-1], 1e3 * case.chemistry.thickness
    sections = Sections(part.dimension - 1, tuple((heights[1:] + heights[:-1]) / 2))
    return Solid(
        body,
        outline,
        thickness,
        1e3 * case.feature,
        sections,
        case.mirrored_axes,
        True,
        repeats,
        write_cuts,
        Sections(sections.axis, (heights[0], heights[-1])),
    )
