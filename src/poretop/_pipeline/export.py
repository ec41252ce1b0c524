"""Exports the part that was simulated, and measures it."""

from pathlib import Path

from poretop._cases import paths
from poretop._cases.metrics import Columns
from poretop._designs.design import Design
from poretop._designs.features import smallest_features
from poretop._designs.solid import Solid
from poretop._files import read_record, write_record
from poretop._geometry.grid import Grid
from poretop._pipeline.model import Model, Part
from poretop._solvers.domain import on_first_rank


def measured(solid: Solid) -> Columns:
    """Return the thinnest wall and channel, in thicknesses and, if it has a unit, in mm."""
    sizes = dict(
        zip(("min_solid_feature", "min_open_feature"), smallest_features(solid), strict=True)
    )
    in_mm = {f"{name}_mm": size for name, size in sizes.items() if solid.is_metric}
    return {name: size / solid.thickness for name, size in sizes.items()} | in_mm


def write_part(model: Model[Part], design: Design, folder: Path) -> None:
    space = model.as_built().space
    is_cut = read_record(folder / paths.AS_BUILT)["part_source"] == "design"

    def write() -> None:
        from poretop._designs.export import write_solid  # Its libraries take a second to import.

        solid = space.solid(Grid.read(folder / paths.CUT_DESIGN))
        write_solid(solid, folder)
        write_record(
            folder / paths.PART, measured(solid) | space.losses(design if is_cut else None)
        )

    on_first_rank(write)
