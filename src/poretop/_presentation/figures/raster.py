"""Draws mesh fields as images, which have no seams between cells and keep a PDF small."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from poretop._cases import paths
from poretop._cases.display import Shown
from poretop._meshes.arrays import Array, MeshArrays
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures.style import BODY_COLOURS

COLOURS = {"physical_density": "gray_r", "current_density": "magma", "energy_density": "magma"}
_FROM_ZERO = (*COLOURS, "electronic_potential")
# Height over width. A picture beyond these is stretched, or its labels would have no room.
FLATTEST, TALLEST = 0.2, 3.2
DULL = 0.25  # of the contrast of the most varied section, below which that one is shown instead
OUTSIDE = "#dfe6ee"  # where a user's geometry has no domain


def values_of(grid: MeshArrays, name: str) -> Array:
    values = (grid.cell_data | grid.point_data)[name]
    if name == "physical_density" and "body" in grid.cell_data:
        return grid.cell_data["body"] / len(BODY_COLOURS)
    if name == "physical_density" and "layer" in grid.cell_data:
        return np.where(grid.cell_data["layer"] == 1, 0.25, values)  # A separator is grey.
    if name == "electronic_potential":  # It means nothing where there is no solid.
        is_open = grid.at_vertices(grid.cell_data["physical_density"]) < 0.01
        return values if is_open.all() else np.where(is_open, np.nan, values)
    return np.abs(values) if name == "current_density" else values


def shared_scale(grids: Iterable[MeshArrays], name: str) -> Normalize:
    if name == "physical_density":
        return Normalize(0, 1)
    # The ends of the contacts are singular, so the few largest values would set the scale.
    ranges = np.array([np.nanpercentile(values_of(grid, name), (0, 99.8)) for grid in grids])
    bottom, top = 0 if name in _FROM_ZERO else ranges.min(), ranges.max()
    return Normalize(bottom, top if top > bottom else bottom + 1)


def _simplices_in_view(grid: MeshArrays, y: float) -> MeshArrays:
    """Return the simplices that reach the plane at `y`, each with the cell of its `origin`."""
    cells = np.arange(len(grid.cells))
    if grid.dimension == 3:
        is_before = (grid.points[:, 1] <= y)[grid.cells]
        cells = np.flatnonzero(is_before.any(axis=1) & ~is_before.all(axis=1))
    return MeshArrays(grid.points, grid.cells[cells], {"origin": cells}).in_simplices()


def _section(grid: MeshArrays, middle: float) -> float:
    """Return the y of a 3D section: the middle, unless that runs along a channel or a wall."""
    if grid.dimension == 2 or "physical_density" not in grid.cell_data:
        return middle
    count = max(round(len(grid.cells) ** (1 / 3) / 2), 1)
    (volumes, lines), (solid, _) = (
        np.histogramdd(grid.centroids, (count, count, 4), weights=each * grid.volumes)
        for each in (1, grid.cell_data["physical_density"])
    )
    # How much the density varies along x, in each slab of y.
    contrast = (solid / np.ma.masked_equal(volumes, 0)).var(axis=0).mean(axis=1)
    places = (lines[1][:-1] + lines[1][1:]) / 2
    nearest = np.ma.array(np.abs(places - middle), mask=np.ma.getmaskarray(contrast)).argmin()
    is_dull = contrast[nearest] < DULL * contrast.max() - 1e-3
    return float(places[contrast.argmax()]) if is_dull else middle


class Raster:
    """A whole 2D electrode, or a section through a 3D one, sampled on pixels."""

    def __init__(self, grid: MeshArrays, mirrored_axes: tuple[int, ...], pixels: int = 900) -> None:
        # A baseline that lacks the case's symmetry has a whole mesh.
        mirrored_axes = tuple(k for k in mirrored_axes if grid.points[:, k].min() > -1e-6)
        self._is_mirrored = 0 in mirrored_axes
        self._cell_count, self._has_bodies = len(grid.cells), "body" in grid.cell_data
        low = grid.points.min(axis=0)
        high = grid.points.max(axis=0)
        y = _section(grid, 1e-6 if 1 in mirrored_axes else (low[1] + high[1]) / 2)
        grid = _simplices_in_view(grid, y)
        self.extent = (-high[0] if self._is_mirrored else low[0], high[0], low[-1], high[-1])
        width = self.extent[1] - self.extent[0]
        self.stretch = float(
            np.clip(ratio := (high[-1] - low[-1]) / width, FLATTEST, TALLEST) / ratio
        )
        self.remarks = [f"height ×{self.stretch:.2g}"] if self.stretch != 1 else []
        self.aspect = float(ratio * self.stretch)  # height over width, as drawn
        pitch = max(self.aspect, 1) * width / pixels
        x, height = np.meshgrid(
            _centres(low[0], high[0], pitch), _centres(low[-1], high[-1], pitch / self.stretch)
        )
        if grid.dimension == 2:
            points = np.stack([x, height], axis=-1)
            found = np.asarray(grid.triangulation().get_trifinder()(x, height))
        else:
            from poretop._meshes.vtk import containing_cells

            points = np.stack([x, np.full_like(x, y), height], axis=-1)
            found = containing_cells(grid, points)
        self._outside, found = found < 0, np.maximum(found, 0)
        self._cells, self._corners = grid.cell_data["origin"][found], grid.cells[found]
        # The barycentric coordinates of each pixel in its cell.
        used, position = np.unique(found, return_inverse=True)
        corners = grid.points[grid.cells[used]]
        inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
        local = np.einsum("...i,...ij->...j", points - corners[position, 0], inverses[position])
        self._weights = np.concatenate([1 - local.sum(axis=-1, keepdims=True), local], axis=-1)

    def image(self, values: Array, whole: bool = True) -> Array:
        """Sample cell or vertex values, with NaN outside the domain."""
        if len(values) == self._cell_count:
            image = values[self._cells].astype(float)
        else:
            image = (values[self._corners] * self._weights).sum(axis=-1)
        image[self._outside] = np.nan
        return np.hstack([image[:, ::-1], image]) if whole and self._is_mirrored else image

    def colours(self, cmap: str) -> Colormap:
        """Return a colour map by its name. In that of material, two bodies each have a colour."""
        is_of_bodies = self._has_bodies and cmap == COLOURS["physical_density"]
        own = ListedColormap(["white", *BODY_COLOURS.values()]) if is_of_bodies else colormaps[cmap]
        return own.with_extremes(bad=OUTSIDE)

    def show(
        self,
        axes: Axes,
        values: Array,
        whole: bool = True,
        cmap: str = "gray_r",
        norm: Normalize | None = None,
    ) -> AxesImage:
        left, right, bottom, top = self.extent
        drawn = axes.imshow(
            self.image(values, whole),
            cmap=self.colours(cmap),
            norm=norm or Normalize(0, 1),
            extent=(left if whole or not self._is_mirrored else 0, right, bottom, top),
            origin="lower",
            interpolation_stage="data",
            aspect=self.stretch,
        )
        frame(axes)
        return drawn

    def show_field(
        self, axes: Axes, grid: MeshArrays, name: str, norm: Normalize | None = None
    ) -> AxesImage:
        norm = norm or shared_scale([grid], name)
        return self.show(axes, values_of(grid, name), cmap=COLOURS.get(name, "viridis"), norm=norm)

    def add_ticks(self, axes: Axes, length: Shown) -> None:
        for axis, ends in ((axes.xaxis, self.extent[:2]), (axes.yaxis, self.extent[2:])):
            is_long = (axis is axes.xaxis) == (self.aspect < 1)
            low, high = length.scale * np.array(ends)
            values = MaxNLocator(4 if is_long else 2, steps=[1, 2, 5, 10]).tick_values(low, high)
            values = values[(values > low - 1e-9) & (values < high + 1e-9)]
            axis.set_ticks(values / length.scale, [f"{value:g}" for value in values])

    def add_scale_bar(self, axes: Axes, length: Shown) -> None:
        """Draw it under the picture, if the case has a unit or the picture is stretched."""
        if length.unit or self.stretch != 1:
            size = round_length(length.scale * (self.extent[1] - self.extent[0]))
            label = ", ".join([f"{size:g} {length.unit}".strip(), *self.remarks])
            bar = AnchoredSizeBar(
                axes.transData,
                size / length.scale,
                label,
                "upper right",
                pad=0,
                borderpad=0,
                sep=1.5,
                frameon=False,
                fontproperties={"size": 6},
                bbox_to_anchor=(1, 0),
                bbox_transform=axes.transAxes
                + ScaledTranslation(0, -0.05, axes.figure.dpi_scale_trans),
            )
            bar.set_clip_on(False)
            axes.add_artist(bar)
            axes.xaxis.labelpad = 16  # so that the label passes under the bar


def raster_of(files: CaseFiles, name: str = paths.FIELDS, pixels: int = 600) -> Raster:
    """Files on the mesh of the design's fields share its raster."""
    grid, own = files.grid(name), files.grid()
    is_same = np.array_equal(grid.points, own.points) and np.array_equal(grid.cells, own.cells)
    return _raster(files, paths.FIELDS if is_same else name, pixels)


@lru_cache(8)
def _raster(files: CaseFiles, name: str, pixels: int) -> Raster:
    return Raster(files.grid(name), files.case.mirrored_axes, pixels)


def round_length(width: float) -> float:
    """Return a scale bar's length: 1, 2 or 5 times a power of ten, up to a third of `width`."""
    power = 10.0 ** np.floor(np.log10(width / 3))
    return float(max(step * power for step in (1, 2, 5) if step * power <= width / 3 * (1 + 1e-9)))


def _centres(low: float, high: float, pitch: float) -> Array:
    count = max(round((high - low) / pitch), 1)
    return low + (high - low) * (np.arange(count) + 0.5) / count


def frame(axes: Axes) -> None:
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(True)
