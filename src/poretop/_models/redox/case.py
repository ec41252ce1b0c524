"""The redox model's keys, dimensionless groups and results in units."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from poretop._cases.case import Case, Cell, Curve, Group
from poretop._cases.constants import FARADAY, GAS_CONSTANT
from poretop._cases.settings import Choice, Flag, Positive, Unit


class RedoxCell(Cell):
    exchange_current_density: Annotated[Positive | None, Unit("A/m^2", "0.1 mA/cm^2")] = None
    current_density: Annotated[Positive | None, Unit("A/m^2", "100 mA/cm^2")] = None
    temperature: Annotated[Positive | None, Unit("K", "25 degC")] = None
    transfer_coefficient: float | None = Field(None, gt=0, le=4)
    cathodic_transfer_coefficient: float | None = Field(None, gt=0, le=4)


_KINETIC = ("thickness", "electrolyte_conductivity", "temperature", "transfer_coefficient")


class RedoxCase(Case):
    model: Annotated[Literal["redox"], Choice]
    delta: float = Field(ge=1e-6, le=1e6)
    mu: float = Field(ge=1e-6, le=1e4)
    cathodic_ratio: float = Field(1.0, ge=0.01, le=100)
    cell: RedoxCell = RedoxCell()

    GROUPS: ClassVar[dict[str, Group]] = Case.GROUPS | {
        "delta": Group(("exchange_current_density",), (*_KINETIC, "specific_area")),
        "mu": Group(("current_density",), _KINETIC),
        "cathodic_ratio": Group(("cathodic_transfer_coefficient",), ("transfer_coefficient",)),
    }
    ELECTRODE = "poretop._models.redox.electrode:RedoxElectrode"
    PARAMETERS = ("tau", "delta", "mu")
    INITIAL_DENSITY = 0.5
    MOVE_LIMIT: ClassVar[dict[int, float]] = {2: 0.1, 3: 0.1}
    RELATIVE_COST: ClassVar[dict[int, float]] = {2: 1.0, 3: 1.0}
    ACTIVITY = "current_density"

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

    def in_units(self, metrics: Mapping[str, float]) -> dict[str, float]:
        cell = self.cell
        if not (cell.current_density and cell.thickness and cell.electrolyte_conductivity):
            return {}
        current = cell.current_density * metrics.get("mu", self.mu) / self.mu
        volts = cell.thickness * current / cell.electrolyte_conductivity
        return {
            "current_density_A_per_m2": current,
            "overpotential_V": metrics["mean_potential"] * volts,
        }

    @property
    def curve(self) -> Curve:
        if self.cell.current_density:
            return Curve("current_density_A_per_m2", ("overpotential_V",), log_x=False)
        return Curve("mu", ("scaled_overpotential",), log_x=False)
