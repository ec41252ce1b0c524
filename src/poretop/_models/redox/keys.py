"""The redox model's keys, dimensionless groups and results in units."""

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from poretop._cases.case import Group
from poretop._cases.constants import FARADAY, GAS_CONSTANT
from poretop._cases.display import Curve, Display, Shown
from poretop._cases.electrode import ElectrodeCase
from poretop._cases.electrode_keys import Cell
from poretop._cases.metrics import Report
from poretop._cases.settings import Choice, Positive, Unit


class RedoxCell(Cell):
    exchange_current_density: Annotated[Positive | None, Unit("A/m^2", "0.1 mA/cm^2")] = None
    current_density: Annotated[Positive | None, Unit("A/m^2", "100 mA/cm^2")] = None
    temperature: Annotated[Positive | None, Unit("K", "25 degC")] = None
    transfer_coefficient: float | None = Field(None, gt=0, le=4)
    cathodic_transfer_coefficient: float | None = Field(None, gt=0, le=4)


_OVERPOTENTIAL = Shown("overpotential_V", "overpotential", "mV", 1e3)
_KINETIC = ("thickness", "electrolyte_conductivity", "temperature", "transfer_coefficient")


class RedoxCase(ElectrodeCase):
    model: Annotated[Literal["redox"], Choice]
    delta: float = Field(ge=1e-6, le=1e6)
    mu: float = Field(ge=1e-6, le=1e4)
    cathodic_ratio: float = Field(1.0, ge=0.01, le=100)
    cell: RedoxCell = RedoxCell()

    GROUPS: ClassVar[dict[str, Group]] = ElectrodeCase.GROUPS | {
        "delta": Group(("exchange_current_density",), (*_KINETIC, "specific_area")),
        "mu": Group(("current_density",), _KINETIC),
        "cathodic_ratio": Group(("cathodic_transfer_coefficient",), ("transfer_coefficient",)),
    }
    PARAMETERS = ("tau", "delta", "mu")
    INITIAL_DENSITY = 0.5
    MOVE_LIMIT: ClassVar[dict[int, float]] = {2: 0.1, 3: 0.1}
    RELATIVE_COST: ClassVar[dict[int, float]] = {2: 1.0, 3: 1.0}
    ACTIVITY = "current_density"
    REPEATED = ("mu", "mean_potential", "current_density_A_per_m2")
    PRIVATE = ("scaled_overpotential",)

    @classmethod
    def group_value(cls, group: str, known: Mapping[str, float]) -> float:
        if group == "tau":
            return super().group_value(group, known)
        if group == "cathodic_ratio":
            return known["cathodic_transfer_coefficient"] / known["transfer_coefficient"]
        thermal_voltage = GAS_CONSTANT * known["temperature"] / FARADAY
        length, conductivity = known["thickness"], known["electrolyte_conductivity"]
        per_current = known["transfer_coefficient"] * length / (thermal_voltage * conductivity)
        if group == "mu":
            return per_current * known["current_density"]
        exchange = known["specific_area"] * length * known["exchange_current_density"]
        return per_current * exchange * (1 + known["tau"])

    @property
    def _volts(self) -> float | None:
        """The unit of the potentials."""
        cell = self.cell
        if not (cell.current_density and cell.thickness and cell.electrolyte_conductivity):
            return None
        return cell.thickness * cell.current_density / cell.electrolyte_conductivity

    def in_units(self, results: Mapping[str, float]) -> dict[str, float]:
        if not (self._volts and self.cell.current_density):
            return {}
        factor = results.get("mu", self.mu) / self.mu
        return {
            "current_density_A_per_m2": factor * self.cell.current_density,
            "overpotential_V": results["mean_potential"] * factor * self._volts,
        }

    @property
    def display(self) -> Display:
        cell, volts = self.cell, self._volts
        objective = self._per_area(Shown("objective", "objective"))
        reaction = Shown(self.ACTIVITY, "reaction current")
        if volts and not self.mesh.file:  # Only the built-in membrane's area is known here.
            area = self.geometry.contact_widths[1] ** (self.dimension - 1)
            objective = Shown("objective", "overpotential", "mV", 1e3 * volts / area)
        if cell.current_density and cell.thickness:
            rate = self.delta / (self.mu * (1 + self.tau)) * cell.current_density / cell.thickness
            reaction = reaction._replace(unit="A/cm³", scale=1e-6 * rate)
        if volts:
            current = Shown("current_density_A_per_m2", "current density", "mA/cm²", 0.1)
            curve = Curve(current, _OVERPOTENTIAL)
        else:
            scaled = Shown("scaled_overpotential", "overpotential", "RT/αF")
            curve = Curve(Shown("mu", "current μ"), scaled)
        return self._display(
            _OVERPOTENTIAL if volts else objective, objective, reaction, volts, curve
        )

    def remarks(self, report: Report) -> Iterator[str]:
        fins = self.design and self.design.fins
        if fins and fins.height >= 1 and fins.fill < 1 and not self.mesh.file:
            yield (
                "the fins touch the membrane, which forces current into their tips: "
                "design.fins.height of 0.96 usually does far better"
            )
        yield from super().remarks(report)
