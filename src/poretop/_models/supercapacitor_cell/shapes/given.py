"""The pair that a study gives: a picture, one solid or two, or a stored design."""

import os
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from poretop._cases import paths
from poretop._cases.settings import SOLID_SUFFIXES
from poretop._errors import PoretopError
from poretop._files import read_record
from poretop._meshes.arrays import Array
from poretop._models.supercapacitor_cell.shapes import solids
from poretop._models.supercapacitor_cell.shapes.blocks import Blocks
from poretop._models.supercapacitor_cell.shapes.pair import Pair
from poretop._models.supercapacitor_cell.shapes.room import Room
from poretop._models.supercapacitor_cell.shapes.voxels import Voxels
from poretop._models.supercapacitor_cell.study.keys import CellKeys, GivenPair
from poretop._shapes.images import read_pages

BLOCKS = "blocks"  # in a design's record
MOST_BLOCKS = {2: 150_000, 3: 60_000}  # of a picture, once equal rows are joined
VOXELS = {2: 1_000_000, 3: 4_000_000}  # on which solids are checked
TONES, LEAST_SHARE = 16, 0.01  # A tone of a picture has at least this share of its pixels.
ALIKE = 0.002  # Two halves that differ in less of their material are taken for mirror images.


class Given(NamedTuple):
    pair: Pair
    lopsided_axes: tuple[int, ...]
    notes: list[str]


def _frame(case: CellKeys) -> dict[str, Any]:
    """Return what a stored pair needs of the case that it stands in."""
    sizes = {"geometry.width": case.geometry.width, "geometry.depth": case.depth}
    return dict(list(sizes.items())[: case.dimension - 1]) | {
        "mesh.dimension": case.dimension,
        "geometry.collectors": case.geometry.collectors,
        "geometry.repeat": case.geometry.repeat,
    }


def record_of(case: CellKeys, pair: Pair) -> dict[str, Any]:
    return {BLOCKS: pair.as_record() | {"frame": _frame(case)}}


def stored_blocks(case: CellKeys, record: Mapping[str, Any]) -> Blocks:
    own = _frame(case)
    for key, value in record[BLOCKS]["frame"].items():
        if own.get(key) != value:
            raise PoretopError(
                f"the design was made for a {key} of {value}, and not {own.get(key)}"
            )
    return Blocks.from_record(record[BLOCKS])


def _lopsided(case: CellKeys, labels: Array, share: float) -> tuple[int, ...]:
    mirrors = case.changed(geometry=case.geometry.changed(lopsided_axes=())).mirrored_axes
    most = share * np.count_nonzero(labels)
    return tuple(k for k in mirrors if np.count_nonzero(labels != np.flip(labels, k)) > most)


def _materials(values: Array, design: GivenPair, notes: list[str]) -> list[Array]:
    """Mark the material of a picture: all of it, or that of each of two tones."""
    is_labelled = values.min() == 0 and values.max() == 2
    darkness = values.astype(float) * (1 if is_labelled != design.invert else -1)
    counts, ends = np.histogram(darkness, TONES)
    tones = ((ends[:-1] + ends[1:]) / 2)[counts > LEAST_SHARE * values.size]
    if len(tones) < 2:
        raise PoretopError("it has only one tone")
    level = tones[:2].mean()
    if design.threshold is not None:
        level = design.threshold * (1 if is_labelled != design.invert else -1)
    is_solid = darkness > level
    side = "above" if is_labelled != design.invert else "below"
    notes.append(f"values {side} {abs(level):.4g} are material, {is_solid.mean():.1%} of it")
    if len(tones) != 3:
        return [is_solid]
    # A soft edge of the darker one has the tone of the lighter one, but is too thin to stay.
    is_darker = darkness > tones[1:].mean()
    lighter = ndimage.grey_opening(is_solid & ~is_darker, 3)
    return [is_solid & ~lighter, lighter]


def _as_blocks(lines: list[Array], labels: Array, mirrored: tuple[int, ...]) -> Blocks:
    """Return voxels as blocks, with equal neighbouring rows joined."""
    for axis in range(labels.ndim):
        if axis in mirrored:
            first = labels.shape[axis] // 2
            labels = labels.take(range(first, labels.shape[axis]), axis)
            lines[axis] = np.r_[0, lines[axis][first + 1 :]]
        rows = np.moveaxis(labels, axis, 0).reshape(labels.shape[axis], -1)
        starts = np.flatnonzero(np.r_[True, np.diff(rows, axis=0).any(axis=1)])
        labels, lines[axis] = labels.take(starts, axis), np.r_[lines[axis][starts], lines[axis][-1]]
    if labels.size > (most := MOST_BLOCKS[labels.ndim]):
        raise PoretopError(f"it has {labels.size:,} distinct pixels, and the limit is {most:,}")
    return Blocks.between(lines, labels)


def _from_picture(case: CellKeys, design: GivenPair) -> Given:
    notes: list[str] = []
    # A page's first row is its top, and a stack's first page lies on the negative collector.
    values = read_pages(Path(design.file or ""), notes)[:, ::-1].T
    if values.shape[-1] == 1:
        values = values[..., 0] if case.dimension == 2 else values.swapaxes(1, 2)
    elif case.dimension == 2:
        raise PoretopError("has several pages, which make a 3D design. Set mesh.dimension to 3")
    voxels = Voxels(Room.of(case, ()), values.shape, case.width_unit)
    labels = voxels.labels(_materials(values, design, notes), notes)
    stretch = case.geometry.width * values.shape[-1] / len(values)
    if not 0.95 < stretch < 1.05:
        notes.append(f"its width is stretched {stretch:.3g} times to fill the cell")
    lopsided = _lopsided(case, labels, 0)
    mirrored = case.changed(geometry=case.geometry.changed(lopsided_axes=lopsided)).mirrored_axes
    notes = [f"{design.file}: {note}" for note in notes]
    return Given(_as_blocks(voxels.lines, labels, mirrored), lopsided, notes)


def _from_solids(case: CellKeys, design: GivenPair) -> Given:
    room, notes = Room.of(case, ()), list[str]()
    corners = solids.placed(case, design, notes)
    spacing = (room.size.prod() / VOXELS[case.dimension]) ** (1 / case.dimension)
    voxels = Voxels(room, tuple(2 * np.ceil(room.size / spacing / 2).astype(int)), case.width_unit)
    # Drawn in a little, since one that lay on a face would count on one side and not the other.
    middles = [0.9997 * each + 0.0003 * each.mean() for each in voxels.middles]
    materials = [solids.is_inside(each, middles) for each in corners]
    if len(materials) == 2:
        voxels.check_owners(*materials)
    lopsided = _lopsided(case, voxels.labels(materials, notes), ALIKE)
    return Given(solids.SolidPair(corners), lopsided, notes)


def _from_result(case: CellKeys, design: GivenPair) -> Given:
    file = Path(design.file or "").with_name(paths.RECORD)
    record = read_record(file) if file.is_file() else {}
    if BLOCKS not in record:
        raise PoretopError(f"is no optimised cell with its {paths.RECORD} beside it")
    return Given(stored_blocks(case, record), (), [])


@lru_cache(2)
def _read(settings: str, _stamps: tuple[tuple[int, int], ...]) -> Given:
    case = CellKeys.model_validate_json(settings)
    design = case.design
    assert design
    if not design.file or design.file.lower().endswith(SOLID_SUFFIXES):
        return _from_solids(case, design)
    try:
        return (_from_result if design.is_stored else _from_picture)(case, design)
    except PoretopError as error:
        raise PoretopError(f"{design.file}: {error}") from None


def given_pair(case: CellKeys) -> Given:
    """Read it once, for as long as its files and the cell's shape stay the same."""
    bare = case.changed(geometry=case.geometry.changed(lopsided_axes=()), xi=1.0, tau=1.0)
    shaping: Any = dict.fromkeys(("model", "tau", "xi", "design", "geometry"), True)
    shaping |= {"cell": {"thickness"}, "mesh": {"dimension"}}
    try:
        stamps = tuple((each.st_mtime_ns, each.st_size) for each in map(os.stat, case.design_files))
    except OSError as error:
        raise PoretopError(f"{error.filename}: cannot be read: {error.strerror}") from None
    return _read(bare.model_dump_json(include=shaping), stamps)
