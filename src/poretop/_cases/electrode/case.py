"""A case of one porous electrode: its keys, joined to their checks, costs and labels."""

from collections.abc import Collection, Iterator
from pathlib import PurePath
from typing import ClassVar, TypeGuard

from poretop._cases.case import Case
from poretop._cases.electrode import checks, cost
from poretop._cases.electrode.keys import ElectrodeKeys
from poretop._cases.keys import Fault
from poretop._cases.metrics import Metrics, Report
from poretop._cases.planning import Work

# Errors fall with this power of the cell size: between that at a corner and that of smooth fields.
ORDER = 1.3


class ElectrodeCase(ElectrodeKeys):
    BASELINES: ClassVar[dict[str, str]] = {
        name: f"plain {name}" for name in ("fins", "holes", "pillars")
    }

    @property
    def printed_today(self) -> dict[str, str]:
        files = {name: PurePath(file).name for name, file in self.compared_files.items()}
        return files | {kind: f"{kind} lattice" for kind in self.compare.lattices}

    @property
    def lattices(self) -> tuple[str, ...]:
        return self.compare.lattices

    def faults(self) -> Iterator[Fault]:
        return checks.faults(self)

    def idle_keys(self, written: Collection[str]) -> Iterator[Fault]:
        return checks.idle_keys(self, written)

    def notices(self) -> Iterator[str]:
        return checks.notices(self)

    @property
    def work(self) -> Work:
        return cost.work(self)

    def recipe(self, family: str, baseline: Metrics) -> str:
        length, sizes = self.length(baseline), baseline.quantities
        if family in self.compared_files:
            return "keep printing it"
        size = sizes.get("diameter") or sizes.get("strut") or sizes["pitch"] * sizes["fill"]
        wide, apart, tall, base = (
            length.text(each, 3) for each in (size, sizes["pitch"], sizes["height"], sizes["base"])
        )
        return f"{wide} wide at a pitch of {apart}, {tall} tall with a base of {base}" + (
            "" if length.unit else ", in thicknesses"
        )

    def remarks(self, report: Report) -> Iterator[str]:
        fins, width = self.design.fins if self.design else None, self.cell_width
        if fins and width and abs(width / fins.pitch - round(width / fins.pitch)) > 1e-3:
            yield "design.fins.pitch does not divide geometry.width, so the fins repeat unevenly"
        if self.manufacturing.lacks_plate:
            yield (
                "its numbers lack the base plate, as an earlier release designed it without. Set "
                "manufacturing.inert_plate to false to design it again with the plate"
            )
        if (error := report.design.quantities.get("side_error", 0)) > 0.01:
            yield (
                f"no current crosses the sides of the unit cell, which changes the objective by "
                f"about {error:.1%}, so give it more periods"
            )

    def refinement_advice(self, report: Report, factor: float) -> str:
        has_own_cells = (self.mesh.file or "").lower().endswith(".msh")
        present = report.design.quantities["cell_size"] if has_own_cells else self.mesh.size
        return f"try a mesh.size of {present / factor ** (1 / ORDER):.2g}"


def is_meshed(case: Case) -> TypeGuard[ElectrodeCase]:
    """Whether the case is designed on a mesh, which a user's file or image can then describe."""
    return case.mesh_spec is not None
