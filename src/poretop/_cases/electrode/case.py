"""A case of one porous electrode: its keys, joined to their checks, costs and labels."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import ClassVar, TypeGuard

from poretop._cases.case import Case
from poretop._cases.display import Display, Shown
from poretop._cases.electrode import checks, cost
from poretop._cases.electrode.keys import ElectrodeKeys
from poretop._cases.keys import Fault
from poretop._cases.metrics import Columns, Metrics, Report
from poretop._cases.planning import Work

# Errors fall with this power of the cell size: between that at a corner and that of smooth fields.
ORDER = 1.3
_TOTALS = re.compile(r"(point\d+_|combined_)?(objective|volume|energy_(stored|loss)(_J)?)")


class ElectrodeCase(ElectrodeKeys):
    BASELINES: ClassVar[dict[str, str]] = {
        name: f"plain {name}" for name in ("fins", "holes", "pillars")
    }

    @property
    def printed_today(self) -> dict[str, str]:
        files = {name: PurePath(file).name for name, file in self.compared_files.items()}
        return files | {kind: f"{kind} lattice" for kind in self.compare.lattices}

    @property
    def max_overhang(self) -> float | None:
        return self.manufacturing.max_overhang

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

    def in_units(self, results: Mapping[str, float]) -> dict[str, float]:
        """Convert results to SI, where `cell` has what that takes. Keys end in the unit."""
        raise NotImplementedError

    def per_area(self, results: Mapping[str, float]) -> dict[str, float]:
        """Return a unit cell's results for each area of membrane, which compare across widths."""
        if not self.geometry.repeat:
            return {}
        shares = {
            f"{key}_per_area": self.area for key in ("objective", "energy_stored", "energy_loss")
        }
        square_metres = self.geometry.width * self.depth * (self.cell.thickness or 0) ** 2
        shares |= {f"{key}_per_m2": square_metres for key in ("energy_stored_J", "energy_loss_J")}
        totals = {name: results.get(name.partition("_per_")[0]) for name in shares}
        return {name: total / shares[name] for name, total in totals.items() if total is not None}

    @staticmethod
    def times_area(results: Columns, factor: float) -> Columns:
        return {k: factor * v if _TOTALS.fullmatch(k) else v for k, v in results.items()}

    def _per_area(self, total: Shown) -> Shown:
        """Show a unit cell's total for each area, since that of one cell says nothing."""
        if not self.geometry.repeat:
            return total
        if not total.unit:
            return total._replace(name=f"{total.name} per area", scale=1 / self.area)
        square_metres = self.geometry.width * self.depth * (self.cell.thickness or 0) ** 2
        return total._replace(unit=f"{total.unit}/m²", scale=total.scale / square_metres)

    def _over_points(self, display: Display) -> Display:
        """Show what the operating points give together, since designs are compared by that."""
        if not self.operating_points:
            return display
        if len(self.operating_points) == 1:
            return self.main_point.display
        name = f"{'worst' if self.combine == 'worst' else 'weighted'} {display.objective.name}"
        objective = display.objective._replace(name=name)
        conditions = f"{display.conditions}, {len(self.operating_points)} operating points"
        return replace(display, conditions=conditions, headline=objective, objective=objective)

    def length(self, metrics: Metrics | None) -> Shown:
        thickness = self.cell.thickness
        return Shown("", "", "mm", 1e3 * thickness) if thickness else Shown("", "")

    def pitch_um(self, sizes: Columns) -> float | None:
        return self.cell.thickness and 1e6 * self.cell.thickness * sizes["pitch"]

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
