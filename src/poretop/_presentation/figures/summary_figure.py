"""One electrode on one page: its design, fields, convergence, gain and performance curve."""

from matplotlib.figure import Figure, SubFigure

from poretop._cases.display import MATERIAL
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures import panels, style
from poretop._presentation.figures.raster import raster_of, shared_scale


def _draw_maps(figure: SubFigure, files: CaseFiles) -> float:
    """Draw the material and fields of each design shown. Return the height needed, in inches."""
    case, prefixes, aspect = files.case, files.mapped, raster_of(files).aspect
    names, fields = list(map(files.fields_file, prefixes)), [MATERIAL, *case.display.fields]
    columns, count = 4 if aspect > 1.1 or case.SHOWS_BASELINE else 2, len(fields) * len(names)
    plots = figure.subplots(-(-count // columns), columns, squeeze=False)
    for spare in plots.ravel()[count:]:
        spare.set_axis_off()
    for field, column in zip(fields, plots.ravel()[:count].reshape(len(names), -1).T, strict=True):
        scale = shared_scale(map(files.grid, names), field.key)
        for axes, name in zip(column, names, strict=True):
            raster = raster_of(files, name)
            panels.add_colour_bar(
                axes, raster.show_field(axes, files.grid(name), field.key, scale), field
            )
            raster.add_ticks(axes, files.length)
        title = field.label + (", section" if case.dimension == 3 else "")
        column[0].set_title(style.wrapped(title, 84 // columns), pad=7)
    for axes in plots[-1]:
        axes.set_xlabel(files.length.unit or "thicknesses")
    for axes, prefix in zip(plots[:, 0], prefixes, strict=False):
        axes.set_ylabel(files.compared[prefix] if len(prefixes) > 1 else "")
    tall = (
        min(1.05 * aspect, 1.9) if len(names) > 1 else (style.PAGE / columns - 0.75) * aspect + 0.2
    )
    return len(plots) * (tall + 0.3) + 0.3


def draw_summary(files: CaseFiles) -> Figure:
    case, curves, has_history = files.case, files.curves, len(files.history) > 1
    count = has_history + case.has_design + len(curves)
    figure = style.new_figure(style.PAGE + 0.6 * case.SHOWS_BASELINE, 1)
    panels.add_heading(figure, files)
    layout, rows = figure.add_gridspec(2, 1), 2 if count > 3 else 1
    heights = (_draw_maps(figure.add_subfigure(layout[0]), files), 1.85 * rows)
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
