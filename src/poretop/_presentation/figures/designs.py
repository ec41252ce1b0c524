"""A gallery of a study's designs."""

import math
import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from poretop._presentation.case_files import CaseFiles, Unfinished
from poretop._presentation.figures import style
from poretop._presentation.figures.raster import Raster, frame


def draw_design(axes: Axes, files: CaseFiles | Unfinished) -> tuple[str, float]:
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
    raster.add_scale_bar(axes, files.length)
    headline = files.case.display.headline
    missed = "" if files.report.design.feasible else " (infeasible)"
    return style.quantity(headline, files.numbers[headline.key]) + missed, raster.aspect


def draw_gallery(cases: Sequence[CaseFiles | Unfinished]) -> Figure:
    columns = len(cases) if len(cases) <= 3 else 2 if len(cases) == 4 else 3
    rows, width = math.ceil(len(cases) / columns), style.PAGE if columns > 1 else style.COLUMN
    figure = style.new_figure(width, 1)
    tallest = 0.0
    for index, files in enumerate(cases, 1):
        case, axes = files.case, figure.add_subplot(rows, columns, index)
        title, aspect = draw_design(axes, files)
        tallest = max(tallest, aspect)
        details = f"{case.model}, {case.display.conditions}" + (
            ", section" if case.dimension == 3 else ""
        )
        axes.set_title(f"{style.plain(case.name, 30)}\n{title}")
        axes.set_xlabel(style.wrapped(details, 40), fontsize=6.5)
    figure.set_figheight(rows * (min(tallest, 1.2) * width / columns + 0.95))
    return figure
