"""The design that a case gives: fins, a lattice, a solid, an image or a saved design."""

from pathlib import Path

import numpy as np

from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.electrode.keys import ElectrodeKeys
from poretop._cases.paths import RECORD
from poretop._cases.settings import Fins, GivenDesign
from poretop._errors import PoretopError
from poretop._files import read_record
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.frame import design_box
from poretop._meshes.given_densities import saved_density
from poretop._shapes.images import image_density
from poretop._shapes.lattices import Lattice
from poretop._shapes.patterns import Pattern
from poretop._shapes.shape import WalledShape
from poretop._shapes.solids.placing import placed

_OF_FINS = ("model", "design", "mesh", "geometry")  # the keys that decide where given fins are


def fin_density(case: ElectrodeCase, fins: Fins, grid: MeshArrays) -> Array:
    box = design_box(grid, case.up, case.mirrored_axes, case.plate)
    return Pattern.of_fins(fins, *box, case.mesh.up).cover(grid.centroids, grid.edge_width)


def given_shape(
    case: ElectrodeCase, design: GivenDesign, low: Array, high: Array
) -> WalledShape | None:
    """Return a design that has a surface of its own, in the upright box from `low` to `high`."""
    if design.fins:
        return Pattern.of_fins(design.fins, low, high, case.up)
    if design.lattice:
        return Lattice.given(design.lattice, low, high, case.up, case.geometry.repeat)
    return placed(case, design, low, high).solid if design.is_solid else None


def given_density(case: ElectrodeCase, grid: MeshArrays, collector: Array | None) -> Array:
    """Return each cell's density. With a `collector`, refuse an image that cannot work."""
    assert case.design
    box = design_box(grid, case.up, case.mirrored_axes, case.plate)
    if shape := given_shape(case, case.design, *box):
        return shape.cover(grid.centroids, grid.edge_width)
    file = Path(case.design.file or "")
    if file.suffix.lower() == ".vtu":
        return saved_density(file, ("physical_density", "density"), grid.centroids)
    return image_density(case, grid, collector)


def stored_fins(file: Path) -> Fins | None:
    """Return the fins that a result's `design.vtu` samples, if it does and has not been edited."""
    try:
        settings = read_record(file.with_name(RECORD))["settings"]
        keys = ElectrodeKeys.model_validate({key: settings[key] for key in _OF_FINS})
        grid = MeshArrays.read(file)
        density = grid.cell_data["physical_density"]
    except (OSError, KeyError, ValueError, PoretopError):
        return None
    if not (keys.design and keys.design.fins) or keys.mesh.file:
        return None
    box = grid.box(tuple(axis for axis in keys.mirrored_axes if grid.points[:, axis].min() >= 0))
    if box[0][-1] < 0:  # They stand on a plate, which their sizes leave out.
        return None
    cover = Pattern.of_fins(keys.design.fins, *box, None).cover(grid.centroids, grid.edge_width)
    # A part's cells are black or white, and so up to a half from their cover.
    return keys.design.fins if np.abs(density - cover).max() < 0.501 else None
