"""Turns the designs of one electrode into shapes and back, and its shapes into solids."""

from dataclasses import replace

import numpy as np
import shapely
from manifold3d import Manifold

from poretop._cases.electrode.case import is_meshed
from poretop._cases.metrics import Columns, Metrics
from poretop._meshes.arrays import MeshArrays
from poretop._meshes.frame import as_drawn
from poretop._meshes.given_densities import transferred
from poretop._parts.design import Design
from poretop._parts.solid import Repeats, Sections, Solid, carved, extruded
from poretop._shapes.density_field import DensityField
from poretop._shapes.kinds import record_of, shape_in, was_reshaped
from poretop._shapes.monolith import Monolith
from poretop._shapes.patterns import Pattern
from poretop._shapes.plane import solid_outline
from poretop._shapes.shape import Shape
from poretop._shapes.space import THRESHOLD, MeshedSpace

PLATE_OVERLAP = 1e-4  # how far a base plate reaches into the electrode, so that they join


class PartBuilder(MeshedSpace):
    """The pipeline's `DesignSpace`, for black-and-white parts."""

    def monolith(self) -> Shape:
        return Monolith()

    def threshold(self, design: Design) -> Shape:
        source = design.case
        given = source.design if is_meshed(source) else None
        if given and given.fins:
            return Pattern.of_fins(given.fins, self.low, self.high, self.case.up)
        if shape := shape_in(design.record, source, self):
            return shape
        grid, own = design.grid, self.cells
        if not len(grid.cells) or own.has_cells_of(grid):
            return DensityField(grid)
        fields = {name: transferred(grid, name, own.centroids) for name in grid.cell_data}
        return DensityField(own.with_fields(fields))

    def design_of(self, part: Shape, like: Design) -> Design:
        if not part.KIND:
            return like
        grid = self._sampled(part, like.grid) if len(like.grid.cells) else like.grid
        return replace(like, grid=grid, record=like.record | record_of(part))

    def _sampled(self, shape: Shape, grid: MeshArrays) -> MeshArrays:
        """Return a part as a design on `grid`. Cutting that gives the part again, nearly."""
        distance = shape.signed_distance(self, grid.centroids)
        density = (distance > 0).astype(float)
        ramp = (THRESHOLD + distance / (4 * grid.cell_size)).clip(0, 1)
        return grid.with_fields(
            {"density": density, "physical_density": density, "filtered_density": ramp}
        )

    def solid(self, simulated: MeshArrays, metrics: Metrics) -> Solid:
        case, geometry = self.case, self.case.geometry
        scale, whole = case.length(None).scale, simulated.mirrored(case.mirrored_axes)
        outline = solid_outline(whole) if self.is_flat else None
        body = extruded(outline, case.depth) if self.is_flat else carved(whole)
        if plate := case.manufacturing.base_plate:
            corners = np.array([self.low, self.high])
            corners[:, -1] = self.low[-1] - plate, self.low[-1] + PLATE_OVERLAP
            low, high = np.sort(as_drawn(corners, case.up), axis=0)
            low, high = (np.r_[low, 0], np.r_[high, case.depth]) if self.is_flat else (low, high)
            body += Manifold.cube(tuple(high - low)).translate(tuple(low))
        return Solid(
            body.scale((scale,) * 3),
            outline and shapely.transform(outline, lambda points: scale * points),
            scale,
            scale * (case.manufacturing.min_feature or 3 * self.mesh.grid.cell_size),
            Sections(2, (scale * case.depth / 2,)) if self.is_flat else None,
            case.mirrored_axes,
            bool(case.cell.thickness),
            Repeats(scale * geometry.width, geometry.repeats, case.dimension - 1)
            if geometry.repeat
            else None,
            up=np.r_[as_drawn(np.eye(case.dimension)[-1], case.up), 0][:3],
        )

    def losses(self, design: Design | None) -> Columns:
        if not design or was_reshaped(design.record):  # It was never grey.
            return {"greyness": 0.0, "disconnected_share": 0.0, "islands_removed": 0}
        grid, density = design.grid, design.grid.cell_data["physical_density"]
        greyness = float(np.average(4 * density * (1 - density), weights=grid.volumes))
        if design.case.gives_plain_pattern:
            greyness = 0.0
        return {"greyness": greyness} | self.cut(grid)[1]
