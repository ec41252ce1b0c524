"""The keys of a porous material with two potentials, in the model's terms and a laboratory's."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field

from poretop._cases.keys import Fault, Group, KeyFault
from poretop._cases.settings import Choice, Positive, Unit
from poretop._cases.simulated import Cell, SimulatedCase

MODIFIED_BRUGGEMAN_FACTOR = 0.02
NOMINAL_AREA = 1e8  # m²/m³, where only its product with the double layer's capacitance counts
# ξ, the scan rate of a double layer that is charged by a ramp.
RAMP_GROUP = Group(
    ("double_layer_capacitance", "scan_rate", "voltage_window"),
    ("thickness", "electrolyte_conductivity", "specific_area"),
)


class PorousCell(Cell):
    electrolyte_conductivity: Annotated[Positive | None, Unit("S/m", "30 S/m")] = None
    solid_conductivity: Annotated[Positive | None, Unit("S/m", "5 S/cm")] = None
    specific_area: Annotated[Positive | None, Unit("1/m", "2e5 m^2/m^3")] = None
    double_layer_capacitance: Annotated[Positive | None, Unit("F/m^2", "10 uF/cm^2")] = None
    volumetric_capacitance: Annotated[Positive | None, Unit("F/m^3", "30 F/cm^3")] = None
    gravimetric_capacitance: Annotated[Positive | None, Unit("F/kg", "100 F/g")] = None
    density: Annotated[Positive | None, Unit("kg/m^3", "0.3 g/cm^3")] = None
    tortuosity: float | None = Field(None, ge=1)
    macmullin_number: float | None = Field(None, ge=1)
    effective_solid_conductivity: Annotated[Positive | None, Unit("S/m", "5 S/cm")] = None

    @property
    def farads_per_m3(self) -> float:
        """The capacitance of the porous material, or 0 if the case does not give it."""
        return (self.specific_area or 0) * (self.double_layer_capacitance or 0)


class RampedCell(PorousCell):
    scan_rate: Annotated[Positive | None, Unit("V/s", "100 mV/s")] = None
    voltage_window: Annotated[Positive | None, Unit("V", "1 V")] = None


def _bruggeman(value: Any) -> Any:
    if value in ("original", "modified"):
        return value
    try:
        if not isinstance(value, bool) and 0 < float(value) <= 1:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(
        "should be 'original', 'modified' or a number above 0 and up to 1 (an exponent such as 1.5 "
        "goes in bruggeman_exponent)"
    )


Bruggeman = Annotated[Literal["original", "modified"] | float, BeforeValidator(_bruggeman), Choice]


class PorousCase(SimulatedCase):
    bruggeman: Bruggeman = "original"
    bruggeman_exponent: float = Field(1.5, ge=1, le=5)
    tau: float = Field(ge=1e-9, le=1e6)
    porosity: float = Field(0.5, gt=0, lt=1)
    cell: PorousCell = PorousCell()

    ACTIVITY: ClassVar[str]  # the cell field that shows where the electrode works
    NEEDS_ONLY_CAPACITANCE: ClassVar[bool] = False  # for each volume, and no specific area
    GROUPS: ClassVar[dict[str, Group]] = {
        "tau": Group(("solid_conductivity",), ("electrolyte_conductivity",))
    }
    MEASURED_TERMS: ClassVar[dict[str, tuple[str, ...]]] = {
        "cell.volumetric_capacitance": ("cell.double_layer_capacitance",),
        "cell.gravimetric_capacitance": ("cell.double_layer_capacitance",),
        "cell.tortuosity": ("bruggeman",),
        "cell.macmullin_number": ("bruggeman",),
        "cell.effective_solid_conductivity": ("cell.solid_conductivity",),
    }
    FITTED: ClassVar[dict[str, tuple[float, float, float]]] = {
        "cell.volumetric_capacitance": (3e7, 1e0, 1e11),
        "cell.gravimetric_capacitance": (1e5, 1e-2, 1e8),
        "cell.double_layer_capacitance": (0.1, 1e-7, 1e4),
        "cell.specific_area": (1e7, 1e1, 1e12),
        "cell.electrolyte_conductivity": (10, 1e-4, 1e3),
        "cell.solid_conductivity": (1e3, 1e-4, 1e8),
        "cell.effective_solid_conductivity": (1e2, 1e-5, 1e7),
        "cell.tortuosity": (20, 1, 1e5),
        "cell.macmullin_number": (40, 1, 1e6),
        "bruggeman": (0.1, 1e-6, 1),
        "porosity": (0.5, 0.02, 0.98),
    }

    @classmethod
    def in_model_terms(cls, values: Mapping[str, Any]) -> dict[str, float]:
        porosity, exponent = (
            values.get(key, cls.model_fields[key].default)
            for key in ("porosity", "bruggeman_exponent")
        )
        found, farads = {}, values.get("cell.volumetric_capacitance")
        if not (0 < porosity < 1 and 1 <= exponent <= 5):
            return {}  # Those have faults of their own.
        if per_mass := values.get("cell.gravimetric_capacitance"):
            if not values.get("cell.density"):
                raise KeyFault("cell.density", "is needed with cell.gravimetric_capacitance")
            farads = per_mass * values["cell.density"]
        if farads:
            area = values.get("cell.specific_area")
            if not area and cls.NEEDS_ONLY_CAPACITANCE:
                area = found["cell.specific_area"] = NOMINAL_AREA
            found |= {"cell.double_layer_capacitance": farads / area} if area else {}
        if (
            number := values.get("cell.macmullin_number")
            or values.get("cell.tortuosity", 0) / porosity
        ):
            found["bruggeman"] = 1 / (number * porosity**exponent)
        if effective := values.get("cell.effective_solid_conductivity"):
            found["cell.solid_conductivity"] = effective / (1 - porosity) ** exponent
        return found

    def without_experiments(self) -> Self:
        """The model's own keys hold all else that those in measured terms say."""
        idle = {key.removeprefix("cell."): None for key in (*self.MEASURED_TERMS, "cell.density")}
        idle |= {} if self.NEEDS_ONLY_CAPACITANCE else {"double_layer_capacitance": None}
        return super().without_experiments().changed(cell=self.cell.changed(**idle))

    def experiment_faults(self) -> Iterator[Fault]:
        cell = self.cell
        if not (cell.thickness and cell.electrolyte_conductivity and cell.farads_per_m3):
            yield (
                "experiments",
                "need cell.thickness, cell.electrolyte_conductivity and a capacitance, such as "
                "cell.volumetric_capacitance",
            )

    def pace(self, capacitance: float) -> float:
        """Return one over its charging time, for a capacitance of each volume."""
        cell = self.cell
        if isinstance(cell, RampedCell) and cell.scan_rate and cell.voltage_window:
            return cell.scan_rate / cell.voltage_window
        return 1.0

    @property
    def mass_density(self) -> float | None:
        return self.cell.density

    @classmethod
    def group_value(cls, group: str, known: Mapping[str, float]) -> float:
        if group == "tau":
            return known["electrolyte_conductivity"] / known["solid_conductivity"]
        capacitance = known["specific_area"] * known["double_layer_capacitance"]
        relaxation = capacitance * known["thickness"] ** 2 / known["electrolyte_conductivity"]
        return relaxation * known["scan_rate"] / known["voltage_window"]

    @property
    def tortuosity_factor(self) -> float:
        """The paper's f_kappa."""
        if isinstance(self.bruggeman, float):
            return self.bruggeman
        return MODIFIED_BRUGGEMAN_FACTOR if self.bruggeman == "modified" else 1.0
