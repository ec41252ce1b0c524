"""A whole cell's case: its keys, joined to their checks, costs and labels."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import ClassVar, Self

from poretop._cases import simulated_checks
from poretop._cases.constants import FARADAY
from poretop._cases.display import Curve, Display, Shown
from poretop._cases.keys import Fault
from poretop._cases.metrics import Columns, Metrics, Report
from poretop._cases.planning import Work
from poretop._errors import PoretopError
from poretop._models.supercapacitor_cell.study import checks
from poretop._models.supercapacitor_cell.study.keys import CellKeys

USUAL_SALT = 1000.0  # mol/m³
LARGE_SHARE = 0.25  # of the salt
INTERLOCKING, FACING = ("combs", "pillars"), ("fins", "pins")
_TOTALS = ("charge", "charge_C")


class WholeCellCase(CellKeys):
    MONOLITH = "pair of slabs"
    BASELINES: ClassVar[dict[str, str]] = {
        "fins": "facing fins",
        "combs": "combs",
        "pillars": "interlocking pillars",
        "pins": "staggered pins",
    }
    BODIES = ("negative", "positive")
    REPEATED = ("xi", "scan_rate_V_per_s", "charging_time_s")

    def _given(self) -> tuple[tuple[int, ...], list[str]]:
        """Return the axes along which the given pair has no mirror, and the notes on it."""
        # Its libraries are slow to import.
        from poretop._models.supercapacitor_cell.shapes.given import given_pair

        _, lopsided, notes = given_pair(self)
        return lopsided, notes

    def completed(self, written: Collection[str]) -> Self:
        """A given pair brings its own symmetry. Without a feature, it has no plain rivals."""
        if not self.design or any(checks.faults(self)):
            return self
        case = self
        if not self.manufacturing.min_feature:
            case = case.changed(compare=self.compare.changed(fins=False))
        with suppress(PoretopError):  # `faults` names the cause.
            case = case.changed(geometry=self.geometry.changed(lopsided_axes=self._given()[0]))
        return case

    def faults(self) -> Iterator[Fault]:
        yield from (found := list(checks.faults(self)))
        if self.design and not found:
            try:
                self._given()
            except PoretopError as error:
                yield "design", str(error)

    def idle_keys(self, written: Collection[str]) -> Iterator[Fault]:
        return checks.idle_keys(self, written)

    def notices(self) -> Iterator[str]:
        yield from simulated_checks.notices(self)
        if self.design:
            yield from self._given()[1]
            if not self.manufacturing.min_feature:
                yield "manufacturing.min_feature is not given, so no plain cells are tuned"
            if self.manufacturing.base_plate:
                yield "manufacturing.base_plate is not added to a given pair, and binds its rivals"
        elif not self.manufacturing.min_gap:
            yield "manufacturing.min_gap is not given, and is taken to be min_feature"

    @property
    def work(self) -> Work:
        """Fitted to the cells of `config/benchmark-cell.yaml`."""
        is_flat, pitch = self.dimension == 2, self.feature + self.gap
        across = [self.geometry.width, self.depth][: self.dimension - 1]
        cells, per_pitch = (60, 8) if is_flat else (90, 3.8)
        for axis, size in enumerate(across):
            cells *= round(per_pitch * size / pitch / (1 + (axis in self.mirrored_axes))) + 3
        step = 0.02 + cells * (2e-5 if is_flat else 4e-5)
        evaluating, pitches = 20 if is_flat else 15, 12 if self.cell_width and self.is_even else 1
        tuning = self.compare.fins * pitches * (30 if pitches > 1 else 300 if is_flat else 220)
        counts = {
            "optimize": 1.0 if self.is_optimised else evaluating,
            "baseline": tuning + (3 if is_flat else 5) * evaluating,
            "finish": self.optimizer.iterations * 2 + 2 * evaluating,
            "as_built": 3 * evaluating,
            "part": 30,
            "metrics": 1 + 2 * evaluating * len(self.changes),
            "experiments": 8 * evaluating,
        }
        return Work(cells, 8, step * len(self.points()), counts, 800 + 0.08 * cells)

    def in_units(self, results: Mapping[str, float]) -> dict[str, float]:
        cell, joules = self.cell, self.joules
        if not (joules and cell.scan_rate and cell.voltage_window):
            return {}
        scan_rate, per_volume = cell.scan_rate * results["xi"] / self.xi, self.joules_per_m3
        coulombs_per_m3 = results["charge"] * per_volume / cell.voltage_window / results["volume"]
        return {
            "scan_rate_V_per_s": scan_rate,
            "charging_time_s": cell.voltage_window / scan_rate,
            "energy_stored_J": results["energy_stored"] * joules,
            "energy_loss_J": results["energy_loss"] * joules,
            "energy_stored_J_per_m3": results["energy_stored"] * per_volume / results["volume"],
            "charge_C": results["charge"] * joules / cell.voltage_window,
            "efficiency_percent": 100 * results["efficiency"],
            "salt_taken_mol_per_m3": coulombs_per_m3 / FARADAY / results["electrolyte"],
        }

    def per_area(self, results: Mapping[str, float]) -> dict[str, float]:
        found = super().per_area(results)
        if "energy_stored_J_per_m2" in found:
            share = found["energy_stored_J_per_m2"] / results["energy_stored_J"]
            found["charge_C_per_m2"] = share * results["charge_C"]
        return found

    @staticmethod
    def times_area(results: Columns, factor: float) -> Columns:
        own = {key: factor * results[key] for key in _TOTALS if key in results}
        return CellKeys.times_area(results, factor) | own

    @property
    def display(self) -> Display:
        stored, density = (Shown(key, "stored energy") for key in ("energy_stored", self.ACTIVITY))
        rate, efficiency = Shown("xi", "scan rate ξ"), Shown("efficiency", "efficiency", "%", 100)
        objective, volts = Shown("objective", "stored energy", scale=-1.0), self.cell.voltage_window
        if self.joules:
            stored = Shown("energy_stored_J", "stored energy", "J")
            objective = objective._replace(unit="J", scale=-self.joules)
            density = density._replace(unit="J/cm³", scale=1e-6 * self.joules_per_m3)
            rate = Shown("scan_rate_V_per_s", "scan rate", "mV/s", 1e3)
        stored, objective = (self._per_area(each) for each in (stored, objective))
        unit = ("mV", 1e3 * volts) if volts else ("", 1)
        fields = [
            density,
            Shown("electronic_potential", "solid potential", *unit),
            Shown("ionic_potential", "electrolyte potential", *unit),
        ]
        layout = (
            "coplanar collectors" if self.is_coplanar else "whole faces" if self.is_even else "tabs"
        )
        groups = {"tau": f"τ = {self.tau:.3g}", "xi": f"ξ = {self.xi:.3g}"}
        curves = [Curve(rate, each, log_x=True) for each in (stored, efficiency)]
        conditions = ", ".join([layout, *groups.values()])
        return self._over_points(Display(conditions, stored, objective, fields, curves, groups))

    @property
    def least_gap(self) -> float | None:
        return self.manufacturing.min_gap or self.manufacturing.min_feature

    def recipe(self, family: str, baseline: Metrics) -> str:
        sizes, length = baseline.quantities, self.length(None)

        def both(key: str) -> str:
            texts = (length.text(sizes[f"{side}_{key}"], 3) for side in ("negative", "positive"))
            return " and ".join(dict.fromkeys(texts))

        bases = f"on bases of {both('base')}" if sizes["negative_base"] else "with no base"
        text = f"{both('width')} wide on average, at a pitch of {length.text(sizes['pitch'], 3)}"
        return f"{text} along {sizes['along']}, {bases}" + (
            "" if length.unit else ", in thicknesses"
        )

    def refinement_advice(self, report: Report, factor: float) -> str:
        return f"try a mesh.size of {self.surface_cell / factor**0.5:.2g}"

    def _on_interlocking(self, report: Report) -> Iterator[str]:
        kinds = report.best_of(INTERLOCKING), report.best_of(FACING)
        if not (kinds[0] and kinds[1]):
            return
        ratio = 1 + report.baselines[kinds[0]].gain_over(report.baselines[kinds[1]])
        names = [self.BASELINES[each] for each in kinds if each]
        choice = "interlock the electrodes" if ratio > 1.02 else "interlocking does not pay"
        yield f"{names[0].capitalize()} store {ratio:.2f} times as much as {names[1]}, so {choice}."

    def findings(self, report: Report) -> Iterator[str]:
        yield from self._on_interlocking(report)
        own, length = report.design.quantities, self.length(None)
        if "min_gap" not in own:
            return
        gap, by = length.text(own["min_gap"], 3), self.manufacturing.tolerance
        left = (
            f", of which an over-print leaves {length.text(own['min_gap'] - by, 3)}" if by else ""
        )
        unit = "" if length.unit else " thicknesses"
        yield f"The electrodes are at least {gap}{unit} apart{left}."
        if own["loose_parts"]:
            yield (
                "They are in several pieces each, so print them on their collectors, or join them "
                "by a manufacturing.base_plate."
            )
        if own["slides_along"] == "none":
            yield "They cannot be slid together, so they must be printed in one go."
        else:
            yield f"They can be printed apart, and slid together along {own['slides_along']}."

    def remarks(self, report: Report) -> Iterator[str]:
        salt = self.cell.electrolyte_concentration
        share = report.design.quantities.get("salt_taken_mol_per_m3", 0) / (salt or USUAL_SALT)
        if share > LARGE_SHARE:
            which = "the salt" if salt else "a salt of 1 mol/L (see cell.electrolyte_concentration)"
            yield f"the charge takes up {share:.0%} of {which}, which the model holds constant"
