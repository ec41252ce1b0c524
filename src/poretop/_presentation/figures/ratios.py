"""The optimised objectives as ratios to the published ones."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from poretop._presentation.figures import style

FIRST_SUPERCAPACITOR_FIGURE = 10


def draw_ratios(comparison: pd.DataFrame) -> Figure:
    designs = comparison[comparison["quantity"] == "Optimised objective"]
    panels = designs["item"].str.removeprefix("Figure ")
    is_redox = panels.str[:-1].astype(int) < FIRST_SUPERCAPACITOR_FIGURE
    models = {
        name: rows
        for name, rows in (("Redox", is_redox), ("Supercapacitor", ~is_redox))
        if rows.any()
    }
    figure = style.new_figure(style.PAGE, 2.4)
    plots = figure.subplots(1, len(models), squeeze=False)[0]
    for axes, (model, rows) in zip(plots, models.items(), strict=True):
        ratios = designs["ratio"][rows]
        colours = np.where(ratios > 1, style.ORANGE, style.BLUE)
        axes.bar(panels[rows], ratios - 1, bottom=1, color=colours)
        axes.axhline(1, color="black", linewidth=0.6)
        axes.use_sticky_edges = False
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.tick_params(axis="x", rotation=90)
        axes.set_title(f"{model}: geometric mean {np.exp(np.log(ratios).mean()):.4f}")
        axes.set(xlabel="figure in the paper", ylabel="objective / published")
    return figure
