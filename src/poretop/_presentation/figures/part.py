"""One case's part, beside its density or its best baseline."""

import numpy as np
import pandas as pd
import pyvista as pv
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from poretop._cases import paths
from poretop._meshes.frame import upright
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures import panels, style
from poretop._presentation.figures.raster import raster_of, values_of
from poretop._presentation.figures.rendering import render

PIXELS = 1200


def part_surface(files: CaseFiles, stl: str = paths.STL) -> pv.PolyData:
    """Return a part's surface, with z from the collector to the membrane."""
    whole, dimension = files.folder / stl, files.case.dimension
    surface = pv.read(whole)
    if files.case.BODIES:
        bodies = [pv.read(whole.with_stem(name)) for name in files.case.BODIES]
        surface = bodies[0].append_polydata(*bodies[1:])
        numbers = np.arange(len(bodies))
        surface.cell_data["body"] = numbers.repeat([each.n_cells for each in bodies])
    surface.points[:, :dimension] = upright(np.array(surface.points[:, :dimension]), files.case.up)
    return surface.rotate_x(90) if dimension == 2 else surface


def _draw(axes: Axes, files: CaseFiles, name: str, field: str = "physical_density") -> None:
    raster = raster_of(files, name, PIXELS)
    raster.show(axes, values_of(files.grid(name), field))
    raster.add_scale_bar(axes, files.length)


def _draw_lattice(axes: Axes, files: CaseFiles) -> None:
    lattice = files.best_lattice
    assert lattice
    axes.imshow(render(part_surface(files, lattice.stl)))
    axes.set_title(f"(e) the best {lattice.name}\n{lattice.stl}")
    axes.set_axis_off()


def _draw_changes(axes: Axes, files: CaseFiles) -> None:
    """Draw the part's gain over its rival under each change."""
    table = pd.read_csv(files.folder / paths.TOLERANCE, dtype={"electrode": str})
    own, rival = table[::2], table[1::2]
    theirs = rival["objective"].to_numpy()
    gains = np.nan_to_num(100 * (theirs - own["objective"].to_numpy()) / np.abs(theirs))
    names = [change.removeprefix("cell.").replace("_", " ") for change in own["change"]]
    bars = axes.barh(names, gains, color=np.where(own["feasible"], style.BLUE, style.GREY))
    axes.bar_label(bars, fmt="%.1f", padding=2, fontsize=7)
    axes.axvline(0, color="black", linewidth=0.6)
    axes.margins(x=0.25)
    axes.invert_yaxis()
    name = rival["electrode"].iloc[0]
    axes.set_xlabel(f"gain over the {style.plain(files.case.baseline_names.get(name, name))} (%)")
    axes.set_title("under each change" + ("" if own["feasible"].all() else "; grey misses a bound"))


def draw_part(files: CaseFiles) -> Figure:
    case, numbers, headline = files.case, files.numbers, files.case.display.headline
    figure = style.new_figure(style.PAGE, 4.8 + 2.2 * bool(case.changes))
    figure.suptitle(style.plain(case.name), fontsize=9)
    above: Figure | SubFigure = figure
    if case.changes:
        above, below = figure.subfigures(2, 1, height_ratios=(4.8, 2.2), squeeze=False).ravel()
        _draw_changes(below.add_subplot(), files)
    if files.best_lattice:
        sections, solids = above.subfigures(2, 1, height_ratios=(1, 1.7), squeeze=False).ravel()
        (first, second, as_built), (solid, lattice) = sections.subplots(1, 3), solids.subplots(1, 2)
        _draw_lattice(lattice, files)
    else:
        (first, second), (as_built, solid) = above.subplots(2, 2, height_ratios=(1, 1.25))

    def score(prefix: str) -> str:
        text = style.quantity(headline, numbers[prefix + headline.key])
        return f"\n{text}" if files.best_lattice else text  # Its panels are then narrower.

    is_cut = case.is_grey
    if is_cut:
        _draw(first, files, paths.DESIGN, "density")
        first.set_title("(a) design variables")
        _draw(second, files, paths.DESIGN)
        second.set_title(f"(b) as optimised: {score('')}, greyness {numbers['greyness']:.0%}")
    else:
        plain = files.best_plain
        if plain and plain.fields == paths.OTHER_PITCH:
            gain = files.numbers["best_pitch_gain"]
            _draw(first, files, plain.fields)
            first.set_title(
                f"(a) {plain.name}:\n{abs(gain):.1%} {'better' if gain > 0 else 'worse'} than (c)"
            )
        else:
            # A pattern that has become the part need not be shown twice.
            family = files.report.best_baseline
            prefix = f"{family if family and family != files.report.part_source else 'monolithic'}_"
            _draw(first, files, files.fields_file(prefix))
            first.set_title(f"(a) {files.compared[prefix]}: {score(prefix)}")
        field = case.display.fields[0]
        image = raster_of(files, pixels=PIXELS).show_field(second, files.grid(), field.key)
        panels.add_colour_bar(second, image, field)
        second.set_title(f"(b) the part's {field.label}")
    _draw(as_built, files, paths.CUT_DESIGN if is_cut else paths.FIELDS)
    as_built.set_title(f"(c) {files.own.name}, as built: {score('as_built_')}")
    length = files.length
    wall, channel = (length.scale * numbers[f"min_{p}_feature"] for p in ("solid", "open"))
    unit = length.unit or "thicknesses"
    angle = numbers.get("overhang_degrees")
    overhang = "" if angle is None else f"\nsteepest overhang {round(angle)}°"
    sizes = f"thinnest wall {wall:.3g} and channel {channel:.3g} {unit}"
    if "min_gap" in numbers:
        sizes += f", gap {length.scale * numbers['min_gap']:.3g}; blue is negative"
    as_built.set_xlabel(style.wrapped(sizes, 30 if files.best_lattice else 50) + overhang)
    advised = files.advised
    if advised and advised.stl:
        solid.imshow(render(part_surface(files, advised.stl)))
        solid.set_title(f"(d) advised: {advised.name}\n{advised.stl}")
    else:
        solid.imshow(render(part_surface(files)))
        solid.set_title(f"(d) {paths.STL}")
    solid.set_axis_off()
    return figure
