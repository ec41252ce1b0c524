"""The keys of a lithium-ion case in SI units, and the cell and protocol that they describe."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from poretop._cases import settings
from poretop._cases.case import FROM_BASELINE, PLAIN, Case
from poretop._cases.paths import FINISHING
from poretop._cases.settings import FILE, LENGTH, Choice, Flag, Positive, Section, Unit
from poretop._models.lithium_ion.bpx_file import read_bpx
from poretop._models.lithium_ion.chemistry import ELECTRODES, Chemistry
from poretop._models.lithium_ion.protocol import Protocol, Resolution

PIXELS = 5  # across the smallest feature, unless `mesh.size` asks for more
WIDTH = 4  # of the unit cell in features, unless it is given
WIDEST_PITCH = 60  # in features
TIME_STEPS = {"charge": 10, "discharge": 20}  # in time, while optimising
NODES = 6  # along the radius of a particle, while optimising
TOLERANCE = 3e-6  # volts
_LAYERS = ("negative", "separator", "positive")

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


class ProtocolKeys(Section):
    kind: Annotated[Literal["charge", "discharge"], Choice]
    current_density: Annotated[Positive | None, Unit("A/m^2", "10 mA/cm^2")] = None
    c_rate: float | None = Field(None, gt=0, le=1000)
    time: Annotated[Positive | None, Unit("s", "15 min")] = None
    from_soc: float | None = Field(None, ge=0, le=1)
    plating_margin: Annotated[float, Unit("V", "10 mV")] = Field(0.0, ge=-5, le=1)
    cutoff: Annotated[Positive | None, Unit("V", "4.1 V")] = None
    temperature: Annotated[float | None, Unit("K", "25 degC")] = Field(None, gt=150, lt=500)
    steps: int | None = Field(None, ge=4, le=10_000)


class Mesh(settings.Resolution):
    kind: Annotated[Literal["grid"], Choice] = "grid"
    size: Length = None
    layers: int = Field(16, ge=4, le=200)


class Geometry(settings.Tiling):
    width: Length = None
    repeat: Flag = True


class Manufacturing(settings.Rules):
    max_removed: float = Field(0.15, ge=0.005, le=0.8)
    process: Annotated[Literal["any", "laser"], Choice] = "any"


class Grooves(Section):
    pitch: Annotated[Positive, LENGTH]
    width: Annotated[Positive, LENGTH]
    depth: Share  # of the electrode


class GivenPattern(Section):
    file: Annotated[str | None, FILE] = None
    grooves: Grooves | None = None


class Optimizer(settings.Iteration):
    iterations: int = Field(30, ge=0, le=100_000)


class CellKeys(Case):
    model: Annotated[Literal["lithium-ion"], Choice]
    parameters: Annotated[str, FILE]
    negative: Coating = Coating()
    separator: Separator = Separator()
    positive: Coating = Coating()
    protocol: ProtocolKeys
    structure: Annotated[Literal["negative", "positive", "both", "none"], Choice] = "negative"
    mesh: Mesh = Mesh()
    geometry: Geometry = Geometry()
    manufacturing: Manufacturing = Manufacturing()
    optimizer: Optimizer = Optimizer()
    design: GivenPattern | None = None

    SYNONYMS: ClassVar[dict[str, str]] = {
        "temperature": "protocol.temperature",
        "cell.temperature": "protocol.temperature",
        "cell.current_density": "protocol.current_density",
    }
    FILE_KEYS: ClassVar[dict[str, Any]] = {"parameters": True, "design": {"file"}}
    CHECKPOINT_FOLDERS: ClassVar[dict[str, str]] = {PLAIN: "", FROM_BASELINE: FINISHING}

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

    def protocol_for(self, chemistry: Chemistry) -> Protocol:
        protocol, is_charge = self.protocol, self.protocol.kind == "charge"
        current = protocol.current_density or (protocol.c_rate or 0) * chemistry.one_c
        return Protocol(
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
    def grooves(self) -> Grooves | None:
        return self.design.grooves if self.design else None

    @property
    def feature(self) -> float:
        """The size that sets the grid and the baselines. Given grooves bring their own."""
        own = self.grooves and min(self.grooves.width, self.grooves.pitch - self.grooves.width)
        return (
            self.manufacturing.min_feature or own or 1e-4
        )  # A flat cell is drawn with a width too.

    @property
    def max_removed(self) -> float:
        """Given grooves with no rules to keep set it, so that their baselines remove as much."""
        if (grooves := self.grooves) and not self.manufacturing.min_feature:
            return grooves.depth * grooves.width / grooves.pitch
        return self.manufacturing.max_removed

    @property
    def width(self) -> float:
        own = (
            self.grooves.pitch if self.grooves else (WIDTH if self.structured else 1) * self.feature
        )
        return self.geometry.width or own

    @property
    def cell_width(self) -> float | None:
        return self.width if self.structured else None

    @property
    def pitch_range(self) -> tuple[float, float] | None:
        return 2 * self.feature, WIDEST_PITCH * self.feature

    @property
    def design_file(self) -> str | None:
        return self.design.file if self.design else None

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

    # Planning its jobs.

    @property
    def data_files(self) -> list[str]:
        return [self.parameters]

    @property
    def is_optimised(self) -> bool:
        return self.has_design and not self.design

    @property
    def has_design(self) -> bool:
        return bool(self.structured)

    @property
    def has_selection(self) -> bool:
        return self.is_optimised  # A given pattern is a part already.

    @property
    def columns(self) -> float:
        across = self.width / self.feature * self.pixels / 2 + 1
        return float(across ** (self.dimension - 1)) if self.structured else 1

    @property
    def estimated_cells(self) -> float:
        return self.columns * 2 * self.mesh.layers
