"""One case on one page: its design, fields, convergence, gain and performance curve."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from poretop._analysis.case_files import CaseFiles
from poretop._analysis.status import RIVALS
from poretop._figures import style
from poretop._figures.raster import Raster


def _draw_fields(figure: SubFigure, files: CaseFiles) -> float:
    grid = files.grid()
    raster = Raster(grid, files.case.mirrored_axes, pixels=600)
    names = ("physical_density", files.case.ACTIVITY, "electronic_potential", "ionic_potential")
    for axes, name in zip(figure.subplots(2, 2).flat, names, strict=True):
        image = raster.show_field(axes, grid, name)
        axes.set_title(style.LABELS[name] + (", section" if grid.dimension == 3 else ""))
        figure.colorbar(
            image,
            ax=axes,
            fraction=0.05,
            pad=0.02,
            aspect=max(30 * raster.aspect, 8),
            shrink=min(1, 2 * raster.aspect),
        )
    return raster.aspect


def _draw_convergence(axes: Axes, files: CaseFiles) -> None:
    history = files.result.history
    axes.plot(history["iteration"], history["objective"], color=style.BLUE)
    for start in history.groupby("stage")["iteration"].min().iloc[1:]:
        axes.axvline(start, color=style.GREY, linewidth=0.4)
    is_wide = history["objective"].max() > 10 * history["objective"].min() > 0
    axes.set(
        xlabel="iteration", ylabel=style.LABELS["objective"], yscale="log" if is_wide else "linear"
    )


def _draw_gain(axes: Axes, files: CaseFiles) -> None:
    numbers = files.numbers
    # In volts where the case has them.
    key = "overpotential_V" if "overpotential_V" in numbers else "objective"
    bars = {"design": (numbers[key], style.BLUE)}
    for family in RIVALS:
        if numbers.get(f"{family}_feasible"):
            bars[f"best {family}"] = (numbers[f"{family}_{key}"], style.GREEN)
    bars["monolith"] = (numbers[f"monolithic_{key}"], style.ORANGE)
    if "matched_energy_loss" in numbers:
        bars["monolith,\nequal energy"] = (numbers["matched_energy_loss"], style.ORANGE)
    values, colours = zip(*bars.values(), strict=True)
    axes.bar_label(axes.barh(list(bars), values, color=colours), fmt="%.4g", padding=2, fontsize=7)
    axes.set(xlabel=style.LABELS[key], xlim=(0, 1.4 * max(values)), xticks=[])
    axes.invert_yaxis()
    axes.spines["bottom"].set_visible(False)
    axes.set_title(f"gain over the monolith: {numbers['gain']:.1%}", loc="right")


def _draw_curve(axes: Axes, files: CaseFiles, column: str) -> None:
    curve = files.case.curve
    for name, colour, marker in (("design", style.BLUE, "o"), ("monolith", style.ORANGE, "s")):
        points = files.curve[files.curve["electrode"] == name]
        axes.plot(points[curve.x], points[column], color=colour, marker=marker, label=name)
    axes.axvline(files.numbers[curve.x], color=style.GREY, linestyle=":")  # the design point
    axes.set(xlabel=style.LABELS[curve.x], ylabel=style.LABELS[column], ylim=(0, None))
    axes.set_xscale("log" if curve.log_x else "linear")


def draw_sheet(files: CaseFiles) -> Figure:
    case = files.case
    curves = case.curve.y if case.compare.curve else ()
    has_history = len(files.result.history) > 1
    count = has_history + 1 + len(curves)
    figure = style.new_figure(style.PAGE, 1)
    heading = f"{case.model}, {style.correlation(case)}, {style.parameters(case)}"
    warning = "" if files.numbers["feasible"] else f"\n{files.numbers['status']}"
    figure.suptitle(f"{style.plain(case.name)}\n{heading}{warning}", fontsize=9)
    layout = figure.add_gridspec(2, 1)
    aspect = _draw_fields(figure.add_subfigure(layout[0]), files)
    rows = 2 if count > 3 else 1
    heights = (2 * (2.8 * aspect + 0.25), 1.8 * rows)
    layout.set_height_ratios(heights)
    figure.set_figheight(sum(heights) + 0.4)
    plots = list(figure.add_subfigure(layout[1]).subplots(rows, count // rows, squeeze=False).flat)
    if has_history:
        _draw_convergence(plots.pop(0), files)
    _draw_gain(plots.pop(0), files)
    for axes, column in zip(plots, curves, strict=True):
        _draw_curve(axes, files, column)
    if plots:
        plots[0].legend()
    return figure
