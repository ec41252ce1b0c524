"""The lithium-ion model's keys, in SI units, and how its results are shown."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from poretop._cases import paths, settings
from poretop._cases.case import Case, Fault, Work
from poretop._cases.presentation import Curve, Shown
from poretop._cases.settings import FILE, LENGTH, Choice, Flag, Positive, Section, Unit
from poretop._errors import PoretopError
from poretop._models.lithium_ion.bpx_file import read_bpx
from poretop._models.lithium_ion.chemistry import ELECTRODES, Chemistry
from poretop._models.lithium_ion.functions import value_at
from poretop._models.lithium_ion.protocol import Duty, Resolution

PIXELS = 5  # across the smallest feature, unless `mesh.size` asks for more
WIDTH = 4  # of the unit cell in features, unless it is given
TIME_STEPS = {"charge": 10, "discharge": 20}  # in time, while optimising
NODES = 6  # along the radius of a particle, while optimising
TOLERANCE = 3e-6  # volts
MAX_CELLS = 150_000
LOW_SALT = 0.01  # of the initial concentration
ERROR_LIMIT = 0.01
_LAYERS = ("negative", "separator", "positive")
_CHARGE = Shown("charge_mAh_per_cm2", "charge", "mAh/cm²")
_ENERGY = Shown("energy_mWh_per_cm2", "energy", "mWh/cm²")
_MARGIN = Shown("plating_margin_V", "plating margin", "mV", 1e3)

Length = Annotated[Positive | None, LENGTH]
Share = Annotated[float, Field(gt=0, le=1)]


class Separator(Section):
    """Values in place of the file's."""

    thickness: Length = None
    porosity: Share | None = None
    transport_efficiency: Share | None = None


class Coating(Separator):
    conductivity: Annotated[Positive | None, Unit("S/m", "0.2 S/m")] = None
    specific_area: Annotated[Positive | None, Unit("1/m", "5e5 1/m")] = None
    particle_radius: Length = None


class Protocol(Section):
    kind: Annotated[Literal["charge", "discharge"], Choice]
    current_density: Annotated[Positive | None, Unit("A/m^2", "10 mA/cm^2")] = None
    c_rate: float | None = Field(None, gt=0, le=1000)
    time: Annotated[Positive | None, Unit("s", "15 min")] = None
    from_soc: float | None = Field(None, ge=0, le=1)
    plating_margin: Annotated[float, Unit("V", "10 mV")] = Field(0.0, ge=-5, le=1)
    cutoff: Annotated[Positive | None, Unit("V", "4.1 V")] = None
    temperature: Annotated[float | None, Unit("K", "25 degC")] = Field(None, gt=150, lt=500)
    steps: int | None = Field(None, ge=4, le=10_000)


class Mesh(Section):
    kind: Annotated[Literal["grid"], Choice] = "grid"
    dimension: int = Field(2, ge=2, le=3)
    size: Length = None
    layers: int = Field(16, ge=4, le=200)


class Geometry(Section):
    width: Length = None
    depth: Length = None
    repeat: Flag = True
    repeats: int = Field(1, ge=1, le=200)


class Manufacturing(Section):
    min_feature: Length = None
    max_removed: float = Field(0.15, ge=0.005, le=0.8)
    process: Annotated[Literal["any", "laser"], Choice] = "any"


class Optimizer(settings.Iteration):
    iterations: int = Field(30, ge=0, le=100_000)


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
    PICTURES = "poretop._models.lithium_ion.pictures"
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
        protocol = self.protocol
        faults = list(self._design_faults()) if self.structured else []
        if (protocol.current_density is None) == (protocol.c_rate is None):
            faults.append(("protocol", "give either current_density or c_rate"))
        if protocol.kind == "charge" and not protocol.time:
            faults.append(("protocol.time", "is missing; a charge needs it"))
        if not self.geometry.repeat:
            faults.append(("geometry.repeat", "a lithium-ion cell always repeats"))
        if self.optimizer.snapshot_every:
            faults.append(("optimizer.snapshot_every", "is not available for this model"))
        yield from faults
        try:
            chemistry = self.chemistry
        except PoretopError as error:
            yield "parameters", str(error)
            return
        if not faults:
            yield from self._cell_faults(chemistry)

    def _design_faults(self) -> Iterator[Fault]:
        if not self.manufacturing.min_feature:
            yield "manufacturing.min_feature", "is missing; give it, or structure: none"
        elif self.width < 2 * self.feature * (1 - 1e-9):
            yield "geometry.width", "should be at least twice min_feature: a channel and a wall"
        elif (cells := self.estimated_cells) > MAX_CELLS:
            yield "geometry.width", f"gives about {cells:.2g} cells; the limit is {MAX_CELLS:,}"
        elif self.ranks > (most := int(self._columns / 2)):
            yield "ranks", f"this unit cell is too small for more than {most}"

    def _cell_faults(self, chemistry: Chemistry) -> Iterator[Fault]:
        duty, potentials = self.duty(chemistry), []
        for name in ELECTRODES:
            coating = getattr(chemistry, name)
            if (filled := coating.porosity + coating.active_share) > 1.01:
                yield (
                    name,
                    (
                        f"its pores and particles would fill {filled:.0%} of it. The latter fill "
                        "specific_area × particle_radius / 3"
                    ),
                )
            potentials.append(
                value_at(coating.open_circuit, coating.stoichiometry(duty.state_of_charge))
            )
        rest = potentials[1] - potentials[0]
        if (duty.cutoff - rest) * (1 if duty.is_charge else -1) < 1e-3:
            yield (
                "protocol.from_soc",
                f"the cell rests at {rest:.3f} V, which leaves no way to {duty.cutoff:g} V",
            )
        if duty.is_charge and potentials[0] < duty.margin + 1e-3:
            yield (
                "protocol.plating_margin",
                f"is not met even at rest, at {1e3 * potentials[0]:.0f} mV",
            )

    def notices(self) -> Iterator[str]:
        yield from read_bpx(self.parameters).notices
        for name in ELECTRODES:
            own = getattr(self, name)
            if (own.porosity or own.particle_radius) and not own.specific_area:
                yield (
                    f"{name}: each override changes that value alone, so the particles fill "
                    f"{getattr(self.chemistry, name).active_share:.1%} of the coating. To change "
                    "that, give specific_area too"
                )

    def idle_keys(self, written: Collection[str]) -> Iterator[Fault]:
        for key in written:
            is_of_design = key.startswith(
                ("manufacturing.", "optimizer.", "geometry.", "mesh.size")
            )
            if is_of_design and not self.structured:
                yield key, "with structure: none, nothing is designed"
            elif key == "protocol.plating_margin" and self.protocol.kind == "discharge":
                yield key, "a discharge does not plate"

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
    def _columns(self) -> float:
        across = self.width / self.feature * self.pixels / 2 + 1
        return float(across ** (self.dimension - 1)) if self.structured else 1

    @property
    def estimated_cells(self) -> float:
        return self._columns * 2 * self.mesh.layers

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
        if not numbers["feasible"]:
            yield numbers["status"]
        if (ratio := numbers["anode_to_cathode_ratio"]) < 1:
            yield f"the anode-to-cathode ratio is {ratio:.3g}, below 1: a full charge plates"
        if numbers["min_salt_share"] < LOW_SALT:
            yield "the salt runs out in part of the cell"
        if (source := numbers.get("part_source")) in self.RIVALS:
            yield f"no design beat the best {self.RIVALS[source]}, so those are the part"
        if (gain := numbers.get("gain_over_porous", 0)) < 0:
            yield f"an evenly more porous coating does {1 / (1 + gain) - 1:.1%} better"
        if self.structured and numbers["gain"] <= 0:
            yield "no pattern beats the flat cell"
        if (gain := numbers.get("best_pitch_gain", 0)) > ERROR_LIMIT:
            yield (
                f"a plain pattern that does not fit this unit cell does about {gain:.1%} better, "
                f"so try a geometry.width of {numbers['best_pitch_um']:.0f} µm"
            )
        for phase, name in (("solid", "wall"), ("open", "channel")):
            if (share := numbers.get(f"min_{phase}_feature_mm", 1e9) / 1e3 / self.feature) < 0.9:
                yield f"the thinnest {name} has {share:.0%} of min_feature"
        if (
            error := max(numbers["objective_error"], numbers["monolithic_objective_error"])
        ) > ERROR_LIMIT:
            yield f"the result may be off by {error:.1%}, so raise mesh.layers and protocol.steps"
