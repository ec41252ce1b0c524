"""The supercapacitor's keys, dimensionless groups and results in units."""

from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from poretop._cases.display import Curve, Display, Shown
from poretop._cases.electrode.potentials import PotentialsCase, PotentialsCell
from poretop._cases.keys import Fault, Group, KeyFault
from poretop._cases.metrics import Matching, Report
from poretop._cases.porous import RAMP_GROUP, RampedCell
from poretop._cases.settings import Choice, Flag, Positive, Unit


class SupercapacitorCell(PotentialsCell, RampedCell):
    current_density: Annotated[Positive | None, Unit("A/m^2", "10 mA/cm^2")] = None


class SupercapacitorCase(PotentialsCase):
    model: Annotated[Literal["supercapacitor"], Choice]
    xi: float = Field(ge=1e-6, le=1e3)
    current: float | None = Field(None, ge=1e-6, le=1e3)  # in place of xi
    min_energy: float = Field(0.5, gt=0, le=1)
    time_steps: int = Field(200, ge=2, le=100_000)
    ramp_lag: Flag = False
    cell: SupercapacitorCell = SupercapacitorCell()

    GROUPS: ClassVar[dict[str, Group]] = PotentialsCase.GROUPS | {
        "xi": RAMP_GROUP,
        "current": Group(
            ("current_density",), ("thickness", "electrolyte_conductivity", "voltage_window")
        ),
    }
    NEEDS_ONLY_CAPACITANCE = True
    INITIAL_DENSITY = 0.6
    MOVE_LIMIT: ClassVar[dict[int, float]] = {2: 0.2, 3: 0.05}
    RELATIVE_COST: ClassVar[dict[int, float]] = {2: 3.0, 3: 7.0}
    ACTIVITY = "energy_density"
    LEAST_COVER = 1e-3  # In an empty cell Φ1 is noise, and so is the gradient of the loss.
    REPEATED = ("xi", "scan_rate_V_per_s", "charging_time_s", "current_density_A_per_m2")

    @model_validator(mode="before")
    @classmethod
    def _with_charging_time(cls, keys: Any) -> Any:
        """A constant current lasts 1 / ξ, which makes the two the same number."""
        is_given = isinstance(keys, dict) and "current" in keys
        return (
            {"xi": keys["current"] if isinstance(keys["current"], float) else 1} | keys
            if is_given
            else keys
        )

    @classmethod
    def groups_for(cls, written: Collection[str]) -> dict[str, Group]:
        if not {"current", "cell.current_density"} & set(written):
            return cls.GROUPS
        # The capacitance then only gives the results their units.
        more = (
            ("double_layer_capacitance", "specific_area") if "cell.specific_area" in written else ()
        )
        current = cls.GROUPS["current"]
        return PotentialsCase.GROUPS | {"current": current._replace(shared=current.shared + more)}

    def completed(self, written: Collection[str]) -> Self:
        if self.current and {"xi", "cell.scan_rate"} & set(written):
            raise KeyFault("current", "give either it or the scan rate, not both")
        return self

    def idle_keys(self, written: Collection[str]) -> Iterator[Fault]:
        yield from super().idle_keys(written)
        if self.current:
            idle = {"min_energy", "ramp_lag"} & set(written)
            yield from ((key, "the charge is at a constant current") for key in sorted(idle))

    @classmethod
    def group_value(cls, group: str, known: Mapping[str, float]) -> float:
        if group != "current":
            return super().group_value(group, known)
        drop = known["current_density"] * known["thickness"] / known["electrolyte_conductivity"]
        return drop / known["voltage_window"]

    @property
    def _joules_per_m3(self) -> float:
        """The unit of energy densities, or 0 if the case has none."""
        cell = self.cell
        is_timed = cell.scan_rate or cell.current_density
        if not (is_timed and cell.voltage_window and cell.double_layer_capacitance):
            return 0.0
        return (cell.specific_area or 0) * cell.double_layer_capacitance * cell.voltage_window**2

    @property
    def _joules(self) -> float:
        depth = self.depth if self.dimension == 2 else 1
        return self._joules_per_m3 * (self.cell.thickness or 0) ** 3 * depth

    @property
    def shown_groups(self) -> tuple[str, ...]:
        return ("tau", "current") if self.current else ("tau", "xi", "min_energy")

    @property
    def matching(self) -> Matching | None:
        if self.current or self.has_own_objective:
            return None
        return Matching("energy_stored", "energy_loss", "equal energy")

    @property
    def objective_scale(self) -> float:
        return (self.cell.voltage_window if self.current else self._joules) or 1.0

    def _at_current_in_units(self, results: Mapping[str, float]) -> dict[str, float]:
        cell = self.cell
        volts, amperes = cell.voltage_window, cell.current_density
        if not (volts and amperes and cell.thickness and cell.electrolyte_conductivity):
            return {}
        ohms = cell.thickness / cell.electrolyte_conductivity
        found = {
            "current_density_A_per_m2": amperes * results["xi"] / self.xi,
            "voltage_V": volts * results["voltage"],
            "resistance_ohm_m2": ohms * results["resistance"],
        }
        if farads := self._joules_per_m3 * cell.thickness / volts**2:
            found["capacitance_F_per_m2"] = farads * results["capacitance"]
            found["charging_time_s"] = farads * volts / found["current_density_A_per_m2"]
        return found

    def in_units(self, results: Mapping[str, float]) -> dict[str, float]:
        if self.current:
            return self._at_current_in_units(results)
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

    def _display_at_current(self) -> Display:
        volts = self.cell.voltage_window if self.cell.current_density else None
        rate, resistance = Shown("xi", "current j"), Shown("resistance", "resistance")
        headline, capacitance = (
            Shown("voltage", "final voltage"),
            Shown("capacitance", "capacitance"),
        )
        if volts:
            rate = Shown("current_density_A_per_m2", "current density", "mA/cm²", 0.1)
            resistance = Shown("resistance_ohm_m2", "resistance", "Ω cm²", 1e4)
            headline = Shown("voltage_V", "final voltage", "V")
        if self._joules:
            capacitance = Shown("capacitance_F_per_m2", "capacitance", "F/cm²", 1e-4)
        curves = (Curve(rate, each, log_x=True) for each in (capacitance, resistance))
        objective = self._per_area(Shown("objective", "objective"))
        energy = Shown(self.ACTIVITY, "stored energy")
        return self._display(headline, objective, energy, volts, *curves)

    def findings(self, report: Report) -> Iterator[str]:
        if not self.current:
            return
        shown = (
            f"{c.y.name} is {c.y.text(report.design.quantities[c.y.key])}"
            for c in self.display.curves
        )
        yield f"Its {', and its '.join(shown)}."

    @property
    def display(self) -> Display:
        if self.current:
            return self._display_at_current()
        is_penalised = self.is_grey and not self.gives_black_and_white
        loss = Shown("objective", "penalised loss" if is_penalised else "energy lost")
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
    def voltage_window(self) -> float | None:
        return super().voltage_window or self.cell.voltage_window

    @property
    def typical_rates(self) -> tuple[float, float] | None:
        cell, window = self.main_point.cell, self.cell.voltage_window
        farads = cell.farads_per_m3 * (cell.thickness or 0) / 2  # of a part that is half channels
        rate = cell.scan_rate or ((cell.current_density or 0) / farads if farads else 0)
        return (rate, rate * farads) if rate and window else None

    def pace(self, capacitance: float) -> float:
        cell = self.cell
        if cell.current_density and cell.thickness and cell.voltage_window:
            return cell.current_density / (capacitance * cell.thickness * cell.voltage_window)
        return super().pace(capacitance)

    @property
    def in_units_needs_depth(self) -> bool:
        return self.cell.scan_rate is not None

    @property
    def relaxed_start(self) -> bool:
        # The paper finds that it helps at a bound of 0.5 and harms at 0.2.
        return self.main_point.min_energy > 0.35 and not self.current
