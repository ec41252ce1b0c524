"""A cell on one page: maps and curves for the design, its best rival and the flat cell."""

from matplotlib.figure import Figure, SubFigure

from poretop._cases.display import MATERIAL
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures import panels, style
from poretop._presentation.figures.raster import raster_of, shared_scale


def _draw_maps(figure: SubFigure, files: CaseFiles, prefixes: list[str]) -> None:
    """At the end of the protocol, with the negative collector at the bottom."""
    names = [files.fields_file(prefix) for prefix in prefixes]
    length, fields = files.case.length(files.numbers), [MATERIAL, *files.case.fields]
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


def draw_sheet(files: CaseFiles) -> Figure:
    case, curves, prefixes = files.case, files.curves, files.mapped
    heights = (len(prefixes) * (min(1.05 * raster_of(files).aspect, 1.9) + 0.3) + 0.3, 3.7)
    figure = style.new_figure(style.PAGE + 0.6, sum(heights) + 0.5)
    panels.add_heading(figure, files)
    maps, rest = figure.subfigures(2, 1, height_ratios=heights, squeeze=False).flat
    _draw_maps(maps, files, prefixes)
    plots = list(rest.subplots(2, 3).flat)
    panels.draw_curves(plots[: len(curves)], files, curves)
    del plots[: len(curves)]
    if case.is_optimised:
        panels.draw_convergence(plots.pop(0), files)
        panels.draw_gain(plots.pop(0), files)
    for axes in plots:
        axes.set_axis_off()
    return figure
