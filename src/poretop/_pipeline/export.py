"""Exports the part and the best plain pattern as they were simulated, and measures both."""

from pathlib import Path

import numpy as np

from poretop._cases import paths
from poretop._cases.constants import SELF_SUPPORTING
from poretop._cases.metrics import Columns, Metrics, prefixed, unprefixed
from poretop._files import copy_file, read_record, write_record
from poretop._meshes.arrays import MeshArrays
from poretop._optimization.proposals import Part
from poretop._parts.clearances import clearances
from poretop._parts.design import Design
from poretop._parts.features import count_bodies, overhangs, smallest_features
from poretop._parts.solid import Solid
from poretop._pipeline.baselines import Baselines
from poretop._pipeline.method import DesignMethod
from poretop._solvers.domain.distributed import on_first_rank


def measured(solid: Solid) -> Columns:
    """Return the thinnest wall and channel, in thicknesses and in mm, and what a printer needs."""
    if solid.bodies:
        each = list(map(measured, solid.bodies.values()))
        values = {name: [own[name] for own in each if name in own] for name in each[0] | each[1]}
        worst = {k: min(v) if k.startswith("min_") else max(v) for k, v in values.items()}
        return worst | clearances(solid)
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
        if angle > SELF_SUPPORTING:
            sides = (side * axis for axis in np.eye(3) if not axis @ solid.up for side in (1, -1))
            found["overhang_on_side_degrees"] = min(overhangs(solid, up)[0] for up in sides)
    return found


def _export(
    model: DesignMethod[Part], simulated: Path, metrics: Metrics, part: Part | None, folder: Path
) -> Solid | None:
    """Write a part's files, and return its solid on rank 0."""
    space = model.space

    def write() -> Solid:
        from poretop._parts.export import write_solid  # Its libraries take a second to import.

        write_solid(solid := space.solid(MeshArrays.read(simulated), metrics, part), folder)
        return solid

    return on_first_rank(write)


def _record(solid: Solid | None, folder: Path, more: Columns) -> Columns:
    def write() -> Columns:
        assert solid
        write_record(folder / paths.PART, (found := measured(solid)) | more)
        return found

    return on_first_rank(write) or {}


def _export_best_plain(model: DesignMethod[Part], baselines: Baselines, folder: Path) -> Columns:
    """Export the best plain pattern: that of another pitch, if it clearly beats the rest."""
    case, report, part = model.case, baselines.report(), None
    if other := report.other_pitch(case.uncut):
        model = model.with_case(case.in_cells_of(other.quantities["cell_width"]))
        file = paths.OTHER_PITCH
    elif family := report.best_pattern(case.uncut):
        file, other = f"{family}.vtu", report.baselines[family]
        model, part = baselines.member(model, family)
    else:
        return {}
    own = folder / paths.BEST_PLAIN
    found = _record(_export(model, folder / file, other, part, own), own, {})
    # A browser saves a local file under its own name, which must differ from the design's.
    on_first_rank(lambda: copy_file(own / paths.STL, own / paths.PLAIN_STL))
    return found


def _export_best_lattice(model: DesignMethod[Part], baselines: Baselines, folder: Path) -> None:
    if name := baselines.report().best_of(model.case.lattices):
        own, part = baselines.member(model, name)
        _export(
            own, folder / f"{name}.vtu", baselines.plain[name], part, folder / paths.BEST_LATTICE
        )


def built_part(model: DesignMethod[Part], design: Design, folder: Path) -> Part:
    """Return what was simulated as built: the design's part, or a baseline that has beaten it."""
    built = model.as_built()
    if name := read_record(folder / paths.AS_BUILT).get("tables", {}).get("part"):
        return Baselines.read(folder).member(model, name)[1]
    part: Part = built.space.threshold(design)
    return part


def write_part(model: DesignMethod[Part], design: Design, folder: Path) -> None:
    space = model.as_built().space
    built = read_record(folder / paths.AS_BUILT)
    is_cut, metrics = built["part_source"] == "design", Metrics.of(unprefixed("as_built", built))
    more = on_first_rank(lambda: space.losses(design if is_cut else None)) or {}
    if model.case.compare.fins:
        more |= prefixed(
            paths.BEST_PLAIN, _export_best_plain(model, Baselines.read(folder), folder)
        )
    if model.case.lattices:
        _export_best_lattice(model, Baselines.read(folder), folder)
    part = built_part(model, design, folder)
    solid = _export(model.as_built(), folder / paths.CUT_DESIGN, metrics, part, folder)
    _record(solid, folder, more)
