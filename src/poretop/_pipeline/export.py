"""Exports the part and the best plain pattern as they were simulated, and measures both."""

from pathlib import Path

from poretop._cases import paths
from poretop._cases.metrics import Columns, Metrics, prefixed, unprefixed
from poretop._files import copy_file, read_record, write_record
from poretop._meshes.arrays import MeshArrays
from poretop._optimization.proposals import Part
from poretop._parts.design import Design
from poretop._parts.features import count_bodies, overhangs, smallest_features
from poretop._parts.solid import Solid
from poretop._pipeline.baselines import Baselines
from poretop._pipeline.method import DesignMethod
from poretop._solvers.domain.distributed import on_first_rank


def measured(solid: Solid) -> Columns:
    """Return the thinnest wall and channel, in thicknesses and in mm, and what a printer needs."""
    sizes = dict(
        zip(("min_solid_feature", "min_open_feature"), smallest_features(solid), strict=True)
    )
    in_mm = {f"{name}_mm": size for name, size in sizes.items() if solid.is_metric}
    bodies = dict(zip(("pieces", "enclosed_voids"), count_bodies(solid), strict=True))
    found: Columns = {name: size / solid.thickness for name, size in sizes.items()} | in_mm | bodies
    if solid.up is not None:
        angle, area = overhangs(solid)
        found |= {"overhang_degrees": angle, "overhang_area": area / solid.thickness**2}
        found |= {"overhang_area_mm2": area} if solid.is_metric else {}
    return found


def _export(
    model: DesignMethod[Part], simulated: Path, metrics: Metrics, folder: Path, more: Columns
) -> Columns:
    space = model.space

    def write() -> Columns:
        from poretop._parts.export import write_solid  # Its libraries take a second to import.

        write_solid(solid := space.solid(MeshArrays.read(simulated), metrics), folder)
        write_record(folder / paths.PART, (found := measured(solid)) | more)
        return found

    return on_first_rank(write) or {}


def _export_best_plain(model: DesignMethod[Part], folder: Path) -> Columns:
    """Export the best plain pattern: that of another pitch, if it clearly beats the rest."""
    case, report = model.case, Baselines.read(folder).report()
    if other := report.other_pitch(case.UNCUT):
        model, file = model.with_width(other.quantities["cell_width"]), paths.OTHER_PITCH
    elif family := report.best_pattern(case.UNCUT):
        file, other = f"{family}.vtu", report.baselines[family]
    else:
        return {}
    own = folder / paths.BEST_PLAIN
    found = _export(model, folder / file, other, own, {})
    # A browser saves a local file under its own name, which must differ from the design's.
    on_first_rank(lambda: copy_file(own / paths.STL, own / paths.PLAIN_STL))
    return found


def write_part(model: DesignMethod[Part], design: Design, folder: Path) -> None:
    space = model.as_built().space
    built = read_record(folder / paths.AS_BUILT)
    is_cut, metrics = built["part_source"] == "design", Metrics.of(unprefixed("as_built", built))
    more = on_first_rank(lambda: space.losses(design if is_cut else None)) or {}
    if model.case.compare.fins:
        more |= prefixed(paths.BEST_PLAIN, _export_best_plain(model, folder))
    _export(model.as_built(), folder / paths.CUT_DESIGN, metrics, folder, more)
