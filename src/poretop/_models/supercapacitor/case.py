"""The supercapacitor's keys, dimensionless groups and results in units."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from poretop._cases.case import Case, Cell, Curve, Group
from poretop._cases.constants import FARADAY, GAS_CONSTANT
from poretop._cases.settings import Choice, Flag, Positive, Unit


class SupercapacitorCell(Cell):
    double_layer_capacitance: Annotated[Positive | None, Unit("F/m^2", "10 uF/cm^2")] = None
    scan_rate: Annotated[Positive | None, Unit("V/s", "100 mV/s")] = None
    voltage_window: Annotated[Positive | None, Unit("V", "1 V")] = None


class SupercapacitorCase(Case):
    model: Annotated[Literal["supercapacitor"], Choice]
    xi: float = Field(ge=1e-6, le=1e3)
    min_energy: float = Field(0.5, gt=0, le=1)
    time_steps: int = Field(200, ge=2, le=100_000)
    ramp_lag: Flag = False
    cell: SupercapacitorCell = SupercapacitorCell()

    GROUPS: ClassVar[dict[str, Group]] = Case.GROUPS | {
        "xi": Group(
            ("double_layer_capacitance", "scan_rate", "voltage_window"),
            ("thickness", "electrolyte_conductivity", "specific_area"),
        )
    }
    ELECTRODE = "poretop._models.supercapacitor.electrode:SupercapacitorElectrode"
    PARAMETERS = ("tau", "xi", "min_energy")
    INITIAL_DENSITY = 0.6
    MOVE_LIMIT: ClassVar[dict[int, float]] = {2: 0.2, 3: 0.05}
    RELATIVE_COST: ClassVar[dict[int, float]] = {2: 3.0, 3: 7.0}
    ACTIVITY = "energy_density"

    @classmethod
    def group_value(cls, group: str, known: Mapping[str, float]) -> float:
        if group == "tau":
            return super().group_value(group, known)
        capacitance = known["specific_area"] * known["double_layer_capacitance"]
        relaxation = capacitance * known["thickness"] ** 2 / known["electrolyte_conductivity"]
        return relaxation * known["scan_rate"] / known["voltage_window"]

    def in_units(self, metrics: Mapping[str, float]) -> dict[str, float]:
        cell = self.cell
        if not (cell.scan_rate and cell.voltage_window and cell.double_layer_capacitance):
            return {}
        assert cell.specific_area
        assert cell.thickness
        per_volume = cell.specific_area * cell.double_layer_capacitance * cell.voltage_window**2
        joules = per_volume * cell.thickness**3 * (self.depth if self.mesh.dimension == 2 else 1)
        scan_rate = cell.scan_rate * metrics.get("xi", self.xi) / self.xi
        return {
            "scan_rate_V_per_s": scan_rate,
            "charging_time_s": cell.voltage_window / scan_rate,
            "energy_stored_J": metrics["energy_stored"] * joules,
            "energy_loss_J": metrics["energy_loss"] * joules,
            "energy_stored_J_per_m3": metrics["energy_stored"] * per_volume / metrics["volume"],
            "efficiency_percent": 100 * metrics["efficiency"],
        }

    @property
    def curve(self) -> Curve:
        if self.cell.scan_rate:
            return Curve("scan_rate_V_per_s", ("energy_stored_J", "efficiency_percent"), True)
        return Curve("xi", ("energy_stored", "efficiency"), log_x=True)

    @property
    def in_units_needs_depth(self) -> bool:
        return self.cell.scan_rate is not None

    @property
    def relaxed_start(self) -> bool:
        # The paper finds that it helps at a bound of 0.5 and harms at 0.2.
        return self.min_energy > 0.35
