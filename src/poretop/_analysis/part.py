"""From a grey design to a part: cut, cleaned, measured and exported."""

import logging
from pathlib import Path

import numpy as np

from poretop._errors import PoretopError
from poretop._files import write_record
from poretop._geometry import export
from poretop._geometry.cut import Cut, read_contacts
from poretop._geometry.features import smallest_features
from poretop._geometry.grid import Grid
from poretop._geometry.outline import Outline
from poretop._geometry.vtk import solid_volume
from poretop._study import paths
from poretop._study.case import Case

log = logging.getLogger(__name__)


def _measurements(cut: Cut, millimetres: float | None) -> dict[str, float]:
    grid = cut.grid
    density = grid.cell_data["physical_density"]
    solid, channel = smallest_features(cut)
    features = {"min_solid_feature": solid, "min_open_feature": channel}
    if millimetres:
        features |= {f"{name}_mm": size * millimetres for name, size in features.items()}
    kept, whole = solid_volume(grid, cut.levels), solid_volume(grid, cut.raw_levels)
    return features | {
        "greyness": float(np.average(4 * density * (1 - density), weights=grid.volumes)),
        "disconnected_share": 1 - kept / whole,
        "islands_removed": cut.islands,
    }


def write_part(case: Case, mesh_file: Path, folder: Path) -> None:
    design = Grid.read(folder / paths.DESIGN)
    cut = Cut(design, read_contacts(mesh_file, design), case.mirrored_axes)
    if not (cut.levels > 0).any():
        raise PoretopError(
            "nothing can be built: no material with a density above 0.5 reaches the collector"
        )
    millimetres = case.cell.thickness and 1e3 * case.cell.thickness
    scale = millimetres or 1.0
    numbers = _measurements(cut, millimetres)
    if cut.islands:
        share = 100 * numbers["disconnected_share"]
        log.info("Removed %d loose islands, %.2g%% of the material.", cut.islands, share)

    if design.dimension == 2:
        outline = Outline(cut)
        built = outline.write_mesh(folder / paths.CUT_MESH)
        whole = outline.whole
        export.write_svg(whole, scale, bool(millimetres), folder / paths.OUTLINE_SVG)
        export.write_dxf(whole, scale, bool(millimetres), folder / paths.OUTLINE_DXF)
        part = export.extruded(whole, case.depth)
    else:
        is_solid = cut.levels[design.cells].mean(axis=1) > 0
        built = design.with_fields({"physical_density": is_solid.astype(float)})
        part = export.carved(cut.whole)
    if case.manufacturing.base_plate:
        part = export.on_base_plate(part, cut.whole, case.manufacturing.base_plate)
    built.write(folder / paths.CUT_DESIGN)
    export.write_stl(part, scale, folder / paths.STL)
    write_record(folder / paths.PART, numbers)
