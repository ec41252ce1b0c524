"""The keys of a whole cell, and what planning asks of them."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field

from poretop._cases import paths, settings
from poretop._cases.keys import Group
from poretop._cases.laboratory import FIT_FILES
from poretop._cases.planning import PlannedCase
from poretop._cases.porous import RAMP_GROUP, Bruggeman, PorousCase, RampedCell
from poretop._cases.settings import DERIVED, FILE, LENGTH, Choice, Flag, Positive, Section, Unit

WIDEST_PITCH = 4.0
# Of the cells at a surface while shapes are tuned: in features, and in depths of the charged layer.
SURFACE_CELL = {2: (0.33, 0.5), 3: (0.5, 0.75)}
GIVEN_FEATURE = 1 / 16  # stands in for the `min_feature` of a given pair that has none
_OF_THE_CASE = ("porosity", "bruggeman")  # the material keys that are not under `cell`


class Datasheet(RampedCell):
    electrolyte_concentration: Annotated[Positive | None, Unit("mol/m^3", "1 mol/L")] = None


class PositiveElectrode(Section):
    """The material keys in which it differs from the negative electrode."""

    porosity: float | None = Field(None, gt=0, lt=1)
    bruggeman: Bruggeman | None = None
    tortuosity: float | None = Field(None, ge=1)
    macmullin_number: float | None = Field(None, ge=1)
    solid_conductivity: Annotated[Positive | None, Unit("S/m", "5 S/cm")] = None
    effective_solid_conductivity: Annotated[Positive | None, Unit("S/m", "5 S/cm")] = None
    specific_area: Annotated[Positive | None, Unit("1/m", "2e5 m^2/m^3")] = None
    double_layer_capacitance: Annotated[Positive | None, Unit("F/m^2", "10 uF/cm^2")] = None
    volumetric_capacitance: Annotated[Positive | None, Unit("F/m^3", "30 F/cm^3")] = None
    gravimetric_capacitance: Annotated[Positive | None, Unit("F/kg", "100 F/g")] = None
    density: Annotated[Positive | None, Unit("kg/m^3", "0.3 g/cm^3")] = None

    @property
    def keys(self) -> dict[str, Any]:
        """What it gives, under the names that the negative electrode's keys have."""
        given = self.model_dump(exclude_none=True)
        return {key if key in _OF_THE_CASE else f"cell.{key}": each for key, each in given.items()}


class Mesh(settings.Resolution):
    size: Annotated[float | None, LENGTH] = Field(None, ge=1e-4, le=0.5)


class Geometry(settings.Footprint):
    collectors: Annotated[Literal["faces", "coplanar"], Choice] = "faces"
    lopsided_axes: Annotated[
        tuple[int, ...], DERIVED
    ] = ()  # along which a given pair has no mirror


class Manufacturing(settings.Printing):
    min_gap: Annotated[Positive | None, LENGTH] = None


class Optimizer(settings.Iteration):
    iterations: int = Field(60, ge=0, le=100_000)


class GivenPair(Section):
    file: Annotated[str | None, FILE] = None
    negative: Annotated[str | None, FILE] = None
    positive: Annotated[str | None, FILE] = None
    threshold: float | None = None
    invert: Flag = False
    unit: Annotated[Positive | None, LENGTH] = None
    up: settings.Direction = None

    @property
    def files(self) -> list[str]:
        """A stored design has its sizes in the record beside it."""
        own = [each for each in (self.file, self.negative, self.positive) if each]
        record = Path(self.file or "design").with_name(paths.RECORD)
        return [*own, str(record)] if self.is_stored and record.is_file() else own

    @property
    def is_stored(self) -> bool:
        return (self.file or "").lower().endswith(".vtu")


class Material(NamedTuple):
    """Effective properties, over the electrolyte's conductivity and the negative's capacitance."""

    solid: float
    ionic: float
    capacitance: float
    porosity: float
    mass_density: float | None  # in kg/m³

    @property
    def diffusivity(self) -> float:
        return self.solid * self.ionic / (self.solid + self.ionic) / self.capacitance


class CellKeys(PorousCase):
    model: Annotated[Literal["supercapacitor-cell"], Choice]
    xi: float = Field(ge=1e-6, le=1e6)
    min_efficiency: float | None = Field(None, gt=0, lt=1)
    cell: Datasheet = Datasheet()
    positive: PositiveElectrode = PositiveElectrode()
    mesh: Mesh = Mesh()
    geometry: Geometry = Geometry()
    manufacturing: Manufacturing = Manufacturing()
    optimizer: Optimizer = Optimizer()
    design: GivenPair | None = None

    GROUPS: ClassVar[dict[str, Group]] = PorousCase.GROUPS | {"xi": RAMP_GROUP}
    SYNONYMS: ClassVar[dict[str, str]] = {
        f"positive.cell.{key}": f"positive.{key}" for key in PositiveElectrode.model_fields
    }
    FILE_KEYS: ClassVar[dict[str, Any]] = {
        "design": {"file", "negative", "positive"},
        "compare": {"measured"},
        "fit": FIT_FILES,
    }
    NEEDS_ONLY_CAPACITANCE = True
    ACTIVITY = "energy_density"

    @classmethod
    def is_in_si(cls, key: str) -> bool:
        return key.startswith("positive.") or super().is_in_si(key)

    @property
    def positive_keys(self) -> dict[str, Any]:
        """The positive electrode's material, in the model's terms."""
        own = self.positive.keys
        keys = {f"cell.{k}": v for k, v in self.cell.model_dump(exclude_none=True).items()}
        keys |= self.model_dump(include={*_OF_THE_CASE, "bruggeman_exponent"})
        replaced = {fixed for key in own for fixed in self.MEASURED_TERMS.get(key, (key,))}
        keys = {
            k: v for k, v in keys.items() if replaced.isdisjoint(self.MEASURED_TERMS.get(k, ()))
        }
        return keys | own | self.in_model_terms(keys | own)

    def _material(self, capacitance: float = 1.0) -> Material:
        porosity, exponent = self.porosity, self.bruggeman_exponent
        solid, ionic = (1 - porosity) ** exponent / self.tau, porosity**exponent
        return Material(
            solid, self.tortuosity_factor * ionic, capacitance, porosity, self.cell.density
        )

    @property
    def materials(self) -> tuple[Material, Material]:
        """Those of the negative and of the positive electrode."""
        if not self.positive.keys:
            return self._material(), self._material()
        keys, cell = self.positive_keys, self.cell
        other = cell.changed(**{k[5:]: v for k, v in keys.items() if k.startswith("cell.")})
        tau = self.tau * (cell.solid_conductivity or 1) / (other.solid_conductivity or 1)
        case = self.changed(cell=other, tau=tau, **{key: keys[key] for key in _OF_THE_CASE})
        return self._material(), case._material(
            (other.farads_per_m3 or 1) / (cell.farads_per_m3 or 1)
        )

    @property
    def feature(self) -> float:
        return self.manufacturing.min_feature or GIVEN_FEATURE

    @property
    def gap(self) -> float:
        return self.manufacturing.min_gap or self.feature

    @property
    def surface_cell(self) -> float:
        """The size of the cells at a surface, from which they grow."""
        cases = [case for _, case in self.points()]
        depth = min((m.diffusivity / case.xi) ** 0.5 for case in cases for m in case.materials)
        of_feature, of_depth = SURFACE_CELL[self.dimension]
        return self.mesh.size or float(min(of_feature * self.feature, of_depth * depth))

    @property
    def is_coplanar(self) -> bool:
        return self.geometry.collectors == "coplanar"

    @property
    def collector_width(self) -> float:
        """That of each. In a unit cell, a coplanar one goes on in the neighbour."""
        geometry = self.geometry
        share = 0.25 if self.is_coplanar else 1
        return min(geometry.collector_width or share * geometry.width, geometry.width)

    @property
    def is_even(self) -> bool:
        """Whether the collectors cover both faces."""
        return not self.is_coplanar and self.collector_width > (1 - 1e-9) * self.geometry.width

    @property
    def mirrored_axes(self) -> tuple[int, ...]:
        lopsided = {0} if self.is_coplanar and not self.geometry.repeat else set()
        return tuple(
            sorted(set(range(self.dimension - 1)) - lopsided - {*self.geometry.lopsided_axes})
        )

    @property
    def pitch_range(self) -> tuple[float, float] | None:
        least = 2 * self.feature
        is_free = not (self.is_coplanar or self.geometry.collector_width)
        return (least, max(WIDEST_PITCH, 4 * (self.feature + self.gap))) if is_free else None

    @property
    def is_optimised(self) -> bool:
        return not self.design

    @property
    def has_selection(self) -> bool:
        return self.is_optimised

    @property
    def starts_from_baseline(self) -> bool:
        return self.is_optimised

    @property
    def design_files(self) -> list[str]:
        return self.design.files if self.design else []

    @property
    def joules_per_m3(self) -> float:
        """The unit of energy densities, or 0 if the case has none."""
        cell = self.cell
        return cell.farads_per_m3 * (cell.voltage_window or 0) ** 2 if cell.scan_rate else 0.0

    @property
    def joules(self) -> float:
        depth = self.depth if self.dimension == 2 else 1
        return self.joules_per_m3 * (self.cell.thickness or 0) ** 3 * depth

    @property
    def objective_scale(self) -> float:
        return self.joules or 1.0

    @property
    def voltage_window(self) -> float | None:
        return super().voltage_window or self.cell.voltage_window

    @property
    def typical_rates(self) -> tuple[float, float] | None:
        cell = self.main_point.cell
        farads = cell.farads_per_m3 * (cell.thickness or 0) / 8  # if half of it is electrolyte
        return (cell.scan_rate, cell.scan_rate * farads) if cell.scan_rate else None

    @property
    def measured_area(self) -> float | None:
        if self.compare.electrode_area or self.geometry.repeat:
            return self.compare.electrode_area
        return self.geometry.width * self.depth * (self.cell.thickness or 0) ** 2

    def without_experiments(self) -> Self:
        """The positive electrode follows from the negative one's keys as they were written."""
        case, cell, positive = super().without_experiments(), self.cell, self.positive
        if not (cell.gravimetric_capacitance or positive.gravimetric_capacitance):
            cell, positive = cell.changed(density=None), positive.changed(density=None)
        cell = cell if positive.keys else case.cell
        return case.changed(cell=cell.changed(electrolyte_concentration=None), positive=positive)

    def for_baselines(self) -> Self:
        rules = self.manufacturing.changed(shrinkage=0.0, tolerance=None)
        return super().for_baselines().changed(manufacturing=rules, uncertainty=())

    def for_optimization(self) -> Self:
        case, rules = super().for_optimization(), self.for_baselines().manufacturing
        is_deep = self.dimension == 3 and not self.geometry.repeat
        geometry = case.geometry.changed(depth=self.geometry.depth if is_deep else None)
        return case.changed(geometry=geometry, manufacturing=rules, uncertainty=())

    def for_design_of(self, source: PlannedCase) -> Self:
        assert isinstance(source, CellKeys)
        geometry = self.geometry.changed(lopsided_axes=source.geometry.lopsided_axes)
        return self.changed(design=source.design, geometry=geometry)
