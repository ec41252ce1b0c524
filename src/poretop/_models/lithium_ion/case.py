"""A lithium-ion case: its keys, joined to their checks, costs and labels."""

from collections.abc import Collection, Iterator
from typing import ClassVar

from poretop._cases import paths
from poretop._cases.case import Fault, Work
from poretop._cases.display import Curve, Display, Shown
from poretop._cases.metrics import Metrics, Report
from poretop._models.lithium_ion import checks
from poretop._models.lithium_ion.keys import CellKeys

LOW_SALT = 0.01  # of the initial concentration
_CHARGE = Shown("charge_mAh_per_cm2", "charge", "mAh/cm²")
_ENERGY = Shown("energy_mWh_per_cm2", "energy", "mWh/cm²")
_MARGIN = Shown("plating_margin_V", "plating margin", "mV", 1e3)
_TIME = Shown("time_s", "time", "min", 1 / 60)
_CURRENT = Shown("current_density_A_per_m2", "current density", "mA/cm²", 0.1)
_FIELDS = [
    Shown("state_of_charge", "state of charge", "%", 100),
    Shown("salt_mol_per_m3", "salt", "mol/L", 1e-3),
    _MARGIN,
]
_CURVES = [
    *(
        Curve(_TIME, y, file=paths.COURSE)
        for y in (Shown("voltage_V", "voltage", "V"), _CURRENT, _MARGIN)
    ),
    Curve(Shown("c_rate", "rate", "C"), _CHARGE._replace(name="capacity")),
]


class LithiumIonCase(CellKeys):
    SHOWS_BASELINE = True
    MONOLITH = "flat cell"
    BASELINES: ClassVar[dict[str, str]] = {
        "fins": "plain grooves",
        "holes": "plain holes",
        "porous": "even porosity",
    }
    UNCUT = ("porous",)
    REPEATED = ("current_density_A_per_m2", "c_rate", "temperature_K")
    PRIVATE = ("thickness_m",)

    def faults(self) -> Iterator[Fault]:
        return checks.faults(self)

    def notices(self) -> Iterator[str]:
        return checks.notices(self)

    def idle_keys(self, written: Collection[str]) -> Iterator[Fault]:
        return checks.idle_keys(self, written)

    @property
    def work(self) -> Work:
        """Fitted to the shipped examples."""
        cells, is_flat = self.estimated_cells, self.dimension == 2
        step = 0.008 + (2e-5 * cells if is_flat else 4e-5 * cells * max(cells / 4000, 1) ** 0.6)
        evaluating, designing = 30 if is_flat else 60, self.optimizer.iterations * self.is_optimised
        counts = {
            "optimize": designing + 1.0,
            "finish": 2 * designing + evaluating,
            "part": 1,
            "as_built": evaluating,
        }
        counts |= {"baseline": evaluating + 100 * self.has_design, "metrics": evaluating}
        return Work(cells, 10, step * self.resolution.steps, counts, 200 + 0.3 * cells)

    @property
    def display(self) -> Display:
        keys = self.protocol
        rate = (
            f"{keys.c_rate:g}C" if keys.c_rate else f"{(keys.current_density or 0) / 10:.4g} mA/cm²"
        )
        conditions = [f"{keys.kind} at {'up to ' * (keys.kind == 'charge')}{rate}"]
        conditions += [f"{keys.time / 60:.4g} min"] if keys.time else []
        conditions += [f"unit cell {1e6 * self.width:.4g} µm"] if self.structured else []
        headline = _CHARGE if keys.kind == "charge" else _ENERGY
        objective = headline._replace(key="objective", scale=-1.0)
        return Display(", ".join(conditions), headline, objective, _FIELDS, _CURVES)

    @property
    def width_unit(self) -> Shown:
        return Shown("", "", "µm", 1e6)

    def length(self, metrics: Metrics | None) -> Shown:
        # A stored result knows its thickness, even if the BPX file is gone.
        thickness = metrics.quantities["thickness_m"] if metrics else self.chemistry.thickness
        return Shown("", "", "µm", 1e6 * thickness)

    def recipe(self, family: str, baseline: Metrics) -> str:
        sizes = baseline.quantities

        def shares(key: str) -> str:
            return " and ".join(
                f"{sizes[f'{name}_{key}']:.0%} of the {name} electrode" for name in self.structured
            )

        if family == "porous":
            return f"leave out {shares('removed')}"
        size, pitch = sizes.get("width_um") or sizes["diameter_um"], sizes["pitch_um"]
        return f"{size:.3g} µm wide at a pitch of {pitch:.3g} µm, through {shares('depth')}"

    def refinement_advice(self, report: Report, factor: float) -> str:
        return "raise mesh.layers and protocol.steps"

    def remarks(self, report: Report) -> Iterator[str]:
        if (ratio := report.design.quantities["anode_to_cathode_ratio"]) < 1:
            yield f"the anode-to-cathode ratio is {ratio:.3g}, below 1: a full charge plates"
        if report.design.quantities["min_salt_share"] < LOW_SALT:
            yield "the salt runs out in part of the cell"
        if (gain := report.gain_over("porous") or 0) < 0:
            yield f"an evenly more porous coating does {1 / (1 + gain) - 1:.1%} better"
