"""A lithium-ion case: its keys, joined to their checks, costs and labels."""

import itertools
import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from poretop._cases import paths
from poretop._cases.display import Curve, Display, Shown
from poretop._cases.keys import Fault
from poretop._cases.metrics import Columns, Metrics, Report
from poretop._cases.planning import Work
from poretop._errors import PoretopError
from poretop._files import file_hash
from poretop._models.lithium_ion.study import checks, findings
from poretop._models.lithium_ion.study.given import with_own_cell
from poretop._models.lithium_ion.study.keys import CellKeys

_CHARGE = Shown("charge_mAh_per_cm2", "charge", "mAh/cm²")
_ENERGY = Shown("energy_mWh_per_cm2", "energy", "mWh/cm²")
_SAFE_RATE = Shown("max_safe_c_rate", "highest rate without plating", "C")
_LASER_WORK = (
    Shown("holes_per_cm2", "holes", "per cm²"),
    Shown("cut_length_m_per_m2", "length to cut", "m/m²"),
)
_MARGIN = Shown("plating_margin_V", "plating margin", "mV", 1e3)
_TIME = Shown("time_s", "time", "min", 1 / 60)
_CURRENT = Shown("current_density_A_per_m2", "current density", "mA/cm²", 0.1)
_FIELDS = [
    Shown("state_of_charge", "state of charge", "%", 100),
    Shown("salt_mol_per_m3", "salt", "mol/L", 1e-3),
    _MARGIN,
]
_CURVES = [
    Curve(_TIME, Shown("voltage_V", "voltage", "V"), file=paths.COURSE),
    Curve(_TIME, _CURRENT, file=paths.COURSE),
    Curve(_TIME, _MARGIN, file=paths.COURSE, level=0.0, event=Shown("plating_onset_s", "onset")),
    Curve(Shown("c_rate", "rate", "C"), _CHARGE._replace(name="capacity")),
]


class LithiumIonCase(CellKeys):
    SHOWS_BASELINE = REPORTS_FREE_PITCH = True
    MONOLITH = "flat cell"
    BASELINES: ClassVar[dict[str, str]] = {
        "fins": "plain grooves",
        "holes": "plain holes",
        "hexagonal": "hexagonal holes",
        "crossed": "crossed grooves",
        "porous": "even porosity",
    }
    UNCUT = ("porous",)
    REPEATED = ("current_density_A_per_m2", "c_rate", "temperature_K")
    PRIVATE = ("thickness_m", "shape", "doubts", "coarsest", "shallow_cuts")

    def completed(self, written: Collection[str]) -> Self:
        """A given pattern brings its own unit cell, and removes what it removes."""
        try:
            return with_own_cell(self, written) if self.design and self.structured else self
        except PoretopError:
            return self  # `faults` names the cause.

    def relocated(self, folder: Path, record: Mapping[str, Any]) -> Self:
        """The BPX file is known by its content. Earlier releases kept no copy with the results."""
        stored = Path(self.parameters)
        tails = [Path(*stored.parts[-count:]) for count in range(1, min(len(stored.parts), 5))]
        near = (above / tail for above in folder.parents for tail in tails)
        renamed = (file for above in folder.parents[:4] for file in above.glob(f"*{stored.suffix}"))
        wanted = record.get("parameters_sha256")
        for file in itertools.chain([stored], folder.glob(f"{paths.DATA_COPY}.*"), near, renamed):
            if os.path.isfile(file) and os.access(file, os.R_OK) and file_hash(file) == wanted:
                stored = file
                break
        measured = self.measured_file if os.path.exists(self.measured_file or "") else None
        return self.changed(parameters=str(stored), compare=self.compare.changed(measured=measured))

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
            "optimize": designing + 1.0 if self.is_optimised else evaluating,
            "finish": 2 * designing + evaluating,
            "part": 1,
            "as_built": evaluating,
        }
        tuning = self.has_design * (100 if is_flat or not self.has_rules else 300)
        counts |= {"baseline": evaluating + tuning, "metrics": evaluating}
        runs = 3 if self.protocol.kind == "cc-cv" else 1  # in search of the highest safe rate
        counts = {
            rule: count * (1 if rule == "optimize" and self.is_optimised else runs)
            for rule, count in counts.items()
        }
        return Work(cells, 10, step * self.resolution.steps, counts, 200 + 0.3 * cells)

    @property
    def display(self) -> Display:
        keys = self.protocol
        rate = (
            f"{keys.c_rate:g}C" if keys.c_rate else f"{(keys.current_density or 0) / 10:.4g} mA/cm²"
        )
        kind = {"charge": "charge at up to", "cc-cv": "CC-CV at", "discharge": "discharge at"}
        conditions = [f"{kind[keys.kind]} {rate}"]
        conditions += [f"to {keys.to_soc:.0%}"] if keys.to_soc else []
        conditions += [f"{keys.time / 60:.4g} min"] if keys.time else []
        conditions += [f"unit cell {1e6 * self.width:.4g} µm"] if self.structured else []
        headline = {"charge": _CHARGE, "cc-cv": _SAFE_RATE, "discharge": _ENERGY}[keys.kind]
        if keys.kind == "cc-cv" and keys.plating_margin < 0:  # Lithium plates at such a rate.
            headline = headline._replace(name="highest rate that keeps the margin")
        costs = [
            Shown(f"{name}_removed", f"{name} electrode removed", "%", 100)
            for name in self.structured
        ]
        costs = [*costs, *_LASER_WORK] if self.design else []
        objective = headline._replace(key="objective", scale=-1.0)
        return Display(", ".join(conditions), headline, objective, _FIELDS, _CURVES, costs=costs)

    @property
    def width_unit(self) -> Shown:
        return Shown("", "", "µm", 1e6)

    def length(self, metrics: Metrics | None) -> Shown:
        # A stored result knows its thickness, even if the BPX file is gone.
        thickness = metrics.quantities["thickness_m"] if metrics else self.chemistry.thickness
        return Shown("", "", "µm", 1e6 * thickness)

    def pitch_um(self, sizes: Columns) -> float:
        return float(sizes["pitch_um"])

    def more_bars(self, report: Report) -> dict[str, float]:
        rate = report.design.quantities.get("equal_charge_flat_c_rate")
        return {} if rate is None else {f"{self.MONOLITH}, equal charge": rate}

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
        return findings.refinement_advice(self, report)

    def lacking_result(self, report: Report) -> str:
        return findings.lacking_result(self, report)

    def terms_of_gain(self, report: Report) -> str:
        return " at equal charge" if "equal_charge_flat_c_rate" in report.design.quantities else ""

    def findings(self, report: Report) -> Iterator[str]:
        return findings.sentences(self, report)

    def remarks(self, report: Report) -> Iterator[str]:
        return findings.warnings(self, report)
