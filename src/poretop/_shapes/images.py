"""A picture of a design, as material and open space."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.settings import GivenDesign
from poretop._errors import PoretopError
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.frame import design_box, upright_grid

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_PIXELS = 50_000_000
MAX_PAGES = 5000
_SAMPLED_PIXELS = 4_000_000  # for statistics
# The share of the variance that two levels explain is 0.64 for mere noise, and 1 for a mask.
_TWO_TONED = 0.76
_SUBFILE_TYPE, _PHOTOMETRIC, _ORIENTATION = 254, 262, 274  # TIFF's tags


def _check_size(pixels: int, pages: int) -> None:
    if pixels > MAX_PIXELS or pages > MAX_PAGES:
        raise PoretopError(
            f"has more than the limit of {MAX_PIXELS:,} pixels, or {MAX_PAGES:,} pages"
        )


def _grey(page: "Image") -> Array:
    """Return a page's grey levels as it is displayed, on white paper."""
    from PIL import Image, ImageOps

    is_negative = getattr(page, "tag_v2", {}).get(_PHOTOMETRIC) == 0
    page = ImageOps.exif_transpose(page)
    if page.mode.startswith(("I", "F")):  # Converting these would clip them.
        values = np.asarray(page)
        return values.max() - values if is_negative else values
    if not page.has_transparency_data:
        return np.asarray(page.convert("L"))
    grey, alpha = page.convert("RGBA").convert("LA").split()
    opaque = np.asarray(grey)[np.asarray(alpha) > 127]
    if alpha.getextrema()[0] < 128 and opaque.size and np.ptp(opaque) < 32:  # type: ignore[operator]
        return np.asarray(ImageOps.invert(alpha))  # One colour, however light, on nothing.
    return np.asarray(Image.composite(grey, Image.new("L", page.size, 255), alpha))


def _by_pillow(path: Path, remarks: list[str]) -> list[Array]:
    from PIL import Image, ImageSequence

    pages: list[Array] = []
    # Given a path, Pillow maps a TIFF into memory, and then mistakes its orientation.
    with path.open("rb") as stream, Image.open(stream) as image:
        for page in ImageSequence.Iterator(image):
            if pages and image.format != "TIFF":
                remarks.append("only its first frame is read")
                break
            if not (pages and page.tag_v2.get(_SUBFILE_TYPE, 0) & 1):  # type: ignore[attr-defined]  # a preview
                _check_size(
                    page.width * page.height + sum(p.size for p in pages[:1]) * len(pages),
                    len(pages) + 1,
                )
                pages.append(_grey(page))
    return pages


def _by_tifffile(path: Path) -> list[Array]:
    """Pillow lacks some of the number types that scientific programs write."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        series, first = file.series[0], file.pages.first
        _check_size(series.size, len(series.pages))
        values = series.asarray()
        if "S" in series.axes:
            values = np.moveaxis(values, series.axes.index("S"), -1)[..., :3].mean(axis=-1)
        values = values.reshape(-1, *values.shape[-2:])
        turn = int(first.tags.valueof(_ORIENTATION, 1)) - 1
        values = values.swapaxes(1, 2) if turn > 3 else values
        values = values[:, :: -1 if turn % 4 > 1 else 1, :: -1 if turn % 4 in (1, 2) else 1]
        return list(values.max() - values.astype(float) if first.photometric == 0 else values)


def read_pages(path: Path, remarks: list[str]) -> Array:
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"):
            try:
                pages = _by_pillow(path, remarks)
            except (OSError, ValueError, SyntaxError):
                if path.suffix.lower() not in (".tif", ".tiff"):
                    raise
                pages = _by_tifffile(path)
    except Image.DecompressionBombError:
        _check_size(MAX_PIXELS + 1, 1)
    except PoretopError:
        raise
    except Exception as error:  # A damaged file fails in any layer of its decoder.
        raise PoretopError(f"not a readable image ({str(error)[:200]})") from error
    if len({page.shape for page in pages}) != 1 or pages[0].ndim != 2 or not pages[0].size:
        raise PoretopError("its pages should be pictures of one size")
    values = np.stack(pages) if len(pages) > 1 else pages[0][None]
    if values.dtype.kind not in "biuf" or not np.isfinite([values.min(), values.max()]).all():
        raise PoretopError("has pixels that are not real numbers")
    return values


def _otsu(values: Array) -> tuple[float, float]:
    """The level that best parts two tones (Otsu, 1979), and the variance that they explain."""
    sample = values.ravel()[:: values.size // _SAMPLED_PIXELS + 1].astype(float)
    # A few hot pixels would otherwise count as one of the tones.
    low, high = np.quantile(sample, (0.001, 0.999), method="nearest")
    sample = (
        np.clip(sample, low, high)
        if low < high
        else np.append(sample, [values.min(), values.max()])
    )
    levels, counts = np.unique(sample, return_counts=True)
    scaled = (levels / 2 - levels[0] / 2) / (levels[-1] / 2 - levels[0] / 2)
    shares = counts / counts.sum()
    below, moment = np.cumsum(shares)[:-1], np.cumsum(shares * (scaled - shares @ scaled))[:-1]
    between = moment**2 / (below * (1 - below))
    best = int(between.argmax())
    explained = between[best] / (shares @ (scaled - shares @ scaled) ** 2)
    return float(levels[best] / 2 + levels[best + 1] / 2), float(explained)


@dataclass(frozen=True)
class Picture:
    #: Whether there is material, by x, by y if it is a stack, and by height over the collector.
    solid: Array
    reading: str  # how that was decided
    remarks: list[str]

    def at(self, points: Array, low: Array, high: Array) -> Array:
        """Sample it at upright points, stretched over the box from `low` to `high`."""
        axes = [0, -1] if self.solid.ndim == 2 else [0, 1, 2]
        places = ((points - low) / (high - low))[:, axes] * self.solid.shape
        return np.asarray(
            self.solid[tuple(np.clip(places.astype(int), 0, np.array(self.solid.shape) - 1).T)]
        )


def read_picture(design: GivenDesign) -> Picture:
    path, remarks = Path(design.file or ""), list[str]()
    try:
        values = read_pages(path, remarks)
    except PoretopError as error:
        raise PoretopError(f"{path}: {error}") from None
    low, high, threshold = float(values.min()), float(values.max()), design.threshold
    if threshold is None and low == high:
        threshold = 128 if values.dtype == np.uint8 and low != 1 else 0.5
    elif threshold is None:
        threshold, explained = _otsu(values)
        if explained < _TWO_TONED:
            remarks.append(
                f"it has no two clear tones, so the threshold of {threshold:g} is a guess: "
                "set design.threshold"
            )
    # A page's first row is its top, and a stack's first page lies on the collector.
    solid = ((values < threshold) != design.invert)[:, ::-1].T
    side = "at least" if design.invert else "below"
    reading = (
        f"values from {low:g} to {high:g}; those {side} {threshold:g} are material, "
        f"{solid.mean():.1%} of it"
    )
    return Picture(solid[..., 0] if len(values) == 1 else solid, reading, remarks)


def _check_symmetry(picture: Picture, case: ElectrodeCase) -> None:
    for axis in (axis for axis in case.mirrored_axes if axis < picture.solid.ndim - 1):
        solid, differs = picture.solid, True
        for shift in (-1, 0, 1):  # Allow for edges that were drawn a pixel or so apart.
            differs = differs & (solid != np.roll(np.flip(solid, axis), shift, axis))
        if np.mean(differs) > 0.01:
            raise PoretopError(
                "the image stands for the whole electrode, and it is not symmetric from "
                f"{('left to right', 'top to bottom')[axis]}. Set geometry.symmetry to none "
                "(or in 3D to the other axis)"
            )


def _loose_share(
    picture: Picture, collector: Array, low: Array, high: Array, sides: list[tuple[int, int]]
) -> float:
    from scipy import ndimage

    labels = ndimage.label(picture.solid, np.ones((3,) * picture.solid.ndim))[0]
    is_joined = np.zeros(labels.max() + 1, dtype=bool)
    is_joined[Picture(labels, "", []).at(collector, low, high)] = True
    for axis, end in sides:
        is_joined[labels.take(-end, axis) if axis < labels.ndim - 1 else labels] = True
    is_joined[0] = False
    return float(1 - np.count_nonzero(is_joined[labels]) / np.count_nonzero(picture.solid))


def vet(
    picture: Picture, case: ElectrodeCase, collector: Array, low: Array, high: Array
) -> list[str]:
    """Raise if the case cannot use the picture, and else return what its author should know.

    `collector` has upright points just inside that contact, over the whole electrode.
    """
    assert case.design
    advice = (
        "Crop any margin, put the collector at the bottom, or set design.invert or design.threshold"
    )
    # These can carry the current where the picture has no material.
    is_helped = case.conducts_when_open or any(r.fill == "solid" for r in case.fixed_regions)
    try:
        if picture.solid.ndim > case.mesh.dimension:
            raise PoretopError(
                f"has several pages, {picture.solid.shape[2]}, which make a 3D design. Set "
                "mesh.dimension to 3, or save one page"
            )
        _check_symmetry(picture, case)
        if not picture.solid.any():
            if is_helped:
                return ["it reads as all open"]
            raise PoretopError(
                f"the image has no material: it reads as all open ({picture.reading}). {advice}"
            )
        loose = _loose_share(picture, collector, low, high, case.collector_sides)
        if loose == 1 and not is_helped:
            raise PoretopError(
                f"the image has no material that touches the collector ({picture.reading}). "
                f"{advice}"
            )
    except PoretopError as error:
        raise PoretopError(f"{case.design.file}: {error}") from None
    if picture.solid.all():
        return ["it reads as all solid"]
    return (
        [f"{loose:.0%} of its material is not joined to the collector"]
        if loose > 0.01 and not is_helped
        else []
    )


def whole_collector(points: Array, case: ElectrodeCase, cell_size: float) -> Array:
    """Upright points of the collector with their mirror images, as far inside as cells see."""
    for axis in case.mirrored_axes:
        points = np.concatenate(
            [points, points * np.where(np.arange(points.shape[1]) == axis, -1, 1)]
        )
    return np.asarray(points + cell_size / 3 * np.eye(points.shape[1])[-1])


def image_density(case: ElectrodeCase, grid: MeshArrays, collector: Array | None) -> Array:
    """The share of material in each cell."""
    assert case.design
    picture, grid = read_picture(case.design), upright_grid(grid, case.mesh.up)
    box = design_box(grid, None, case.mirrored_axes, case.plate)
    if picture.solid.ndim > grid.dimension or collector is not None:
        facets = grid.points[grid.cells[:1] if collector is None else collector]
        on_collector = np.concatenate([facets.mean(axis=1), *facets.swapaxes(0, 1)])
        vet(picture, case, whole_collector(on_collector, case, grid.cell_size), *box)
    samples = (
        grid.centroids,
        *((grid.centroids + grid.points[corner]) / 2 for corner in grid.cells.T),
    )
    return np.asarray(np.mean([picture.at(points, *box) for points in samples], axis=0))
