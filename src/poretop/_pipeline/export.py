"""Exports the part that was simulated, and measures it."""

from pathlib import Path

from poretop._cases import paths
from poretop._designs.design import Design
from poretop._files import read_record, write_record
from poretop._geometry.grid import Grid
from poretop._pipeline.model import Model, Part
from poretop._solvers.domain import on_first_rank


def write_part(model: Model[Part], design: Design, folder: Path) -> None:
    space = model.as_built().space
    is_cut = read_record(folder / paths.AS_BUILT)["part_source"] == "design"

    def write() -> None:
        from poretop._designs.export import write_solid  # Its libraries take a second to import.

        solid = space.solid(Grid.read(folder / paths.CUT_DESIGN))
        write_solid(solid, folder)
        write_record(folder / paths.PART, solid.features | space.losses(design if is_cut else None))

    on_first_rank(write)
