"""One electrode on one page: its design, fields, convergence, gain and performance curve."""

from matplotlib.figure import Figure, SubFigure

from poretop._cases.display import MATERIAL
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures import panels, style
from poretop._presentation.figures.raster import raster_of


def _draw_fields(figure: SubFigure, files: CaseFiles) -> float:
    """Returns the height that they need, in inches."""
    grid, raster, length = files.grid(), raster_of(files), files.case.length(files.numbers)
    columns = 4 if raster.aspect > 1.1 else 2
    plots = figure.subplots(4 // columns, columns, squeeze=False)
    for axes, field in zip(plots.flat, [MATERIAL, *files.case.fields], strict=True):
        panels.add_colour_bar(axes, raster.show_field(axes, grid, field.key), field)
        raster.add_ticks(axes, length)
        title = field.label + ", section" * (grid.dimension == 3)
        axes.set_title(style.wrapped(title, 84 // columns))
    for axes in plots[-1]:
        axes.set_xlabel(length.unit or "thicknesses")
    return len(plots) * ((style.PAGE / columns - 0.75) * raster.aspect + 0.45) + 0.3


def draw_sheet(files: CaseFiles) -> Figure:
    curves = files.curves
    has_history = len(files.result.history) > 1
    count = has_history + 1 + len(curves)
    figure = style.new_figure(style.PAGE, 1)
    panels.add_heading(figure, files)
    layout, rows = figure.add_gridspec(2, 1), 2 if count > 3 else 1
    heights = (_draw_fields(figure.add_subfigure(layout[0]), files), 1.8 * rows)
    layout.set_height_ratios(heights)
    figure.set_figheight(sum(heights) + 0.5)
    plots = list(figure.add_subfigure(layout[1]).subplots(rows, count // rows, squeeze=False).flat)
    if has_history:
        panels.draw_convergence(plots.pop(0), files)
    panels.draw_gain(plots.pop(0), files)
    panels.draw_curves(plots, files, curves)
    return figure
