"""What the results page shows of one case. Each case's job draws its own, so the page is quick."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Normalize, to_hex
from PIL import Image

from poretop._cases import paths
from poretop._cases.display import MATERIAL, Shown
from poretop._files import write_text
from poretop._geometry.grid import Array, Grid
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures import style
from poretop._presentation.figures.embedding import data_uri, encoded
from poretop._presentation.figures.raster import (
    COLOURS,
    OUTSIDE,
    Raster,
    raster_of,
    round_length,
    shared_scale,
    values_of,
)

MOST_TRIANGLES, MOST_POINTS = 60_000, 150
Record = dict[str, Any]


def picture(
    raster: Raster,
    grid: Grid,
    length: Shown,
    field: Shown = MATERIAL,
    scale: Normalize | None = None,
) -> Record:
    colours = colormaps[COLOURS.get(field.key, "viridis")].with_extremes(bad=OUTSIDE)
    scale = scale or shared_scale([grid], field.key)
    pixels = colours(
        scale(np.ma.masked_invalid(raster.image(values_of(grid, field.key)))), bytes=True
    )
    width = length.scale * (raster.extent[1] - raster.extent[0])
    bar = round_length(width)
    notes = [
        f"{bar:g} {length.unit or 'thicknesses'}",
        *raster.remarks,
        *["section"] * (grid.dimension == 3),
    ]
    drawn = {
        "image": data_uri(Image.fromarray(pixels[::-1])),
        "aspect": raster.aspect,
        "bar": bar / width,
        "barText": ", ".join(notes),
    }
    if field is MATERIAL:
        return drawn
    ends = [f"{field.scale * (end or 0):.3g}" for end in (scale.vmin, scale.vmax)]
    return drawn | {"colours": [to_hex(colours(x)) for x in np.linspace(0, 1, 9)], "ends": ends}


def _maps(files: CaseFiles, prefixes: list[str], field: Shown) -> list[Record]:
    names, length = list(map(files.fields_file, prefixes)), files.length
    scale = shared_scale(map(files.grid, names), field.key)
    return [
        {
            "title": files.compared[prefix]
            if field is MATERIAL
            else field.label + f", {files.compared[prefix]}" * (len(names) > 1)
        }
        | picture(raster_of(files, name), files.grid(name), length, field, scale)
        for prefix, name in zip(prefixes, names, strict=True)
    ]


def _line(name: str, colour: str, x: Array, y: Array) -> Record:
    kept = np.unique(np.linspace(0, len(x) - 1, MOST_POINTS).astype(int))
    xs, ys = (
        [float(f"{v:.5g}") if np.isfinite(v) else None for v in each[kept]] for each in (x, y)
    )
    return {"name": name, "colour": colour, "x": xs, "y": ys}


def _plots(files: CaseFiles) -> list[Record]:
    colours = style.colours(files.plotted)
    history = files.history
    shown = files.case.display.objective
    plots: list[Record] = [
        {
            "x": curve.x.label,
            "y": curve.y.label,
            "logX": curve.log_x,
            "lines": [
                _line(files.plotted[k], colours[k], *xy) for k, xy in files.lines(curve).items()
            ],
        }
        for curve in files.curves
    ]
    if len(history) > 1:
        line = _line(
            "design",
            style.BLUE,
            history["iteration"].to_numpy(),
            shown.scale * history["objective"].to_numpy(),
        )
        plots.append({"x": "iteration", "y": shown.label, "lines": [line]})
    return plots


def packed(surface: Any) -> Record:
    """A PyVista surface, light enough for the page."""
    # Joining points collapses slivers, which would else stay on as lines and points.
    surface = surface.triangulate().clean(polys_to_lines=False, lines_to_points=False)
    if surface.n_cells > MOST_TRIANGLES:
        surface = surface.decimate(1 - MOST_TRIANGLES / surface.n_cells)
    points = np.array(surface.points) - surface.points.min(axis=0)
    return {
        "points": encoded(np.round(points.T * 65535 / points.max()).astype("<u2")),
        "triangles": encoded(surface.regular_faces.T.astype("<u4")),
    }


def _solid(files: CaseFiles) -> Record:
    """A 3D design's surface, and a picture of it."""
    from poretop._presentation.figures import rendering  # PyVista takes a second to import.
    from poretop._presentation.figures.part import part_surface

    case = files.case
    surface = (
        part_surface(files)
        if case.is_built
        else rendering.electrode_surface(files.grid(paths.DESIGN), case.mirrored_axes)
    )
    if not surface.n_cells:
        return {}
    image = data_uri(Image.fromarray(rendering.render(surface)), 900)
    return {"rendering": image, "surface": packed(surface)}


def write_card(files: CaseFiles, path: Path) -> None:
    case, is_designed = files.case, files.case.has_design
    design, *others = _maps(files, list(files.compared) if is_designed else [""], MATERIAL)
    card = {
        "design": design,
        "baselines": others,
        "fields": [
            each for field in case.display.fields for each in _maps(files, files.mapped, field)
        ],
        "bars": list(
            zip(
                files.bars,
                files.bars.values(),
                [*style.colours(files.compared).values(), style.ORANGE],
                strict=False,
            )
        )
        * is_designed,
        "plots": _plots(files),
    }
    write_text(
        path,
        json.dumps(
            card | (_solid(files) if case.dimension == 3 and is_designed else {}),
            separators=(",", ":"),
        ),
    )
