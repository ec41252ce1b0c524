"""The panels of which summary figures are made, in the case's own units."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import FuncFormatter, MaxNLocator

from poretop._cases import paths
from poretop._cases.display import MATERIAL, Curve, Shown
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures import style


def add_heading(figure: Figure, files: CaseFiles) -> None:
    case = files.case
    lines = [style.plain(case.name), style.wrapped(f"{case.model}, {case.display.conditions}", 100)]
    lines += (
        [] if files.report.design.feasible else [style.wrapped(files.report.design.missed, 100)]
    )
    figure.suptitle("\n".join(lines), fontsize=9)


def add_colour_bar(axes: Axes, image: AxesImage, field: Shown) -> None:
    """Add a bar beside `axes`, as tall as their picture. Material is black, and needs none."""
    if field is MATERIAL:
        return
    bar = axes.figure.colorbar(image, axes.inset_axes((1.03, 0, 0.04, 1)))
    low, high = (field.scale * end for end in image.get_clim())
    values = [v for v in MaxNLocator(3).tick_values(low, high) if low - 1e-12 <= v <= high + 1e-12]
    bar.set_ticks([v / field.scale for v in values], labels=[f"{v + 0:.4g}" for v in values])


def draw_convergence(axes: Axes, files: CaseFiles) -> None:
    history, shown = files.history, files.case.display.objective
    values = shown.scale * history["objective"]
    axes.plot(history["iteration"], values, color=style.BLUE)
    for start in history.groupby("stage")["iteration"].min().iloc[1:]:
        axes.axvline(start, color=style.GREY, linewidth=0.4)
    is_wide = values.max() > 20 * values.min() > 0
    label = textwrap.fill(shown.label, 26)  # A user's own name for it can be long.
    axes.set(xlabel="iteration", ylabel=label, yscale="log" if is_wide else "linear")
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))


def draw_gain(axes: Axes, files: CaseFiles) -> None:
    bars, headline = files.bars, files.case.display.headline
    colours = style.colours(files.compared)
    names = [name.replace(", ", ",\n") for name in bars]
    drawn = axes.barh(names, list(bars.values()), color=[*colours.values(), style.ORANGE])
    axes.bar_label(drawn, fmt="%.4g", padding=2, fontsize=7)
    low, high = min(0, *bars.values()), max(0, *bars.values())
    axes.set(xlim=(1.6 * low, 1.6 * high if high or low else 1), xticks=[])
    axes.set_xlabel(headline.label, loc="right")
    axes.invert_yaxis()
    axes.spines["bottom"].set_visible(False)
    if math.isfinite(gain := files.report.gain):
        axes.set_title(f"{gain:.1%} over the {files.case.MONOLITH}", loc="right")


def draw_curves(plots: Sequence[Axes], files: CaseFiles, curves: Sequence[Curve]) -> None:
    colours = style.colours(files.plotted)
    for axes, curve in zip(plots, curves, strict=True):
        for prefix, (x, y) in files.lines(curve).items():
            look: dict[str, Any] = {
                "color": colours[prefix],
                "marker": "o" if len(x) < 12 else "",
            }
            # Wider, so that it shows under a baseline that does as well.
            axes.plot(x, y, label=files.plotted[prefix], linewidth=1.2 if prefix else 2.2, **look)
        if curve.level is not None:
            axes.axhline(curve.y.scale * curve.level, color=style.GREY, linewidth=0.6)
        for prefix, place in files.events(curve).items():
            axes.axvline(place, color=colours[prefix], linestyle=":", linewidth=0.9)
        if curve.event and files.events(curve):
            axes.set_title(f"dotted: {curve.event.name}", loc="right", fontsize=7)
        if curve.file == paths.CURVE:  # the design point
            axes.axvline(
                curve.x.scale * files.numbers[curve.x.key], color=style.GREY, linestyle=":"
            )
        axes.set(xlabel=curve.x.label, ylabel=curve.y.label)
        if curve.log_x:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.tick_params(axis="x", which="minor", labelbottom=False)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(4))
    if plots:
        named = {
            line.get_label(): line for axes in plots for line in axes.get_legend_handles_labels()[0]
        }
        plots[0].figure.legend(handles=list(named.values()), loc="outside lower center", ncols=5)
