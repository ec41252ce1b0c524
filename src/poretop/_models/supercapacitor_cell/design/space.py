"""Turns a cell's designs into pairs and back, and its meshes into solids."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from manifold3d import Manifold

from poretop._cases.metrics import Columns, Metrics
from poretop._errors import PoretopError
from poretop._files import file_hash
from poretop._meshes.arrays import MeshArrays
from poretop._models.supercapacitor_cell.case import WholeCellCase
from poretop._models.supercapacitor_cell.shapes.given import (
    BLOCKS,
    given_pair,
    record_of,
    stored_blocks,
)
from poretop._models.supercapacitor_cell.shapes.pair import Pair
from poretop._models.supercapacitor_cell.shapes.room import BODIES, Room
from poretop._parts import marching
from poretop._parts.builder import DIGEST, repeats_of
from poretop._parts.design import Design, Step
from poretop._parts.solid import Sections, Solid, carved, extruded
from poretop._shapes.plane import solid_outline
from poretop._solvers.domain.distributed import on_first_rank

FOIL = 1e-3  # the thickness with which a collector is drawn, to measure against


def _digests(case: WholeCellCase) -> list[str]:
    try:
        return [file_hash(Path(file)) for file in case.design_files]
    except OSError:
        return []


class CellSpace:
    def __init__(self, case: WholeCellCase, slabs: Callable[[], Pair]) -> None:
        self.case, self.room, self.monolith = case, Room.of(case), slabs

    def threshold(self, design: Design) -> Pair:
        source = design.case
        assert isinstance(source, WholeCellCase)
        if BLOCKS in design.record:
            return stored_blocks(self.case, design.record)
        if design.record[DIGEST] != _digests(source):
            files = " or ".join(source.design_files)
            raise PoretopError(f"{files}: is gone, or has changed since it was simulated")
        return given_pair(self.case.for_design_of(source))[0]

    def stored(self, part: Pair, history: list[Step]) -> Design:
        case, room = self.case, self.room
        mesh = part.fitted(room, case.surface_cell).grid
        grid = mesh.with_fields(mesh.cell_data | {"density": mesh.cell_data["physical_density"]})
        is_its_own = case.design and not case.design.is_stored
        record = {DIGEST: _digests(case)} if is_its_own else record_of(case, part)
        return Design(case, on_first_rank(lambda: grid) or grid.emptied(), history, record)

    def design_of(self, part: Pair, like: Design) -> Design:
        return self.stored(part, like.history)

    def _solid(self, cells: MeshArrays, body: int) -> Solid:
        """Return the solid of one body, given the cells of the whole."""
        case, room, scale = self.case, self.room, self.case.length(None).scale
        is_own = cells.cell_data["body"] == body
        cells, repeats = cells.with_fields({"physical_density": is_own}), repeats_of(case, scale)
        outline = solid_outline(cells) if case.dimension == 2 else None
        solid = extruded(outline, case.depth) if outline else carved(cells)
        if not outline:
            solid = solid.as_original().simplify(1e-6)
            solid = marching.lightened(solid, repeats.copies if repeats else 1, case.feature, True)
        up = np.eye(3)[room.dimension - 1] * room.up(body)
        return Solid(
            solid.scale((scale,) * 3),
            outline and shapely.transform(outline, lambda points: scale * points),
            scale,
            scale * case.feature,
            Sections(2, (scale * case.depth / 2,)) if outline else None,
            case.mirrored_axes,
            bool(case.cell.thickness),
            repeats,
            up=up,
            shrinkage=case.manufacturing.shrinkage,
        )

    def _on_collector(self, cells: MeshArrays, body: int) -> Solid:
        case, scale, pads = self.case, self.case.length(None).scale, Manifold()
        for low, high in Room.of(case, ()).pads[body]:
            outwards = FOIL * np.eye(case.dimension)[-1]
            ends = (low, high + outwards) if low[-1] else (low - outwards, high)
            pads += marching.block(
                *(np.r_[e, z][:3] for e, z in zip(ends, (0, case.depth), strict=True))
            )
        foils = Sections(case.dimension - 1, (scale * float(self.room.pads[body][0][0, -1]),))
        return replace(self._solid(cells, body), foils=foils, collector=pads.scale((scale,) * 3))

    def solid(self, simulated: MeshArrays, metrics: Metrics, part: Pair | None = None) -> Solid:
        cells = simulated.mirrored(self.case.mirrored_axes)
        bodies = {name: self._on_collector(cells, body) for name, body in BODIES.items()}
        first, second = bodies.values()
        outline = first.outline and shapely.union(first.outline, second.outline)
        both = first.body + second.body
        return replace(
            first, body=both, outline=outline, up=None, foils=None, collector=None, bodies=bodies
        )

    def losses(self, design: Design | None) -> Columns:
        return {}  # A pair is never grey.
