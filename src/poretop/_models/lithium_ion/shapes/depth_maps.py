"""Reads and writes the depth map of one unit cell, as a table of boxes or as a TIFF, in µm."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from poretop._cases import paths
from poretop._errors import PoretopError
from poretop._files import atomic, write_text
from poretop._formats.decimals import Decimals
from poretop._formats.spelling import tidy_key
from poretop._formats.tables import Row, Table, delimited
from poretop._formats.text import MAX_DATA_BYTES
from poretop._meshes.arrays import Array
from poretop._models.lithium_ion.parameters.chemistry import ELECTRODES, Chemistry
from poretop._models.lithium_ion.shapes.relief import DepthMap

SUFFIXES = (".csv", ".tsv", ".txt", ".tif", ".tiff")
LOPSIDED = 0.03  # of what it removes: by how much a map may differ from its mirror image
MOST_PIXELS = 4_000_000
PREAMBLE = 50  # rows, within which the headings must come
_METRES = {2: 0.0254, 3: 0.01, 4: 1e-3, 5: 1e-6}  # in each of TIFF's units of resolution


class Depths(NamedTuple):
    """A map as its file has it, in metres: one quarter, or one half if it has one axis."""

    file: Path
    lines: list[Array]
    depths: dict[str, Array]

    def relief(self, chemistry: Chemistry, runs: dict[str, float]) -> DepthMap:
        shares = {}
        for name, depths in self.depths.items():
            if depths.max() > (1 + 1e-4) * (height := getattr(chemistry, name).thickness):
                raise PoretopError(
                    f"{self.file}: cuts {1e6 * depths.max():.4g} µm deep, and the {name} "
                    f"electrode is {1e6 * height:.4g} µm thick"
                )
            shares[name] = (depths / height).clip(max=1).round(6)
        return DepthMap(self.lines, shares, runs).simplified()


def _keys(row: Row) -> list[str]:
    return [tidy_key(cell).replace("μ", "u") for cell in row]


def _table(file: Path, electrodes: list[str]) -> tuple[list[Array], dict[str, Array]]:
    found = (
        (table, number)
        for table in delimited(file, [], MAX_DATA_BYTES)
        for number, row in enumerate(table.rows[:PREAMBLE])
        if "depth_um" in _keys(row)
    )
    table, start = next(found, (Table("", [[]]), 0))
    heading, rows = (
        _keys(table.rows[start]),
        [r for r in table.rows[start + 1 :] if "".join(r).strip()],
    )
    axes = "xy" if "y_from_um" in heading else "x"
    wanted = [*(f"{axis}_{end}_um" for axis in axes for end in ("from", "to")), "depth_um"]
    if not (rows and set(wanted) <= set(heading)):
        raise ValueError(f"should have rows under the headings electrode, {', '.join(wanted)}")
    if short := [row for row in rows if len(row) < len(heading)]:
        raise ValueError(f"has a row that is cut short: {table.delimiter.join(short[0])[:60]}")
    cells = [[row[heading.index(key)] for key in wanted] for row in rows]
    decimals = Decimals(itertools.chain(*cells), table.delimiter)
    boxes = np.array([list(map(decimals.number, row)) for row in cells])
    if "electrode" in heading:
        names = [row[heading.index("electrode")].strip().lower() for row in rows]
    elif len(electrodes) == 1:
        names = electrodes * len(rows)
    else:
        raise ValueError("needs a column 'electrode', since structure cuts both")
    if unknown := set(names) - set(ELECTRODES):
        raise ValueError(f"'{min(unknown)[:40]}' should be negative or positive")
    lines = [np.unique(boxes[:, 2 * axis : 2 * axis + 2]) for axis in range(len(axes))]
    if np.prod(shape := [len(each) - 1 for each in lines]) > MOST_PIXELS:
        raise ValueError(f"has more than {MOST_PIXELS:,} boxes")
    depths = {name: np.full(shape, np.nan) for name in dict.fromkeys(names)}
    for name, box in zip(names, boxes, strict=True):
        spans = (np.searchsorted(each, box[2 * n : 2 * n + 2]) for n, each in enumerate(lines))
        place = tuple(slice(*span) for span in spans)
        if not np.isnan(depths[name][place]).all():
            raise ValueError(f"has boxes that overlap, at x = {box[0]:g} µm")
        depths[name][place] = box[-1]
    return [1e-6 * each for each in lines], {k: 1e-6 * each for k, each in depths.items()}


def _pixels(page: Any, file: Path) -> Array:
    """tifffile needs another package for some compressions, such as LZW, which Pillow has."""
    from PIL import Image

    try:
        return np.asarray(page.asarray())
    except (ValueError, ImportError):
        with file.open("rb") as stream, Image.open(stream) as image:
            return np.asarray(image)


def _picture(file: Path, electrodes: list[str]) -> tuple[list[Array], dict[str, Array]]:
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        page = tiff.pages.first
        if len(tiff.pages) > 1 or len(page.shape) != 2 or page.size > MOST_PIXELS:
            raise ValueError(f"should be one grey picture of up to {MOST_PIXELS:,} pixels")
        depths, unit = _pixels(page, file).T, _METRES.get(int(page.resolutionunit))
        if (tiff.imagej_metadata or {}).get("unit") in ("um", "micron", "µm", "\\u00B5m"):
            unit = 1e-6
        if depths.dtype.kind != "f":
            raise ValueError(
                "has whole numbers, which may be grey levels; save it as 32-bit, in µm"
            )
        if not unit or "XResolution" not in page.tags or unit / min(page.resolution) > 5e-5:
            raise ValueError("does not give the size of its pixels, which is under 50 µm")
        pairs = zip(depths.shape, page.resolution, strict=True)
        lines = [np.arange(count + 1) * unit / density for count, density in pairs]
    return lines, dict.fromkeys(named_electrodes(file) or electrodes, 1e-6 * depths.astype(float))


def named_electrodes(file: Path) -> list[str]:
    """Return the electrodes that a picture's name holds, as those of exported ones do."""
    is_picture = file.suffix.lower() in (".tif", ".tiff")
    return [name for name in ELECTRODES if is_picture and name in file.stem.lower()]


def _folded(lines: list[Array], depths: dict[str, Array]) -> tuple[list[Array], dict[str, Array]]:
    """Return the mean of the map's mirror images, from its middle outwards."""
    if any(not np.isfinite(each).all() for each in depths.values()):
        raise ValueError("has places with no depth")
    if min(each.min() for each in depths.values()) < 0 or not any(map(np.any, depths.values())):
        raise ValueError("should have depths from 0 up, and cut something")
    halves, sides = [], []
    for each in lines:
        middle, reach = (each[0] + each[-1]) / 2, (each[-1] - each[0]) / 2
        half = np.unique(np.r_[0, np.abs(each - middle) / reach].round(5)) * reach
        centres = (half[1:] + half[:-1]) / 2
        halves.append(half)
        sides.append([np.searchsorted(each, middle + sign * centres) - 1 for sign in (-1, 1)])
    areas, folded = np.prod(np.meshgrid(*map(np.diff, halves), indexing="ij"), axis=0), {}
    for name, each in depths.items():
        images = np.array([each[np.ix_(*side)] for side in itertools.product(*sides)])
        folded[name] = mean = images.mean(axis=0)
        if (np.abs(images - mean).mean(axis=0) * areas).sum() > LOPSIDED * (mean * areas).sum():
            raise ValueError(
                "is not its own mirror image along x and y. Crop it to one unit cell, centred on "
                "a groove or a hole"
            )
    return halves, folded


def read_depth_map(file: Path, electrodes: list[str]) -> Depths:
    """`electrodes` are those that it is for, if the file does not say."""
    read = _picture if file.suffix.lower() in (".tif", ".tiff") else _table
    try:
        return Depths(file, *_folded(*read(file, electrodes)))
    except (ValueError, OSError) as error:
        raise PoretopError(f"{file}: {error}") from error


def write_depth_maps(boxes: Depths, pixels: Depths, folder: Path) -> None:
    """Write `boxes` as a table, and `pixels`, whose lines are evenly spaced, as pictures."""
    import pandas as pd
    import tifffile

    def whole(depths: Array) -> Array:
        return np.pad(1e6 * depths, [(size, 0) for size in depths.shape], "symmetric")

    for name, depths in pixels.depths.items():
        image, per_cm = whole(depths).astype(np.float32).T, [0.01 / x[1] for x in pixels.lines]
        if image.ndim == 1:
            image, per_cm = np.broadcast_to(image, (len(image),) * 2), per_cm * 2
        with atomic(folder / f"{paths.DEPTH_MAP}_{name}.tif") as scratch:
            resolution = per_cm[0], per_cm[1]
            tifffile.imwrite(scratch, image, resolution=resolution, resolutionunit="CENTIMETER")
    lines, tables = [1e6 * np.r_[-each[:0:-1], each] for each in boxes.lines], []
    for name, depths in boxes.depths.items():
        places = np.indices(whole(depths).shape).reshape(len(lines), -1)
        ends = {
            f"{axis}_{side}_um": each[index + step]
            for axis, each, index in zip("xy", lines, places, strict=False)
            for step, side in enumerate(("from", "to"))
        }
        tables.append(
            pd.DataFrame({"electrode": name} | ends | {"depth_um": whole(depths).ravel()})
        )
    table = pd.concat(tables).to_csv(index=False, float_format="%.8g")
    write_text(folder / f"{paths.DEPTH_MAP}.csv", table)
