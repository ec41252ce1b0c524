"""Pages of designs: the paper's 2×2 grids, and a gallery for any study."""

import math
import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from poretop._analysis.case_files import CaseFiles, Unfinished
from poretop._figures import style
from poretop._figures.raster import Raster, frame


def _draw_design(axes: Axes, files: CaseFiles | Unfinished) -> tuple[str, float]:
    """Returns its title, and its height over its width."""
    if isinstance(files, Unfinished):
        text = textwrap.fill(style.plain(files.status, 220), 48)
        axes.text(0.5, 0.5, text, ha="center", va="center", fontsize=6, color=style.ORANGE)
        axes.set_box_aspect(0.5)
        frame(axes)
        return "no result", 0.5
    grid = files.grid()
    raster = Raster(grid, files.case.mirrored_axes)
    raster.show_field(axes, grid, "physical_density")
    missed = "" if files.numbers["feasible"] else " (infeasible)"
    return style.objective(files.numbers["objective"]) + missed, raster.aspect


def draw_grid(panels: Sequence[CaseFiles | Unfinished]) -> Figure:
    """Four cases: one parameter changes along the rows, and another down the columns."""
    first = panels[0].case
    across, down = (
        next(key for key in first.PARAMETERS if getattr(first, key) != getattr(other.case, key))
        for other in panels[1:3]
    )
    (fixed,) = set(first.PARAMETERS) - {across, down}
    figure = style.new_figure(style.COLUMN * 1.4, 3.0)
    figure.suptitle(
        f"{first.model.capitalize()}, {style.correlation(first)}, {style.parameter(first, fixed)}",
        fontsize=9,
    )
    for index, (axes, files) in enumerate(zip(figure.subplots(2, 2).flat, panels, strict=True)):
        axes.set_title(f"({'abcd'[index]})", loc="left")
        axes.set_title(_draw_design(axes, files)[0])
        if index >= 2:
            axes.set_xlabel(style.parameter(files.case, across), fontsize=9)
        if index % 2 == 0:
            axes.set_ylabel(style.parameter(files.case, down), fontsize=9)
    return figure


def draw_gallery(cases: Sequence[CaseFiles | Unfinished]) -> Figure:
    columns = len(cases) if len(cases) <= 3 else 2 if len(cases) == 4 else 3
    rows, width = math.ceil(len(cases) / columns), style.PAGE if columns > 1 else style.COLUMN
    figure = style.new_figure(width, 1)
    tallest = 0.0
    for index, files in enumerate(cases, 1):
        case, axes = files.case, figure.add_subplot(rows, columns, index)
        title, aspect = _draw_design(axes, files)
        tallest = max(tallest, aspect)
        section = ", section" if case.mesh.dimension == 3 else ""
        axes.set_title(f"{style.plain(case.name, 36)}\n{title}")
        details = f"{case.model}, {style.correlation(case)}{section}\n{style.parameters(case)}"
        axes.set_xlabel(details, fontsize=6.5)
    figure.set_figheight(rows * (tallest * width / columns + 0.7))
    return figure
