"""The keys of a case that a `Physics` simulates: its datasheet, conditions and experiments."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Literal, Self

from poretop._cases import settings
from poretop._cases.case import Case
from poretop._cases.display import Display, Shown
from poretop._cases.keys import Fault
from poretop._cases.laboratory import Experiments
from poretop._cases.metrics import Columns, Metrics
from poretop._cases.settings import DERIVED, LENGTH, Choice, Positive, Section

_TOTALS = re.compile(r"(point\d+_|combined_)?(objective|volume|energy_(stored|loss)(_J)?)")


class Cell(Section):
    """A cell's datasheet, in SI units."""

    thickness: Annotated[Positive | None, LENGTH] = None


class SimulatedCase(Case):
    """Its lengths are in thicknesses, and its results are for the whole of what it describes."""

    cell: Cell = Cell()
    geometry: settings.Footprint = settings.Footprint()
    manufacturing: settings.Printing = settings.Printing()
    compare: settings.MeasuredCompare = settings.MeasuredCompare()
    uncertainty: tuple[settings.Change, ...] = ()
    experiments: Experiments = Experiments()
    solver: settings.Solver = settings.Solver()
    operating_points: tuple[settings.OperatingPoint, ...] = ()
    combine: Annotated[Literal["sum", "worst"], Choice] = "sum"
    # Whether `optimize` was given one. It then has none of the model's names and units.
    has_own_objective: Annotated[bool, DERIVED] = False

    @classmethod
    def is_in_si(cls, key: str) -> bool:
        return key.startswith(
            ("cell.", "experiments.", "fit.", "compare.", "manufacturing.max_over")
        )

    @property
    def fixed_regions(self) -> tuple[settings.Region, ...]:
        return ()

    @property
    def cell_width(self) -> float | None:
        return self.geometry.width if self.geometry.repeat else None

    @property
    def area(self) -> float:
        return float(self.geometry.width ** (self.dimension - 1)) if self.geometry.repeat else 1.0

    @property
    def depth(self) -> float:
        """How far a 2D design is extruded, or a 3D electrode or unit cell reaches along y."""
        is_square = self.dimension == 3 and self.geometry.repeat
        return self.geometry.width if is_square else self.geometry.depth or self.geometry.width

    def _at(self, point: settings.OperatingPoint) -> Self:
        return self.changed(**point.keys, cell=self.cell.changed(**point.cell), operating_points=())

    @property
    def main_point(self) -> Self:
        """A case with one operating point is that point. Among several, it shows its own keys."""
        points = self.operating_points
        return self._at(points[0]) if len(points) == 1 else self

    @property
    def default_weight(self) -> float:
        return 1.0 if self.combine == "worst" else 1 / len(self.operating_points)

    def points(self) -> list[tuple[float, Self]]:
        """Return the case at each operating point, with the weight on its objective there."""
        if len(self.operating_points) < 2:
            return [(1.0, self.main_point)]
        found = []
        for point in self.operating_points:
            case, weight = self._at(point), point.weight or self.default_weight
            found.append((weight * case.objective_scale / self.objective_scale, case))
        return found

    def with_tight_solves(self) -> Self:
        return self.changed(solver=self.solver.changed(tolerance=1e-10, petsc_options={}))

    @property
    def has_experiments(self) -> bool:
        own = self.experiments
        return bool(own.impedance or own.voltammetry or own.cycling or self.compare.measured)

    @property
    def measured_curves(self) -> list[str]:
        return list(self.compare.measured)

    def without_experiments(self) -> Self:
        compare = self.compare.changed(measured=(), electrode_area=None, record=None)
        return self.changed(experiments=Experiments(), compare=compare)

    def experiment_faults(self) -> Iterator[Fault]:
        """Yield what the model lacks for the case's experiments."""
        raise NotImplementedError

    @property
    def can_cycle(self) -> bool:
        """Whether it has voltammograms and cycles, besides spectra."""
        return True

    @property
    def voltage_window(self) -> float | None:
        return self.experiments.voltage_window

    @property
    def typical_rates(self) -> tuple[float, float] | None:
        """A scan rate and a current density like the case's own, if it has such."""
        return None

    @property
    def mass_density(self) -> float | None:
        """That of the porous material, in kg/m³."""
        return None

    @property
    def measured_area(self) -> float | None:
        """The area, in m², of the part that `compare.measured` is of."""
        return self.compare.electrode_area

    @property
    def max_overhang(self) -> float | None:
        return self.manufacturing.max_overhang

    @property
    def changes(self) -> list[settings.Change]:
        by = self.manufacturing.tolerance
        words = {"thicker": by, "thinner": -by} if by else {}
        walls = [settings.Change(name=f"walls {k}", thickening=v) for k, v in words.items()]
        return [*walls, *self.uncertainty]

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
