"""The keys of a lithium-ion case in SI units, and the cell and protocol that they describe."""

import math
import re
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from poretop._cases import settings
from poretop._cases.case import Case
from poretop._cases.laboratory import FIT_FILES
from poretop._cases.paths import FINISHING
from poretop._cases.planning import FROM_BASELINE, PLAIN
from poretop._cases.settings import FILE, LENGTH, Choice, Flag, Positive, Section, Unit
from poretop._models.lithium_ion.parameters.bpx_file import read_bpx
from poretop._models.lithium_ion.parameters.chemistry import ELECTRODES, Chemistry, Layer
from poretop._models.lithium_ion.parameters.functions import function_of
from poretop._models.lithium_ion.study.given_keys import GivenPattern, Grooves, Holes
from poretop._models.lithium_ion.study.protocol import Discretisation, Protocol

PIXELS = 5  # across the smallest feature, unless `mesh.size` asks for more
WIDTH = 4  # of the unit cell in features, unless it is given
FEATURES_IN_A_MAP = {2: 6, 3: 2.5}  # across a given file with no `min_feature`, by dimension
WIDEST_PITCH = 60  # in features
TIME_STEPS = {"charge": 10, "cc-cv": 10, "discharge": 20}  # in time, while optimising
TOLERANCE = 3e-6  # volts
_LAYERS = ("negative", "separator", "positive")

Length = Annotated[Positive | None, LENGTH]
Share = Annotated[float, Field(gt=0, le=1)]


class Separator(Section):
    """Values in place of the file's."""

    thickness: Length = None
    porosity: Share | None = None
    transport_efficiency: Share | None = None
    tortuosity: float | None = Field(None, ge=1)
    in_plane_transport_efficiency: Share | None = None
    in_plane_tortuosity: float | None = Field(None, ge=1)

    def applied_to(self, layer: Layer) -> Layer:
        values = self.model_dump(exclude_none=True)
        for axis in ("", "in_plane_"):
            if tortuosity := values.pop(f"{axis}tortuosity", None):
                values[f"{axis}transport_efficiency"] = (
                    self.porosity or layer.porosity
                ) / tortuosity
        return replace(layer, **values)


class Coating(Separator):
    conductivity: Annotated[Positive | None, Unit("S/m", "0.2 S/m")] = None
    specific_area: Annotated[Positive | None, Unit("1/m", "5e5 1/m")] = None
    particle_radius: Length = None


def _function_text(value: object) -> str | None:
    if value is None:
        return None
    function_of(text := str(value).replace("^", "**"))
    return text


def _kind(value: object) -> str:
    return re.sub(r"^cc\W*_?cv$", "cc-cv", str(value).strip().lower())


class ElectrolyteKeys(Section):
    thermodynamic_factor: Annotated[str | None, BeforeValidator(_function_text)] = None


class ProtocolKeys(Section):
    kind: Annotated[Literal["charge", "discharge", "cc-cv"], BeforeValidator(_kind)]
    current_density: Annotated[Positive | None, Unit("A/m^2", "10 mA/cm^2")] = None
    c_rate: float | None = Field(None, gt=0, le=1000)
    time: Annotated[Positive | None, Unit("s", "15 min")] = None
    from_soc: float | None = Field(None, ge=0, le=1)
    to_soc: float | None = Field(None, gt=0, le=1)
    plating_margin: Annotated[float, Unit("V", "10 mV")] = Field(0.0, ge=-5, le=1)
    cutoff: Annotated[Positive | None, Unit("V", "4.1 V")] = None
    temperature: Annotated[float | None, Unit("K", "25 degC")] = Field(None, gt=150, lt=500)
    steps: int | None = Field(None, ge=4, le=10_000)


class Mesh(settings.Resolution):
    kind: Annotated[Literal["grid"], Choice] = "grid"
    size: Length = None
    layers: int = Field(16, ge=4, le=200)
    particle_refinement: int = Field(0, ge=0, le=2)


class Geometry(settings.Tiling):
    width: Length = None
    repeat: Flag = True


class Manufacturing(settings.Rules):
    max_removed: float = Field(0.15, ge=0.005, lt=1)
    process: Annotated[Literal["any", "laser"], Choice] = "any"
    wall_angle: Annotated[float, Unit("degree", "5°")] = Field(0.0, ge=0, le=60)


class Compare(settings.Compare):
    measured: Annotated[str | None, FILE] = None
    validation: Flag = False  # what `measured: validation` sets


class Optimizer(settings.Iteration):
    iterations: int = Field(30, ge=0, le=100_000)


class CellKeys(Case):
    model: Annotated[Literal["lithium-ion"], Choice]
    parameters: Annotated[str, FILE]
    negative: Coating = Coating()
    separator: Separator = Separator()
    positive: Coating = Coating()
    electrolyte: ElectrolyteKeys = ElectrolyteKeys()
    protocol: ProtocolKeys
    structure: Annotated[Literal["negative", "positive", "both", "none"], Choice] = "negative"
    mesh: Mesh = Mesh()
    geometry: Geometry = Geometry()
    manufacturing: Manufacturing = Manufacturing()
    optimizer: Optimizer = Optimizer()
    compare: Compare = Compare()
    design: GivenPattern | None = None

    FIT_SECONDS = 120
    SYNONYMS: ClassVar[dict[str, str]] = {
        "temperature": "protocol.temperature",
        "cell.temperature": "protocol.temperature",
        "cell.current_density": "protocol.current_density",
    }
    FILE_KEYS: ClassVar[dict[str, Any]] = {
        "parameters": True,
        "design": {"file"},
        "compare": {"measured"},
        "fit": FIT_FILES,
    }
    KEYWORDS: ClassVar[dict[tuple[str, str], str]] = Case.KEYWORDS | {
        ("compare.measured", "validation"): "compare.validation"
    }
    CHECKPOINT_FOLDERS: ClassVar[dict[str, str]] = {PLAIN: "", FROM_BASELINE: FINISHING}

    @classmethod
    def can_fit(cls, key: str) -> bool:
        layer, _, name = key.partition(".")
        own = (Separator if layer == "separator" else Coating).model_fields
        return layer in _LAYERS and name in own and not name.startswith(("thickness", "in_plane"))

    # The cell and its protocol.

    @property
    def chemistry(self) -> Chemistry:
        file = read_bpx(self.parameters)
        chemistry = file.chemistry(self.protocol.temperature or file.temperature)
        layers: dict[str, Any] = {
            name: getattr(self, name).applied_to(getattr(chemistry, name)) for name in _LAYERS
        }
        if factor := self.electrolyte.thermodynamic_factor:
            law = function_of(factor)
            layers["electrolyte"] = replace(chemistry.electrolyte, thermodynamic_factor=law)
        return replace(chemistry, **layers)

    def protocol_for(self, chemistry: Chemistry) -> Protocol:
        protocol, is_charge = self.protocol, self.protocol.kind != "discharge"
        current = protocol.current_density or (protocol.c_rate or 0) * chemistry.one_c
        start = float(not is_charge) if protocol.from_soc is None else protocol.from_soc
        return Protocol(
            is_charge,
            current,
            protocol.time or chemistry.horizon(start, is_charge) / current,
            start,
            protocol.cutoff or chemistry.cutoffs[is_charge],
            protocol.plating_margin,
            stops=not is_charge,
            one_c=chemistry.one_c,
            is_cc_cv=protocol.kind == "cc-cv",
            to_soc=protocol.to_soc,
        )

    # Its pattern.

    @property
    def structured(self) -> list[str]:
        return [name for name in ELECTRODES if self.structure in (name, "both")]

    @property
    def heights(self) -> dict[str, float]:
        """The thickness of each electrode that is cut."""
        chemistry = self.chemistry
        return {name: getattr(chemistry, name).thickness for name in self.structured}

    @property
    def runs(self) -> dict[str, float]:
        """How far the laser's walls move inwards, over the thickness of each electrode."""
        slope = math.tan(math.radians(self.manufacturing.wall_angle))
        return {name: slope * height for name, height in self.heights.items()} if slope else {}

    @property
    def cuts(self) -> Grooves | Holes | None:
        """The pattern that the case gives by its sizes."""
        return self.design.grooves or self.design.holes if self.design else None

    @property
    def gives_plain_pattern(self) -> bool:
        return bool(self.cuts)

    @property
    def has_rules(self) -> bool:
        """Whether it says what can be made, so that plain patterns can be tuned."""
        return bool(self.manufacturing.min_feature)

    @property
    def feature(self) -> float:
        """The size that sets the grid and the baselines. A given pattern brings its own."""
        if self.manufacturing.min_feature:
            return self.manufacturing.min_feature
        if cuts := self.cuts:
            return min(cuts.size, max(cuts.pitch - cuts.size, cuts.pitch / 5))
        if self.design and self.geometry.width:
            return self.geometry.width / FEATURES_IN_A_MAP[self.dimension]
        return 1e-4  # A flat cell is drawn with a width too.

    @property
    def width(self) -> float:
        own = self.cuts.pitch if self.cuts else (WIDTH if self.structured else 1) * self.feature
        return self.geometry.width or own

    @property
    def cell_width(self) -> float | None:
        return self.width if self.structured else None

    @property
    def pitch_range(self) -> tuple[float, float] | None:
        return (2 * self.feature, WIDEST_PITCH * self.feature) if self.has_rules else None

    @property
    def measured_file(self) -> str | None:
        return self.compare.measured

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
    def resolution(self) -> Discretisation:
        """While optimising."""
        steps = self.protocol.steps or TIME_STEPS[self.protocol.kind]
        return Discretisation(
            steps, self.mesh.layers, 1 / self.pixels, self.mesh.particle_refinement, TOLERANCE
        )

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
