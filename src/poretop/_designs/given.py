"""The density of a design that a case gives: fins, an image or a saved design."""

from pathlib import Path

from poretop._cases.electrode import ElectrodeCase
from poretop._cases.settings import Fins
from poretop._designs.images import image_density
from poretop._designs.patterns import Pattern
from poretop._geometry.frame import upright_grid
from poretop._geometry.grid import Array, Grid
from poretop._geometry.shapes import saved_density


def fin_density(case: ElectrodeCase, fins: Fins, grid: Grid) -> Array:
    box = upright_grid(grid, case.mesh.up).box(case.mirrored_axes)
    return Pattern.of_fins(fins, *box, case.mesh.up).cover(grid.centroids, grid.edge_width)


def given_density(case: ElectrodeCase, grid: Grid, collector: Array | None) -> Array:
    """With the facets of the `collector`, an image that cannot work is refused."""
    assert case.design
    if case.design.fins:
        return fin_density(case, case.design.fins, grid)
    file = Path(case.design.file or "")
    if file.suffix.lower() == ".vtu":
        return saved_density(file, ("physical_density", "density"), grid.centroids)
    return image_density(case, grid, collector)
