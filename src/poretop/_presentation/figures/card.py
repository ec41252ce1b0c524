"""What the results page shows of one case. Each case's job draws its own, so the page is quick."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import Normalize, to_hex
from PIL import Image

from poretop._cases import paths
from poretop._cases.display import MATERIAL, Shown
from poretop._files import write_text
from poretop._meshes.arrays import Array, MeshArrays
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures import style
from poretop._presentation.figures.embedding import data_uri, encoded
from poretop._presentation.figures.laboratory import Plot, laboratory_plots
from poretop._presentation.figures.raster import (
    COLOURS,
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
    grid: MeshArrays,
    length: Shown,
    field: Shown = MATERIAL,
    scale: Normalize | None = None,
) -> Record:
    colours = raster.colours(COLOURS.get(field.key, "viridis"))
    scale = scale or shared_scale([grid], field.key)
    pixels = colours(
        scale(np.ma.masked_invalid(raster.image(values_of(grid, field.key)))), bytes=True
    )
    width = length.scale * (raster.extent[1] - raster.extent[0])
    bar = round_length(width)
    notes = [
        f"{bar:g} {length.unit or 'thicknesses'}",
        *raster.remarks,
        *(["section"] if grid.dimension == 3 else []),
    ]
    drawn = {
        "image": data_uri(Image.fromarray(pixels[::-1])),
        "aspect": raster.aspect,
        "bar": bar / width,
        "barText": ", ".join(notes),
    }
    if field is MATERIAL:
        return drawn
    rounded = (float(f"{field.scale * (end or 0):.3g}") for end in (scale.vmin, scale.vmax))
    ends = [f"{end:g}" for end in rounded]  # 1000, and not 1e+03
    return drawn | {"colours": [to_hex(colours(x)) for x in np.linspace(0, 1, 9)], "ends": ends}


def _maps(files: CaseFiles, prefixes: list[str], field: Shown) -> list[Record]:
    names, length = list(map(files.fields_file, prefixes)), files.length
    scale = shared_scale(map(files.grid, names), field.key)
    return [
        {
            "title": files.compared[prefix]
            if field is MATERIAL
            else field.label + (f", {files.compared[prefix]}" if len(names) > 1 else "")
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
            "level": None if curve.level is None else curve.y.scale * curve.level,
            "events": [
                {"x": x, "colour": colours[prefix], "name": curve.event and curve.event.name}
                for prefix, x in files.events(curve).items()
            ],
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


def _laboratory(plot: Plot) -> Record:
    lines = [_line(*line[:4]) | {"look": line.look} for line in plot.lines]
    is_equal = plot.scales == "equal"
    logarithmic = {f"log{axis.upper()}": True for axis in ("" if is_equal else plot.scales)}
    x = f"{plot.x}, {plot.title}" if plot.title else plot.x
    return {"x": x, "y": plot.y, "lines": lines, "isEqual": is_equal} | logarithmic


def packed(surface: Any) -> Record:
    """A PyVista surface, light enough for the page."""
    # Joining points collapses slivers, which would else stay on as lines and points.
    surface = surface.triangulate().clean(polys_to_lines=False, lines_to_points=False)
    whole = surface
    if surface.n_cells > MOST_TRIANGLES:
        # On a face that is quite flat, all edges tie, and decimation takes minutes.
        roughness = np.random.default_rng(0).normal(0, 2e-5 * surface.length, surface.points.shape)
        surface.points = surface.points + roughness
        surface = surface.decimate(1 - MOST_TRIANGLES / surface.n_cells)
    points = np.array(surface.points) - surface.points.min(axis=0)
    found: Record = {
        "points": encoded(np.round(points.T * 65535 / points.max()).astype("<u2")),
        "triangles": encoded(surface.regular_faces.T.astype("<u4")),
    }
    if "body" in whole.cell_data:
        bodies = whole.cell_data["body"][whole.find_closest_cell(surface.points)]
        found |= {
            "bodies": encoded(bodies.astype("<u2")),
            "colours": [*style.BODY_COLOURS.values()],
        }
    return found


def _solids(files: CaseFiles) -> Record:
    """Return the surfaces of a 3D case, the advised one first, and a picture of that."""
    from poretop._presentation.figures import rendering  # PyVista takes a second to import.
    from poretop._presentation.figures.part import part_surface

    case, advised = files.case, files.advised
    if case.is_built:
        shown = [advised] if advised and advised.stl and advised.name != files.own.name else []
        shown += filter(None, [files.own, files.best_lattice])
        surfaces = {each.name: part_surface(files, each.stl) for each in shown}
    else:
        design = rendering.electrode_surface(files.grid(paths.DESIGN), case.mirrored_axes)
        surfaces = {files.own.name: design} if design.n_cells else {}
    if not surfaces:
        return {}
    found: Record = {
        "surfaces": [
            {"title": _title(files, name)} | packed(each) for name, each in surfaces.items()
        ]
    }
    name, first = next(iter(surfaces.items()))
    if not advised or advised.name == name or case.is_grey:
        found["rendering"] = data_uri(Image.fromarray(rendering.render(first)), 900)
    return found


def _title(files: CaseFiles, name: str) -> str:
    is_advised = files.advised and files.advised.name == name and files.case.has_design
    return f"{name} (advised)" if is_advised and not files.case.is_grey else name


def _cover(files: CaseFiles) -> Record:
    """Return the picture that stands beside the verdict, which shows what that advises."""
    shown = files.advised or files.own
    if files.case.is_grey:  # Its advice is provisional, and its picture is what was asked for.
        shown = files.own
    drawn = picture(raster_of(files, shown.fields), files.grid(shown.fields), files.length)
    return drawn | {"title": _title(files, shown.name) if files.case.has_design else ""}


def write_card(files: CaseFiles, path: Path) -> None:
    case, is_designed = files.case, files.case.has_design
    design, *others = _maps(files, list(files.compared) if is_designed else [""], MATERIAL)
    colours = [*style.colours(files.compared).values(), style.ORANGE]
    bars = list(zip(files.bars, files.bars.values(), colours, strict=False))
    card: Record = {
        "design": design,
        "baselines": others,
        "fields": [
            each for field in case.display.fields for each in _maps(files, files.mapped, field)
        ],
        "bars": bars if is_designed else [],
        "plots": _plots(files),
        "experiments": list(map(_laboratory, laboratory_plots(files))),
    }
    cover = _cover(files)
    # Most often it is the design's picture again, which the page need not hold twice.
    card["cover"] = {"title": cover["title"]} if cover["image"] == design["image"] else cover
    if case.dimension == 3 and is_designed:
        card |= _solids(files)
    write_text(path, json.dumps(card, separators=(",", ":")))
