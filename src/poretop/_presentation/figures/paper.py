"""The paper's figures, each from the cases that `poretop._presentation.paper` lists for it."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from poretop._cases import paths
from poretop._meshes.arrays import Array
from poretop._presentation.case_files import CaseFiles, Unfinished
from poretop._presentation.figures import style
from poretop._presentation.figures.designs import draw_design
from poretop._presentation.figures.raster import Raster, shared_scale
from poretop._presentation.paper import GRID_FIGURES, INSET_ITERATIONS

Cases = Sequence[CaseFiles]
# In the paper's notation.
LABELS = {
    "objective": r"objective $\theta_0$",
    "ionic_potential": r"ionic potential $\hat\Phi_2$",
    "current_density": r"current density $|\hat\imath|$",
}

AXES = "Lengths are in thicknesses. The collector is at the bottom, and the membrane at the top."


def _objective(value: float) -> str:
    return rf"$\theta_0$ = {value:#.5g}" if value >= 0.1 else rf"$\theta_0$ = {value:#.3g}"


def _add_ticks(plots: Array, raster: Raster, files: CaseFiles) -> None:
    """Every panel gets ticks, and those at the left and the bottom their numbers."""
    for (row, column), axes in np.ndenumerate(plots):
        raster.add_ticks(axes, files.length)
        axes.tick_params(labelbottom=row == len(plots) - 1, labelleft=not column, length=2, pad=1)


def draw_grid(panels: Sequence[CaseFiles | Unfinished]) -> Figure:
    """Four cases: one parameter changes along the rows, and another down the columns."""
    first, *others = (files.case.display.parameters for files in panels[:3])
    across, down = (next(key for key in first if first[key] != other[key]) for other in others)
    fixed = [text for key, text in first.items() if key not in (across, down)]
    figure = style.new_figure(style.COLUMN * 1.5, 3.6)
    plots = figure.subplots(2, 2)
    figure.suptitle(", ".join([panels[0].case.model.capitalize(), *fixed]), fontsize=9)
    for index, (axes, files) in enumerate(zip(plots.flat, panels, strict=True)):
        axes.set_title(f"({'abcd'[index]})", loc="left")
        title = draw_design(axes, files)[0]
        if isinstance(files, CaseFiles):
            title = _objective(files.numbers["objective"]) + (
                " (infeasible)" if not files.report.design.feasible else ""
            )
        axes.set_title(title)
        if index >= 2:
            axes.set_xlabel(files.case.display.parameters[across], fontsize=9)
        if index % 2 == 0:
            axes.set_ylabel(files.case.display.parameters[down], fontsize=9)
    if drawn := next((files for files in panels if isinstance(files, CaseFiles)), None):
        _add_ticks(plots, Raster(drawn.grid(), drawn.case.mirrored_axes, 8), drawn)
    key = [
        Patch(facecolor="black", edgecolor="black", label=r"porous material, $\tilde\gamma$ = 1"),
        Patch(facecolor="white", edgecolor="black", label=r"electrolyte, $\tilde\gamma$ = 0"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=2, title=AXES, title_fontsize=7)
    return figure


def draw_design_spaces(_cases: Cases) -> Figure:
    from poretop._presentation.figures import design_space  # Only this figure needs Gmsh.

    return design_space.draw_design_spaces()


def draw_history(cases: Cases) -> Figure:
    (files,) = cases
    objective, snapshots = files.history["objective"], files.design.snapshots
    raster = Raster(files.grid(), files.case.mirrored_axes)
    figure = style.new_figure(style.COLUMN * 1.4, 2.9)
    axes = figure.subplots()
    axes.plot(objective, color=style.BLUE)
    axes.set(xlabel="iteration", ylabel=LABELS["objective"], xlim=(0, len(objective) - 1))
    axes.set_title(f"Redox, {files.case.display.conditions}")
    for index, iteration in enumerate(i for i in INSET_ITERATIONS if i in snapshots):
        left = 0.1 + 0.225 * index
        inset = axes.inset_axes((left, 0.45, 0.21, 0.4), anchor="S")
        raster.show(inset, snapshots[iteration] / 255, whole=False)
        inset.set_title(f"({'abcd'[index]}) {iteration}")
        point = (iteration, objective[iteration])
        axes.plot(*point, "o", color=style.ORANGE)
        line = {"arrowstyle": "-", "linewidth": 0.5, "color": style.GREY}
        axes.annotate("", point, (left + 0.105, 0.45), textcoords="axes fraction", arrowprops=line)
    return figure


def draw_redox_fields(cases: Cases) -> Figure:
    """Draw the monolith above the design for each correlation, with a scale for each field."""
    figure = style.new_figure(style.PAGE, 3.3)
    figure.supxlabel(AXES, fontsize=7)
    letters = iter("abcd")
    for half, files in zip(
        figure.subfigures(1, 2, squeeze=False, wspace=0.03)[0], cases, strict=True
    ):
        half.suptitle(files.case.display.conditions)
        grids = {"monolith": files.grid(paths.MONOLITH), "design": files.grid()}
        raster = Raster(grids["design"], files.case.mirrored_axes)
        plots = half.subplots(2, 2)
        for column, name in zip(plots.T, ("ionic_potential", "current_density"), strict=True):
            linear = shared_scale(grids.values(), name)
            # A monolith's peak can be ten times a design's, which a linear scale would leave dark.
            scale = PowerNorm(0.5, linear.vmin, linear.vmax)
            for axes, grid in zip(column, grids.values(), strict=True):
                image = raster.show_field(axes, grid, name, scale)
            bar = {"location": "bottom", "aspect": 14, "shrink": 0.9, "extend": "max"}
            # Evenly along the bar, which is not evenly in value.
            ticks = [float(f"{v:.2g}") for v in scale.inverse(np.array([0.02, 0.35, 0.65, 0.95]))]
            if scale.vmin == 0:
                ticks[0] = 0.0
            half.colorbar(image, ax=column, label=LABELS[name], ticks=ticks, format="%g", **bar)
        _add_ticks(plots, raster, files)
        for axes, name, key in zip(
            plots[:, 0], grids, ("monolithic_objective", "objective"), strict=True
        ):
            title = f"({next(letters)}) {name}, {_objective(files.numbers[key])}"
            axes.set_title(title, loc="left", fontsize=7.5)
    return figure


def draw_energy_densities(cases: Cases) -> Figure:
    rows = {
        "monolith,\nfixed time": (paths.MONOLITH, "monolithic_"),
        "monolith,\nfixed energy": (paths.MATCHED_MONOLITH, "matched_"),
        "design": (paths.FIELDS, ""),
    }
    grids = [[files.grid(name) for files in cases] for name, _ in rows.values()]
    scale = shared_scale((grid for row in grids for grid in row), "energy_density")
    figure = style.new_figure(style.COLUMN * 1.6, 5.2)
    shared = [text for key, text in cases[0].case.display.parameters.items() if key != "bruggeman"]
    figure.suptitle(", ".join(["Supercapacitor", *shared]), fontsize=9)
    figure.supxlabel(AXES, fontsize=7)
    plots = figure.subplots(3, 2)
    for column, files in enumerate(cases):
        raster = Raster(grids[0][column], files.case.mirrored_axes)
        for row, (label, (_, prefix)) in enumerate(rows.items()):
            axes = plots[row, column]
            image = raster.show_field(axes, grids[row][column], "energy_density", scale)
            stored, lost = (files.numbers[f"{prefix}energy_{key}"] for key in ("stored", "loss"))
            heading = "" if row else f"{files.case.display.parameters['bruggeman']}\n"
            letter = "abcdef"[2 * row + column]
            axes.set_title(f"{heading}({letter}) stored {stored:.3f}, lost {lost:.3g}")
            axes.set_ylabel("" if column else label)
    _add_ticks(plots, raster, cases[0])
    label = r"stored energy density $\tilde\gamma\,(\hat\Phi_1 - \hat\Phi_2)^2 / 2$"
    figure.colorbar(image, ax=plots, location="bottom", shrink=0.7, aspect=30, label=label)
    return figure


def draw_3d_designs(cases: Cases) -> Figure:
    from poretop._presentation.figures import rendering  # Only this figure needs PyVista.

    figure = style.new_figure(style.PAGE, 5.4)
    letters = iter("abcd")
    for (whole, cutaway), files in zip(figure.subplots(2, 2), cases, strict=True):
        design, case = files.grid(paths.DESIGN), files.case
        whole.imshow(rendering.render(rendering.electrode_surface(design, case.mirrored_axes)))
        groups = ", ".join(list(case.display.parameters.values())[1:])
        whole.set_title(f"({next(letters)}) {case.model}, {groups}")
        cutaway.imshow(rendering.render_cutaway(design, case.mirrored_axes))
        cutaway.set_title(f"({next(letters)}) cut through the middle")
        whole.set_axis_off()
        cutaway.set_axis_off()
    return figure


FIGURES: dict[str, Callable[..., Figure]] = {
    "figure_3": draw_design_spaces,
    "figure_8": draw_history,
    "figure_9": draw_redox_fields,
    "figure_14": draw_energy_densities,
    "figure_15": draw_3d_designs,
} | {f"figure_{number}": draw_grid for number in GRID_FIGURES}
