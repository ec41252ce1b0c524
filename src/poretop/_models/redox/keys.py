"""The redox model's keys, dimensionless groups and results in units."""

import inspect
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from poretop._cases.constants import FARADAY, GAS_CONSTANT
from poretop._cases.display import Curve, Display, Shown
from poretop._cases.electrode.potentials import PotentialsCase, PotentialsCell
from poretop._cases.keys import Fault, Group, KeyFault
from poretop._cases.metrics import Report
from poretop._cases.settings import CODE, DERIVED, Choice, Positive, Unit
from poretop._errors import PoretopError
from poretop._formats.python_file import Source

if TYPE_CHECKING:
    from poretop._models.redox.kinetics import Law


class RedoxCell(PotentialsCell):
    exchange_current_density: Annotated[Positive | None, Unit("A/m^2", "0.1 mA/cm^2")] = None
    current_density: Annotated[Positive | None, Unit("A/m^2", "100 mA/cm^2")] = None
    temperature: Annotated[Positive | None, Unit("K", "25 degC")] = None
    transfer_coefficient: float | None = Field(None, gt=0, le=4)
    cathodic_transfer_coefficient: float | None = Field(None, gt=0, le=4)
    applied_overpotential: Annotated[Positive | None, Unit("V", "100 mV")] = None
    limiting_current_density: Annotated[Positive | None, Unit("A/m^2", "2 mA/cm^2")] = None


_OVERPOTENTIAL = Shown("overpotential_V", "overpotential", "mV", 1e3)
_KINETIC = ("thickness", "electrolyte_conductivity", "temperature", "transfer_coefficient")


class RedoxCase(PotentialsCase):
    model: Annotated[Literal["redox"], Choice]
    delta: float = Field(ge=1e-6, le=1e6)
    mu: float = Field(ge=1e-6, le=1e4)
    cathodic_ratio: float = Field(1.0, ge=0.01, le=100)
    overpotential: float | None = Field(None, gt=0, le=200)  # in place of mu
    kinetics: Annotated[str, CODE] = "butler-volmer"
    limiting_current: float | None = Field(None, gt=0)
    cell: RedoxCell = RedoxCell()
    code_digest: Annotated[str, DERIVED] = ""  # of the user's law

    GROUPS: ClassVar[dict[str, Group]] = PotentialsCase.GROUPS | {
        "delta": Group(("exchange_current_density",), (*_KINETIC, "specific_area")),
        "mu": Group(("current_density",), _KINETIC),
        "cathodic_ratio": Group(("cathodic_transfer_coefficient",), ("transfer_coefficient",)),
        "overpotential": Group(("applied_overpotential",), ("temperature", "transfer_coefficient")),
        "limiting_current": Group(("limiting_current_density",), ("exchange_current_density",)),
    }
    FITTED: ClassVar[dict[str, tuple[float, float, float]]] = PotentialsCase.FITTED | {
        "cell.exchange_current_density": (1, 1e-9, 1e6),
        "cell.transfer_coefficient": (0.5, 0.05, 4),
        "cell.cathodic_transfer_coefficient": (0.5, 0.05, 4),
    }
    INITIAL_DENSITY = 0.5
    MOVE_LIMIT: ClassVar[dict[int, float]] = {2: 0.1, 3: 0.1}
    RELATIVE_COST: ClassVar[dict[int, float]] = {2: 1.0, 3: 1.0}
    ACTIVITY = "current_density"
    REPEATED = ("mu", "mean_potential", "current_density_A_per_m2")
    PRIVATE = ("scaled_overpotential",)

    @model_validator(mode="before")
    @classmethod
    def _with_unit_current(cls, keys: Any) -> Any:
        """Give μ a default at a given overpotential, where it only scales the potentials."""
        return {"mu": 1.0} | keys if isinstance(keys, dict) and "overpotential" in keys else keys

    @classmethod
    def group_value(cls, group: str, known: Mapping[str, float]) -> float:
        if group in PotentialsCase.GROUPS:
            return super().group_value(group, known)
        if group == "cathodic_ratio":
            return known["cathodic_transfer_coefficient"] / known["transfer_coefficient"]
        if group == "limiting_current":
            return known["limiting_current_density"] / known["exchange_current_density"]
        thermal_voltage = GAS_CONSTANT * known["temperature"] / FARADAY
        if group == "overpotential":
            return known["transfer_coefficient"] * known["applied_overpotential"] / thermal_voltage
        length, conductivity = known["thickness"], known["electrolyte_conductivity"]
        per_current = known["transfer_coefficient"] * length / (thermal_voltage * conductivity)
        if group == "mu":
            return per_current * known["current_density"]
        exchange = known["specific_area"] * length * known["exchange_current_density"]
        return per_current * exchange * (1 + known["tau"])

    def completed(self, written: Collection[str]) -> Self:
        if self.overpotential and {"mu", "cell.current_density"} & set(written):
            raise KeyFault("overpotential", "give either it or the current, not both")
        try:
            return self.changed(code_digest=Source.of(self.code).digest()) if self.code else self
        except PoretopError as error:
            raise KeyFault("kinetics", str(error)) from None

    @property
    def code(self) -> str | None:
        return self.kinetics if ":" in self.kinetics else None

    @property
    def data_files(self) -> list[str]:
        return [Source.of(self.code).place] if self.code else []

    @property
    def file_keys(self) -> dict[str, Any]:
        return super().file_keys | ({"kinetics": True} if self.code else {})

    @property
    def rate_function(self) -> Callable[..., Any]:
        """The rate law as it is written, which may take some of the case's keys."""
        from poretop._models.redox import kinetics  # Planning needs no UFL.

        if not self.code:
            return kinetics.LAWS[self.kinetics]
        return Source.of(self.code).function(self.code_digest)

    @property
    def law(self) -> "Law":
        from poretop._models.redox import kinetics

        return kinetics.with_keys(self.rate_function, vars(self))

    def _law_faults(self) -> Iterator[Fault]:
        from poretop._models.redox import kinetics

        if not self.code and self.kinetics not in kinetics.LAWS:
            yield "kinetics", f"should be {', '.join(kinetics.LAWS)} or FILE.py:FUNCTION"
            return
        if self.kinetics == "limiting-current" and not self.limiting_current:
            yield "limiting_current", "is missing; give it, or cell.limiting_current_density"
            return
        try:
            law = self.law
            kinetics.check_law(law)
            plateau = kinetics.plateau_of(law)
        except PoretopError as error:
            yield "kinetics", str(error)
            return
        if plateau and not (self.overpotential or self.mesh.file):
            yield from self._limiting_faults(plateau.rate)

    def _limiting_faults(self, most: float) -> Iterator[Fault]:
        """Refuse a current that no design can carry, if the law's rate is at `most` that."""
        footprint, membrane = self.built_in_areas()
        needed = self.mu * (1 + self.tau) * membrane / (footprint * (1 + self.plate))
        share = needed / (self.delta * most)
        material = (self.is_optimised and self.manufacturing.max_material) or 1.0
        said = f"the current is {share:.0%} of a solid electrode's limiting current"
        if share >= 1:
            yield "kinetics", f"{said}. Lower it, or give an overpotential in its place"
        elif share >= material + (1 - material) * self.second_area:
            yield (
                "manufacturing.max_material",
                f"{said}, so {material:.0%} of material is too little",
            )

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.kinetics != "butler-volmer":
            yield from self._law_faults()

    @property
    def can_cycle(self) -> bool:
        return False

    def experiment_faults(self) -> Iterator[Fault]:
        yield from super().experiment_faults()
        for name in ("voltammetry", "cycling"):
            if getattr(self.experiments, name):
                yield (
                    f"experiments.{name}",
                    "is for the supercapacitor; redox has a polarisation curve",
                )

    def idle_keys(self, written: Collection[str]) -> Iterator[Fault]:
        yield from super().idle_keys(written)
        for name in ("cathodic_ratio", "limiting_current"):
            given = [key for key in (name, f"cell.{self.GROUPS[name].own[0]}") if key in written]
            if given and name not in inspect.signature(self.rate_function).parameters:
                needs = "it needs kinetics: limiting-current"
                reason = f"your law has no argument named {name}" if self.code else needs
                yield from ((key, reason) for key in given)

    def notices(self) -> Iterator[str]:
        yield from super().notices()
        arguments = inspect.signature(self.rate_function).parameters if self.code else {}
        for name in ("cathodic_ratio", "limiting_current"):
            own, argument = getattr(self, name), arguments.get(name)
            if argument and own is not None and argument.default not in (argument.empty, None, own):
                yield (
                    f"kinetics: the case's {name} of {own:g} replaces your law's default of "
                    f"{argument.default}"
                )

    @property
    def shown_groups(self) -> tuple[str, ...]:
        return "tau", "delta", "overpotential" if self.overpotential else "mu"

    @property
    def _amperes(self) -> float | None:
        """The unit of the current density, in A/m²."""
        cell = self.cell
        if not (self.overpotential and cell.applied_overpotential):
            return cell.current_density
        conductance = (cell.electrolyte_conductivity or 0) / (cell.thickness or math.inf)
        return conductance * cell.applied_overpotential / self.overpotential or None

    @property
    def _volts(self) -> float | None:
        """The unit of the potentials."""
        cell = self.cell
        if not (self._amperes and cell.thickness and cell.electrolyte_conductivity):
            return None
        return cell.thickness * self._amperes / cell.electrolyte_conductivity

    @property
    def objective_scale(self) -> float:
        if self.overpotential:  # The objective is then a resistance.
            return 1 / (self.cell.electrolyte_conductivity or 1)
        return self._volts or self.mu

    def in_units(self, results: Mapping[str, float]) -> dict[str, float]:
        if not (self._volts and self._amperes):
            return {}
        factor = results.get("mu", self.mu) / self.mu
        names = ["current_density_A_per_m2", *(["driven_A_per_m2"] if self.overpotential else [])]
        overpotential = results["mean_potential"] * factor * self._volts
        return dict.fromkeys(names, factor * self._amperes) | {"overpotential_V": overpotential}

    @property
    def display(self) -> Display:
        cell, volts = self.cell, self._volts
        objective = self._per_area(Shown("objective", "objective"))
        reaction = Shown(self.ACTIVITY, "reaction current")
        if volts and not self.mesh.file:  # Only the built-in membrane's area is known here.
            area = self.built_in_areas()[1]
            objective = Shown("objective", "overpotential", "mV", 1e3 * volts / area)
        if self.overpotential:
            objective = objective._replace(name=objective.name.replace("objective", "resistance"))
            if objective.unit and self._amperes:  # from mV, and A/m²
                objective = Shown(
                    "objective", "resistance", "Ω cm²", 10 * objective.scale / self._amperes
                )
        if self._amperes and cell.thickness:
            rate = self.delta / (self.mu * (1 + self.tau)) * self._amperes / cell.thickness
            reaction = reaction._replace(unit="A/cm³", scale=1e-6 * rate)
        if volts:
            current = Shown("current_density_A_per_m2", "current density", "mA/cm²", 0.1)
            curve = Curve(current, _OVERPOTENTIAL)
        else:
            scaled = Shown("scaled_overpotential", "overpotential", "RT/αF")
            curve = Curve(Shown("mu", "current μ"), scaled)
        return self._display(
            _OVERPOTENTIAL if volts and not self.overpotential else objective,
            objective,
            reaction,
            volts,
            curve,
        )

    def remarks(self, report: Report) -> Iterator[str]:
        fins, point = self.design and self.design.fins, self.main_point
        least = min(report.design.objective, report.monolith.objective)
        if least <= 0 and not self.has_own_objective:
            yield (
                "the overpotential is negative, as this rate law gives a current at rest. It does "
                "not hold at so low a current, and gains mean little: use butler-volmer"
            )
        if (
            fins
            and fins.height >= 1
            and fins.fill < 1
            and not (self.mesh.file or point.membrane_resistance or self.overpotential)
        ):
            yield (
                "the fins touch the membrane, which forces current into their tips: "
                "design.fins.height of 0.96 usually does far better"
            )
        yield from super().remarks(report)
