"""Measures the part that was judged, and exports it."""

import logging
from pathlib import Path

import numpy as np

from poretop._cases import paths
from poretop._cases.electrode import ElectrodeCase
from poretop._designs import export
from poretop._designs.features import smallest_features
from poretop._designs.space import Space
from poretop._files import read_record, write_record
from poretop._geometry.grid import Grid
from poretop._geometry.lattice import read_simplices

log = logging.getLogger(__name__)


def _losses(space: Space, folder: Path) -> dict[str, float]:
    """What the cut took from the design. A part that was never grey has lost nothing."""
    is_cut = read_record(folder / paths.AS_BUILT)["part_source"] == "design"
    if not is_cut or "outline" in read_record(folder / paths.RECORD):
        return {"greyness": 0.0, "disconnected_share": 0.0, "islands_removed": 0}
    design = Grid.read(folder / paths.DESIGN)
    density, lost = design.cell_data["physical_density"], space.cut(design)[1]
    if lost["islands_removed"]:
        share = 100 * lost["disconnected_share"]
        log.info(
            "Removed %d loose islands, %.2g%% of the material.", lost["islands_removed"], share
        )
    return {
        "greyness": float(np.average(4 * density * (1 - density), weights=design.volumes))
    } | lost


def write_part(case: ElectrodeCase, mesh_file: Path, folder: Path) -> None:
    space, built = Space(case, read_simplices(mesh_file)), Grid.read(folder / paths.CUT_DESIGN)
    millimetres = case.cell.thickness and 1e3 * case.cell.thickness
    scale = millimetres or 1.0
    solid, channel = smallest_features(space, built)
    features = {"min_solid_feature": solid, "min_open_feature": channel}
    if millimetres:
        features |= {f"{name}_mm": size * millimetres for name, size in features.items()}

    whole, shifts = built.mirrored(case.mirrored_axes), export.repeat_shifts(case)
    if space.is_flat:
        outline = export.outline_of(whole, shifts)
        export.write_svg(outline, scale, bool(millimetres), folder / paths.OUTLINE_SVG)
        export.write_dxf(outline, scale, bool(millimetres), folder / paths.OUTLINE_DXF)
        part = export.extruded(outline, case.depth)
    else:
        part = export.carved(whole, shifts)
    if plate := case.manufacturing.base_plate:
        part = export.on_base_plate(
            part, space.low + shifts[0], space.high + shifts[-1], plate, case.mesh.up
        )
    export.write_stl(part, scale, folder / paths.STL)
    write_record(folder / paths.PART, features | _losses(space, folder))
