"""The pattern that a case gives: by its sizes, as a depth map, or as a stored design."""

from collections.abc import Collection
from pathlib import Path
from typing import TypeVar

from poretop._cases.paths import DESIGN, RECORD
from poretop._errors import PoretopError
from poretop._files import read_record
from poretop._meshes.arrays import MeshArrays
from poretop._models.lithium_ion.parameters.chemistry import ELECTRODES
from poretop._models.lithium_ion.shapes.boxes import Boxes, Cut
from poretop._models.lithium_ion.shapes.depth_maps import SUFFIXES, named_electrodes, read_depth_map
from poretop._models.lithium_ion.shapes.relief import DepthMap, decoded
from poretop._models.lithium_ion.study.keys import CellKeys

CaseT = TypeVar("CaseT", bound=CellKeys)


def sloped(case: CellKeys, part: Boxes) -> Boxes | DepthMap:
    """Return what the case's laser leaves, when it is told to cut `part`."""
    if not case.runs or part.solid.all():
        return part
    lines = [case.width / 2 * each for each in part.lines[:-1]]
    return DepthMap(lines, {name: part.depths(name) for name in case.structured}, case.runs)


def check_fit(case: CellKeys, shape: Cut, name: str) -> None:
    """Refuse a shape that the case cannot hold. `name` begins the message."""
    if cut := [n for n in ELECTRODES if shape.removed(n) and n not in case.structured]:
        raise PoretopError(f"{name} cuts the {cut[0]} electrode, and structure does not")


def _record_beside(file: Path) -> dict[str, object]:
    is_there = file.name == DESIGN and file.with_name(RECORD).exists()
    return read_record(file.with_name(RECORD)) if is_there else {}


def stored_width(file: Path) -> float | None:
    """Return the width of the unit cell that a stored design was made for, if that is known."""
    settings = _record_beside(file).get("settings")
    if isinstance(settings, dict) and settings.get("model") == "lithium-ion":
        return CellKeys.model_validate(settings).width
    return None


def saved(case: CellKeys, file: Path) -> Cut:
    """Return a stored design, stretched to the case's unit cell."""
    grid = MeshArrays.read(file)
    part, density = Boxes.of(grid), grid.cell_data["physical_density"]
    if part.dimension > case.dimension:
        raise PoretopError("a 3D design cannot be used in a 2D case")
    if shape := _record_beside(file).get("shape"):
        return decoded(str(shape)).stretched(case.width / (stored_width(file) or case.width))
    if ((density > 0) & (density < 1)).any():
        raise PoretopError(
            f"{file}: has round or sloping walls, whose shape is in the {RECORD} that was written "
            "beside it. Keep the two together under their own names, or give its depth map"
        )
    return sloped(case, part)


def given_shape(case: CellKeys) -> Cut:
    if cuts := case.cuts:
        return cuts.pattern(case.heights, case.runs, case.width)
    if not case.design_file:
        return Boxes.flat()
    if (file := Path(case.design_file)).suffix.lower() == ".vtu":
        shape = saved(case, file)
    else:
        shape = read_depth_map(file, case.structured).relief(case.chemistry, case.runs)
    check_fit(case, shape, f"{file}:")
    return shape


def with_own_cell(case: CaseT, written: Collection[str]) -> CaseT:
    """Return a case with the settings that its given pattern implies, unless they are `written`."""
    file, width, is_solid = Path(case.design_file or ""), None, False
    if cuts := case.cuts:
        is_solid = cuts.family != "fins"
    elif file.suffix.lower() == ".vtu":
        width, is_solid = stored_width(file), Boxes.of(MeshArrays.read(file)).dimension == 3
    elif file.suffix.lower() in SUFFIXES:
        relief = read_depth_map(file, case.structured).relief(case.chemistry, {})
        width, is_solid = float(f"{relief.sides[0]:.6g}"), len(relief.lines) == 2
        if "structure" not in written:
            case = case.changed(structure="both" if len(relief.depths) > 1 else min(relief.depths))
        elif case.design and len(named := named_electrodes(file)) == 1 < len(case.structured):
            # A file counts by its content, so what its name decides must be among the settings.
            case = case.changed(design=case.design.changed(named=named[0]))
    if width and not case.geometry.width:
        case = case.changed(geometry=case.geometry.changed(width=width))
    if is_solid and "mesh.dimension" not in written:
        case = case.changed(mesh=case.mesh.changed(dimension=3))
    if "manufacturing.max_removed" not in written and not case.has_rules:
        # The even porosity that it is compared with then removes as much.
        shape = given_shape(case)
        most = min(max(0.005, *(shape.removed(name) for name in case.structured)), 0.99)
        case = case.changed(manufacturing=case.manufacturing.changed(max_removed=most))
    return case
