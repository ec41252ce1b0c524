"""The supercapacitor's keys, dimensionless groups and results in units."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from poretop._cases.case import Group
from poretop._cases.display import Curve, Display, Shown
from poretop._cases.electrode import ElectrodeCase
from poretop._cases.electrode_keys import Cell
from poretop._cases.settings import Choice, Flag, Positive, Unit


class SupercapacitorCell(Cell):
    double_layer_capacitance: Annotated[Positive | None, Unit("F/m^2", "10 uF/cm^2")] = None
    scan_rate: Annotated[Positive | None, Unit("V/s", "100 mV/s")] = None
    voltage_window: Annotated[Positive | None, Unit("V", "1 V")] = None


class SupercapacitorCase(ElectrodeCase):
    model: Annotated[Literal["supercapacitor"], Choice]
    xi: float = Field(ge=1e-6, le=1e3)
    min_energy: float = Field(0.5, gt=0, le=1)
    time_steps: int = Field(200, ge=2, le=100_000)
    ramp_lag: Flag = False
    cell: SupercapacitorCell = SupercapacitorCell()

    GROUPS: ClassVar[dict[str, Group]] = ElectrodeCase.GROUPS | {
        "xi": Group(
            ("double_layer_capacitance", "scan_rate", "voltage_window"),
            ("thickness", "electrolyte_conductivity", "specific_area"),
        )
    }
    PARAMETERS = ("tau", "xi", "min_energy")
    INITIAL_DENSITY = 0.6
    MOVE_LIMIT: ClassVar[dict[int, float]] = {2: 0.2, 3: 0.05}
    RELATIVE_COST: ClassVar[dict[int, float]] = {2: 3.0, 3: 7.0}
    IS_MATCHED = True
    ACTIVITY = "energy_density"
    LEAST_COVER = 1e-3  # In an empty cell Φ1 is noise, and so is the gradient of the loss.
    REPEATED = ("xi", "scan_rate_V_per_s", "charging_time_s")

    @classmethod
    def group_value(cls, group: str, known: Mapping[str, float]) -> float:
        if group == "tau":
            return super().group_value(group, known)
        capacitance = known["specific_area"] * known["double_layer_capacitance"]
        relaxation = capacitance * known["thickness"] ** 2 / known["electrolyte_conductivity"]
        return relaxation * known["scan_rate"] / known["voltage_window"]

    @property
    def _joules_per_m3(self) -> float:
        """The unit of energy densities, or 0 if the case has none."""
        cell = self.cell
        if not (cell.scan_rate and cell.voltage_window and cell.double_layer_capacitance):
            return 0.0
        return (cell.specific_area or 0) * cell.double_layer_capacitance * cell.voltage_window**2

    @property
    def _joules(self) -> float:
        depth = self.depth if self.dimension == 2 else 1
        return self._joules_per_m3 * (self.cell.thickness or 0) ** 3 * depth

    def in_units(self, results: Mapping[str, float]) -> dict[str, float]:
        cell, per_volume, joules = self.cell, self._joules_per_m3, self._joules
        if not (joules and cell.scan_rate and cell.voltage_window):
            return {}
        scan_rate = cell.scan_rate * results.get("xi", self.xi) / self.xi
        return {
            "scan_rate_V_per_s": scan_rate,
            "charging_time_s": cell.voltage_window / scan_rate,
            "energy_stored_J": results["energy_stored"] * joules,
            "energy_loss_J": results["energy_loss"] * joules,
            "energy_stored_J_per_m3": results["energy_stored"] * per_volume / results["volume"],
            "efficiency_percent": 100 * results["efficiency"],
        }

    @property
    def display(self) -> Display:
        # The penalty vanishes on a part that is black and white.
        loss = Shown("objective", "penalised loss" if self.is_grey else "energy lost")
        density, stored = (Shown(key, "stored energy") for key in (self.ACTIVITY, "energy_stored"))
        rate, efficiency = Shown("xi", "scan rate ξ"), Shown("efficiency", "efficiency", "%", 100)
        if self._joules:
            loss = loss._replace(unit="J", scale=self._joules)
            density = density._replace(unit="J/cm³", scale=1e-6 * self._joules_per_m3)
            stored = Shown("energy_stored_J", "stored energy", "J")
            rate = Shown("scan_rate_V_per_s", "scan rate", "mV/s", 1e3)
        loss, stored = self._per_area(loss), self._per_area(stored)
        curves = (Curve(rate, each, log_x=True) for each in (stored, efficiency))
        return self._display(loss, loss, density, self.cell.voltage_window, *curves)

    @property
    def in_units_needs_depth(self) -> bool:
        return self.cell.scan_rate is not None

    @property
    def relaxed_start(self) -> bool:
        # The paper finds that it helps at a bound of 0.5 and harms at 0.2.
        return self.min_energy > 0.35
