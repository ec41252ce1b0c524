"""One electrode on one page: its design, fields, convergence, gain and performance curve."""

from matplotlib.figure import Figure, SubFigure

from poretop._cases.display import MATERIAL
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures import panels, style
from poretop._presentation.figures.raster import raster_of, shared_scale


def _draw_fields(figure: SubFigure, files: CaseFiles) -> float:
    """Draw the design and its fields, and return the height that they need, in inches."""
    grid, raster, length = files.grid(), raster_of(files), files.length
    columns = 4 if raster.aspect > 1.1 else 2
    plots = figure.subplots(4 // columns, columns, squeeze=False)
    for axes, field in zip(plots.flat, [MATERIAL, *files.case.display.fields], strict=True):
        panels.add_colour_bar(axes, raster.show_field(axes, grid, field.key), field)
        raster.add_ticks(axes, length)
        title = field.label + ", section" * (grid.dimension == 3)
        axes.set_title(style.wrapped(title, 84 // columns))
    for axes in plots[-1]:
        axes.set_xlabel(length.unit or "thicknesses")
    return len(plots) * ((style.PAGE / columns - 0.75) * raster.aspect + 0.45) + 0.3


def _draw_maps(figure: SubFigure, files: CaseFiles) -> float:
    """Draw a row each for the design, its best baseline and the monolith. Return the height."""
    prefixes = files.mapped
    names = [files.fields_file(prefix) for prefix in prefixes]
    length, fields = files.length, [MATERIAL, *files.case.display.fields]
    plots = figure.subplots(len(names), len(fields), squeeze=False)
    for column, field in zip(plots.T, fields, strict=True):
        scale = shared_scale(map(files.grid, names), field.key)
        for axes, name in zip(column, names, strict=True):
            raster = raster_of(files, name)
            panels.add_colour_bar(
                axes, raster.show_field(axes, files.grid(name), field.key, scale), field
            )
            raster.add_ticks(axes, length)
        column[0].set_title(field.label, pad=7)
        column[-1].set_xlabel(length.unit)
    for axes, prefix in zip(plots[:, 0], prefixes, strict=True):
        axes.set_ylabel(files.compared[prefix])
    return len(prefixes) * (min(1.05 * raster_of(files).aspect, 1.9) + 0.3) + 0.3


def draw_summary(files: CaseFiles) -> Figure:
    case, curves, has_history = files.case, files.curves, len(files.history) > 1
    count = has_history + case.has_design + len(curves)
    figure = style.new_figure(style.PAGE + 0.6 * case.SHOWS_BASELINE, 1)
    panels.add_heading(figure, files)
    layout, rows = figure.add_gridspec(2, 1), 2 if count > 3 else 1
    draw = _draw_maps if case.SHOWS_BASELINE else _draw_fields
    heights = (draw(figure.add_subfigure(layout[0]), files), 1.85 * rows)
    layout.set_height_ratios(heights)
    figure.set_figheight(sum(heights) + 0.5)
    below = figure.add_subfigure(layout[1])
    plots = [below.add_subplot(rows, -(-count // rows), n + 1) for n in range(count)]
    if has_history:
        panels.draw_convergence(plots.pop(0), files)
    if case.has_design:
        panels.draw_gain(plots.pop(0), files)
    panels.draw_curves(plots, files, curves)
    return figure
