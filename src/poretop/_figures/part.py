"""One case's part, beside its density or its best rival."""

import numpy as np
import pyvista as pv
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from poretop._analysis.case_files import CaseFiles
from poretop._analysis.status import RIVALS
from poretop._figures import style
from poretop._figures.raster import Raster
from poretop._figures.rendering import render
from poretop._geometry.frame import upright
from poretop._cases import paths


def _draw_rival(axes: Axes, files: CaseFiles) -> None:
    """The best one that meets the bounds, or else the monolith."""
    numbers = files.numbers
    rivals = [(numbers[f"{f}_objective"], f) for f in RIVALS if numbers.get(f"{f}_feasible")]
    value, name = min(rivals, default=(numbers["monolithic_objective"], "monolith"))
    grid = files.grid(f"{name}.vtu")
    Raster(grid, files.case.mirrored_axes).show_field(axes, grid, "physical_density")
    axes.set_title(f"(a) {'best ' * bool(rivals)}{name}: {style.objective(value)}")


def draw_part(files: CaseFiles) -> Figure:
    case, built = files.case, files.as_built
    cut = files.grid(paths.CUT_DESIGN)
    figure = style.new_figure(style.PAGE, 4.8)
    figure.suptitle(style.plain(case.name), fontsize=9)
    (first, second), (as_built, solid) = figure.subplots(2, 2, height_ratios=(1, 1.25))
    if case.manufacturing.min_feature:
        _draw_rival(first, files)
        fields = files.grid()
        Raster(fields, case.mirrored_axes).show_field(second, fields, case.ACTIVITY)
        second.set_title(f"(b) the part's {style.LABELS[case.ACTIVITY]}")
    else:
        design = files.grid(paths.DESIGN)
        raster = Raster(design, case.mirrored_axes)
        raster.show(first, design.cell_data["density"])
        first.set_title("(a) design variables")
        raster.show_field(second, design, "physical_density")
        reported = style.objective(files.numbers["objective"])
        second.set_title(f"(b) as optimised: {reported}, greyness {built['greyness']:.1%}")
    Raster(cut, case.mirrored_axes).show_field(as_built, cut, "physical_density")
    as_built.set_title(f"(c) as built: {style.objective(built['as_built_objective'])}")
    suffix, unit = ("_mm", "mm") if case.cell.thickness else ("", "thicknesses")
    wall, channel = (built[f"min_{phase}_feature{suffix}"] for phase in ("solid", "open"))
    as_built.set_xlabel(f"smallest solid {wall:.3g} and channel {channel:.3g} {unit}")
    surface = pv.read(files.folder / paths.STL)
    surface.points[:, : cut.dimension] = upright(
        np.array(surface.points[:, : cut.dimension]), case.mesh.up
    )
    solid.imshow(render(surface.rotate_x(90) if cut.dimension == 2 else surface))
    solid.set_title(f"(d) {paths.STL}")
    solid.set_axis_off()
    return figure
