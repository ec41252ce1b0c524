"""Turns the designs of one electrode into shapes and back, and its shapes into solids."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from manifold3d import Manifold

from poretop._cases.electrode.case import is_meshed
from poretop._cases.metrics import Columns, Metrics
from poretop._cases.settings import GivenDesign
from poretop._cases.simulated import SimulatedCase
from poretop._errors import PoretopError
from poretop._files import file_hash
from poretop._meshes.arrays import MeshArrays
from poretop._meshes.frame import as_drawn
from poretop._meshes.given_densities import transferred
from poretop._parts import marching
from poretop._parts.design import Design
from poretop._parts.solid import Repeats, Sections, Solid, carved, extruded
from poretop._shapes.density_field import DensityField
from poretop._shapes.given import given_shape
from poretop._shapes.kinds import record_of, shape_in, was_reshaped
from poretop._shapes.monolith import Monolith
from poretop._shapes.plane import solid_outline
from poretop._shapes.shape import Shape
from poretop._shapes.space import THRESHOLD, MeshedSpace

PLATE_OVERLAP = 1e-4  # how far a base plate reaches into the electrode, so that they join
DIGEST = "design_sha256"  # in the record of a given solid, which is read from its own file


def digest_of(design: GivenDesign) -> str:
    file = Path(design.file or "")
    return file_hash(file) if file.is_file() else ""


def repeats_of(case: SimulatedCase, scale: float) -> Repeats | None:
    geometry = case.geometry
    if not geometry.repeat:
        return None
    has_rows = geometry.depth and case.dimension == 3
    rows = max(round((geometry.depth or 0) / geometry.width), 1) if has_rows else None
    return Repeats(scale * geometry.width, geometry.repeats, case.dimension - 1, rows=rows)


class PartBuilder(MeshedSpace):
    """The pipeline's `DesignSpace`, for black-and-white parts."""

    def monolith(self) -> Shape:
        return Monolith()

    def threshold(self, design: Design) -> Shape:
        source = design.case
        given = source.design if is_meshed(source) else None
        if given and given.is_solid and design.record[DIGEST] != digest_of(given):
            raise PoretopError(f"{given.file}: is gone, or has changed since it was simulated")
        if given and (walls := given_shape(self.case, given, self.low, self.high)):
            return walls
        if shape := shape_in(design.record, source, self):
            return shape
        return DensityField(self._on_own_cells(design.grid))

    def _on_own_cells(self, grid: MeshArrays) -> MeshArrays:
        own = self.cells
        if not len(grid.cells) or own.has_cells_of(grid):
            return grid
        return own.with_fields({k: transferred(grid, k, own.centroids) for k in grid.cell_data})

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

    def is_marched(self, part: Shape) -> bool:
        """Whether its solid is drawn from its depths, so that no fitted mesh is needed."""
        case = self.case
        is_wanted = part.walls and (part.walls.IS_MARCHED or case.is_large)
        return bool(is_wanted and case.has_cut_cells and not case.geometry.regions)

    def _marched(self, part: Shape, feature: float) -> Manifold:
        assert part.walls
        case, low = self.case, self.low.copy()
        low[list(case.mirrored_axes)] = 0
        body = marching.marched(part.walls, low, self.high, case.manufacturing.base_plate, feature)
        body = marching.with_images(body, case.mirrored_axes)
        return body if case.geometry.repeat else marching.without_crumbs(body)

    def _with_inert_plate(self, body: Manifold) -> Manifold:
        case, plate = self.case, self.case.manufacturing.base_plate
        if case.plate or not plate:
            return body
        corners = np.array([self.low, self.high])
        corners[:, -1] = self.low[-1] - plate, self.low[-1] + PLATE_OVERLAP
        low, high = np.sort(as_drawn(corners, case.up), axis=0)
        low, high = (np.r_[low, 0], np.r_[high, case.depth]) if self.is_flat else (low, high)
        return body + marching.block(low, high)

    def solid(
        self, simulated: MeshArrays | None, metrics: Metrics, part: Shape | None = None
    ) -> Solid:
        case, outline = self.case, None
        scale = case.length(None).scale
        feature = case.manufacturing.min_feature or 3 * self.mesh.grid.cell_size
        if part and self.is_marched(part):
            body = self._marched(part, feature)
        else:
            cells = part.fitted(self).grid if part and not simulated else simulated
            assert cells
            whole = cells.mirrored(case.mirrored_axes)
            outline = solid_outline(whole) if self.is_flat else None
            body = self._with_inert_plate(
                extruded(outline, case.depth) if self.is_flat else carved(whole)
            )
        repeats = repeats_of(case, scale)
        if not self.is_flat:
            is_held = bool(case.manufacturing.min_feature) and not (part and part.IS_MARCHED)
            body = marching.lightened(body, repeats.copies if repeats else 1, feature, is_held)
        return Solid(
            body.scale((scale,) * 3),
            outline and shapely.transform(outline, lambda points: scale * points),
            scale,
            scale * feature,
            Sections(2, (scale * case.depth / 2,)) if self.is_flat else None,
            case.mirrored_axes,
            bool(case.cell.thickness),
            repeats,
            up=np.r_[as_drawn(np.eye(case.dimension)[-1], case.up), 0][:3],
            shrinkage=case.manufacturing.shrinkage,
        )

    def losses(self, design: Design | None) -> Columns:
        is_solid = design and is_meshed(design.case) and design.case.gives_solid
        if not design or is_solid or was_reshaped(design.record):  # It was never grey.
            return {"greyness": 0.0, "disconnected_share": 0.0, "islands_removed": 0}
        grid, density = design.grid, design.grid.cell_data["physical_density"]
        greyness = float(np.average(4 * density * (1 - density), weights=grid.volumes))
        if design.case.gives_plain_pattern:
            greyness = 0.0
        return {"greyness": greyness} | self.cut(self._on_own_cells(grid))[1]
