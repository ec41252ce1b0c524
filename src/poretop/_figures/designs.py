"""Pages of designs: the paper's 2×2 grids, and a gallery for any study."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from poretop._analysis.case_files import CaseFiles
from poretop._figures import style
from poretop._figures.raster import Raster


def _title(files: CaseFiles) -> str:
    missed = "" if files.numbers["feasible"] else " (infeasible)"
    return style.objective(files.numbers["objective"]) + missed


def draw_grid(panels: Sequence[CaseFiles]) -> Figure:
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
        grid = files.grid()
        Raster(grid, files.case.mirrored_axes).show_field(axes, grid, "physical_density")
        axes.set_title(f"({'abcd'[index]})", loc="left")
        axes.set_title(_title(files))
        if index >= 2:
            axes.set_xlabel(style.parameter(files.case, across), fontsize=9)
        if index % 2 == 0:
            axes.set_ylabel(style.parameter(files.case, down), fontsize=9)
    return figure


def draw_gallery(cases: Sequence[CaseFiles]) -> Figure:
    columns = len(cases) if len(cases) <= 3 else 2 if len(cases) == 4 else 3
    rows, width = math.ceil(len(cases) / columns), style.PAGE if columns > 1 else style.COLUMN
    figure = style.new_figure(width, 1)
    tallest = 0.0
    for index, files in enumerate(cases, 1):
        case, grid = files.case, files.grid()
        axes, raster = figure.add_subplot(rows, columns, index), Raster(grid, case.mirrored_axes)
        raster.show_field(axes, grid, "physical_density")
        tallest = max(tallest, raster.aspect)
        section = ", section" if grid.dimension == 3 else ""
        axes.set_title(f"{style.plain(case.name, 36)}\n{_title(files)}")
        details = f"{case.model}, {style.correlation(case)}{section}\n{style.parameters(case)}"
        axes.set_xlabel(details, fontsize=6.5)
    figure.set_figheight(rows * (tallest * width / columns + 0.7))
    return figure
