"""A lithium-ion case: its cell, its protocol, and how its results are shown."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

from poretop._cases import paths
from poretop._cases.case import Case, Fault, Work
from poretop._cases.display import Curve, Shown
from poretop._cases.settings import FILE, Choice
from poretop._models.lithium_ion import checks
from poretop._models.lithium_ion.bpx_file import read_bpx
from poretop._models.lithium_ion.chemistry import ELECTRODES, Chemistry
from poretop._models.lithium_ion.keys import (
    Coating,
    Geometry,
    Manufacturing,
    Mesh,
    Optimizer,
    Protocol,
    Separator,
)
from poretop._models.lithium_ion.protocol import Duty, Resolution

PIXELS = 5  # across the smallest feature, unless `mesh.size` asks for more
WIDTH = 4  # of the unit cell in features, unless it is given
TIME_STEPS = {"charge": 10, "discharge": 20}  # in time, while optimising
NODES = 6  # along the radius of a particle, while optimising
TOLERANCE = 3e-6  # volts
_LAYERS = ("negative", "separator", "positive")
_CHARGE = Shown("charge_mAh_per_cm2", "charge", "mAh/cm²")
_ENERGY = Shown("energy_mWh_per_cm2", "energy", "mWh/cm²")
_MARGIN = Shown("plating_margin_V", "plating margin", "mV", 1e3)


class LithiumIonCase(Case):
    model: Annotated[Literal["lithium-ion"], Choice]
    parameters: Annotated[str, FILE]
    negative: Coating = Coating()
    separator: Separator = Separator()
    positive: Coating = Coating()
    protocol: Protocol
    structure: Annotated[Literal["negative", "positive", "both", "none"], Choice] = "negative"
    mesh: Mesh = Mesh()
    geometry: Geometry = Geometry()
    manufacturing: Manufacturing = Manufacturing()
    optimizer: Optimizer = Optimizer()

    SYNONYMS: ClassVar[dict[str, str]] = {
        "temperature": "protocol.temperature",
        "cell.temperature": "protocol.temperature",
        "cell.current_density": "protocol.current_density",
    }
    STEPS = "poretop._models.lithium_ion.steps"
    EXPORT = "poretop._models.lithium_ion.export"
    PICTURES = "poretop._presentation.figures.cell_figure"
    COMPARES_FIELDS = True
    MONOLITH = "flat cell"
    RIVALS: ClassVar[dict[str, str]] = {
        "fins": "plain grooves",
        "holes": "plain holes",
        "porous": "even porosity",
    }
    REPEATED = ("current_density_A_per_m2", "c_rate", "temperature_K")
    PRIVATE = ("thickness_m",)

    # The cell and its protocol.

    @property
    def chemistry(self) -> Chemistry:
        file = read_bpx(self.parameters)
        chemistry = file.chemistry(self.protocol.temperature or file.temperature)
        layers: dict[str, Any] = {
            name: replace(
                getattr(chemistry, name), **getattr(self, name).model_dump(exclude_none=True)
            )
            for name in _LAYERS
        }
        return replace(chemistry, **layers)

    def duty(self, chemistry: Chemistry) -> Duty:
        protocol, is_charge = self.protocol, self.protocol.kind == "charge"
        current = protocol.current_density or (protocol.c_rate or 0) * chemistry.one_c
        return Duty(
            is_charge,
            current,
            protocol.time or 1.2 * chemistry.capacity / current,
            float(not is_charge) if protocol.from_soc is None else protocol.from_soc,
            protocol.cutoff or chemistry.cutoffs[is_charge],
            protocol.plating_margin,
            stops=not is_charge,
        )

    @property
    def structured(self) -> list[str]:
        return [name for name in ELECTRODES if self.structure in (name, "both")]

    @property
    def feature(self) -> float:
        return self.manufacturing.min_feature or 1e-4  # A flat cell is drawn with some width too.

    @property
    def width(self) -> float:
        return self.geometry.width or (WIDTH if self.structured else 1) * self.feature

    @property
    def pixels(self) -> int:
        """Across the smallest feature. It is odd, so that a channel can be centred on a pixel."""
        return (
            max(2 * round(self.feature / self.mesh.size / 2 - 0.49) + 1, 3)
            if self.mesh.size
            else PIXELS
        )

    @property
    def resolution(self) -> Resolution:
        """While optimising."""
        steps = self.protocol.steps or TIME_STEPS[self.protocol.kind]
        return Resolution(steps, self.mesh.layers, 1 / self.pixels, NODES, TOLERANCE)

    # Reading a study.

    def faults(self) -> Iterator[Fault]:
        return checks.faults(self)

    def notices(self) -> Iterator[str]:
        return checks.notices(self)

    def idle_keys(self, written: Collection[str]) -> Iterator[Fault]:
        return checks.idle_keys(self, written)

    # Planning its jobs.

    @property
    def data_files(self) -> list[str]:
        return [self.parameters]

    def _file_keys(self) -> dict[str, Any]:
        return {"parameters": True}

    def for_optimization(self) -> Self:
        geometry = self.geometry.model_copy(update={"depth": None, "repeats": 1})
        return super().for_optimization().changed(geometry=geometry)

    @property
    def is_optimised(self) -> bool:
        return bool(self.structured)

    @property
    def is_finished_apart(self) -> bool:
        return self.is_optimised

    @property
    def has_design(self) -> bool:
        return self.is_optimised

    @property
    def is_built(self) -> bool:
        return self.is_optimised

    @property
    def columns(self) -> float:
        across = self.width / self.feature * self.pixels / 2 + 1
        return float(across ** (self.dimension - 1)) if self.structured else 1

    @property
    def estimated_cells(self) -> float:
        return self.columns * 2 * self.mesh.layers

    @property
    def work(self) -> Work:
        """Fitted to the shipped examples."""
        cells, is_flat = self.estimated_cells, self.dimension == 2
        step = 0.008 + (2e-5 * cells if is_flat else 4e-5 * cells * max(cells / 4000, 1) ** 0.6)
        judging, designing = 30 if is_flat else 60, self.optimizer.iterations * self.is_optimised
        counts = {"optimize": designing + 1.0, "finish": 2 * designing + judging, "part": 1}
        counts |= {"baseline": judging + 60 * self.is_optimised, "metrics": judging}
        return Work(10, step * self.resolution.steps, counts, 200 + 0.3 * cells)

    # Showing its results.

    @property
    def dimension(self) -> int:
        return self.mesh.dimension

    @property
    def conditions(self) -> str:
        protocol = self.protocol
        rate = (
            f"{protocol.c_rate:g}C"
            if protocol.c_rate
            else f"{(protocol.current_density or 0) / 10:.4g} mA/cm²"
        )
        parts = [f"{protocol.kind} at {'up to ' * (protocol.kind == 'charge')}{rate}"]
        parts += [f"{protocol.time / 60:.4g} min"] if protocol.time else []
        parts += [f"unit cell {1e6 * self.width:.4g} µm"] if self.structured else []
        return ", ".join(parts)

    @property
    def headline(self) -> Shown:
        return _CHARGE if self.protocol.kind == "charge" else _ENERGY

    @property
    def objective_shown(self) -> Shown:
        return self.headline._replace(key="objective", scale=-1.0)

    @property
    def fields(self) -> list[Shown]:
        charged = Shown("state_of_charge", "state of charge", "%", 100)
        return [charged, Shown("salt_mol_per_m3", "salt", "mol/L", 1e-3), _MARGIN]

    @property
    def curves(self) -> list[Curve]:
        time = Shown("time_s", "time", "min", 1 / 60)
        current = Shown("current_density_A_per_m2", "current density", "mA/cm²", 0.1)
        over_time = (Shown("voltage_V", "voltage", "V"), current, _MARGIN)
        capacity = _CHARGE._replace(name="capacity")
        return [
            *(Curve(time, y, file=paths.COURSE) for y in over_time),
            Curve(Shown("c_rate", "rate", "C"), capacity),
        ]

    def length(self, numbers: Mapping[str, Any]) -> Shown:
        return Shown("", "", "µm", 1e6 * numbers["thickness_m"])

    def recipe(self, rival: str, numbers: Mapping[str, Any]) -> str:
        def shares(key: str) -> str:
            return " and ".join(
                f"{numbers[f'{rival}_{name}_{key}']:.0%} of the {name} electrode"
                for name in self.structured
            )

        if rival == "porous":
            return f"leave out {shares('removed')}"
        size = numbers.get(f"{rival}_width_um") or numbers[f"{rival}_diameter_um"]
        pitch = numbers[f"{rival}_pitch_um"]
        return f"{size:.3g} µm wide at a pitch of {pitch:.3g} µm, through {shares('depth')}"

    def remarks(self, numbers: Mapping[str, Any]) -> Iterator[str]:
        return checks.remarks(self, numbers)
