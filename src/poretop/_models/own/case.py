"""A case of a user's model. It holds what showing its results takes, so those need no code."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import ConfigDict, Field, model_validator

from poretop._cases.constants import SIDES
from poretop._cases.display import Curve, Display, Shown
from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.keys import Fault
from poretop._cases.metrics import Report
from poretop._cases.planning import Work
from poretop._cases.settings import DERIVED
from poretop._errors import PoretopError
from poretop._formats.python_file import Source
from poretop._models.own import columns
from poretop._models.own.posed import Posing
from poretop._models.own.statement import Description, Statement, WrittenUnit

SHOWN_KEYS = 4  # in a title


# A step in time costs this share of a steady solve, and this much besides.
STEP_SHARE, STEP_SECONDS = 0.1, 3e-3
_LENGTHS = ("m", "m²")  # by the number of axes across the electrode


def _divided(unit: str, axes: int) -> str:
    """Return the unit of a total for each metre of width or, with two axes, each square metre."""
    length = _LENGTHS[axes - 1]
    if ending := re.search(rf"(?:^| ?[×·*] ?| ){length}$", unit.replace("m^2", "m²")):
        return unit[: ending.start()]
    return f"{unit}²" if axes == 1 and unit.endswith("/m") else f"{unit or 1}/{length}"


class OwnCase(ElectrodeCase):
    """The model's keys are further attributes."""

    model_config = ConfigDict(extra="allow")

    source: Annotated[str, DERIVED]
    description: Annotated[Description, DERIVED]
    as_posed: Annotated[Statement, DERIVED] = Statement()
    written_units: Annotated[dict[str, WrittenUnit], DERIVED] = Field(default_factory=dict)

    # The last two follow from the model's file too.
    FILE_KEYS: ClassVar[dict[str, Any]] = ElectrodeCase.FILE_KEYS | dict.fromkeys(
        ("source", "as_posed", "written_units"), True
    )
    PRIVATE = ("rough_boundary",)
    INITIAL_DENSITY = 0.5
    MOVE_LIMIT: ClassVar[dict[int, float]] = {2: 0.1, 3: 0.1}
    RELATIVE_COST: ClassVar[dict[int, float]] = {2: 15.0, 3: 50.0}

    @classmethod
    def is_in_si(cls, key: str) -> bool:
        return super().is_in_si(key) or key.partition(".")[0] not in OwnCase.model_fields

    @staticmethod
    def held_as(key: str) -> str:
        """Return the attribute for a model's key, which gives way to a case's own of that name."""
        is_method = not isinstance(getattr(OwnCase, key, property()), property)
        return f"own_{key}" if is_method or key in OwnCase.model_fields else key

    @model_validator(mode="before")
    @classmethod
    def _with_keys_held(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """A record may be older than the attribute that shares a name with one of its keys."""
        described = settings.get("description")
        keys = described["keys"] if isinstance(described, dict) else ()
        moved = {key: cls.held_as(key) for key in keys if cls.held_as(key) not in settings}
        return {moved.get(key, key): value for key, value in settings.items()}

    def identity(self) -> dict[str, Any]:
        """A job's key stays as it is when a release moves one of the model's keys aside."""
        found = super().identity()
        names = {self.held_as(key): key for key in self.description.keys if key not in found}
        return {names.get(key, key): value for key, value in found.items()}

    @property
    def posing(self) -> Posing:
        return Posing(
            Source.of(self.source),
            self.description.digest,
            tuple((name, self._key(name)) for name in self.description.keys),
            self.cell.thickness or 1.0,
            self.dimension,
            self.mirrored_axes,
            self.description.is_symmetric,
            self.geometry.repeat,
        )

    @property
    def code(self) -> str:
        return self.source

    @property
    def data_files(self) -> list[str]:
        source = Source.of(self.source)
        return [source.place] if source.is_file else []

    @property
    def mirrored_axes(self) -> tuple[int, ...]:
        return super().mirrored_axes if self.description.is_symmetric else ()

    @property
    def collector_sides(self) -> list[tuple[int, int]]:
        if not self.as_posed.second_collector:
            return []
        axis, end = SIDES[self.as_posed.second_collector]
        has_twin = axis >= 0 and end and self.description.is_symmetric
        return [(axis, end), *([(axis, 0)] if has_twin and axis not in self.mirrored_axes else [])]

    def _key(self, name: str) -> Any:
        """Return one of the model's keys, even if a case has a property of that name."""
        return (vars(self) | (self.model_extra or {}))[self.held_as(name)]

    def faults(self) -> Iterator[Fault]:
        described, geometry = self.description, self.geometry
        if not described.is_symmetric and (
            geometry.repeat or geometry.symmetry not in (None, "none")
        ):
            key = "geometry.repeat" if geometry.repeat else "geometry.symmetry"
            yield key, f"needs a model with is_symmetric = True, which {self.model} is not"
            return
        yield from super().faults()
        if (
            any([*described.keys.values(), *described.unknowns.values()])
            and not self.cell.thickness
        ):
            yield "cell.thickness", f"is missing; {self.model} has units, so lengths need one too"
            return
        from poretop._models.own.posing import rehearse  # UFL is slow to import.

        try:
            reports = rehearse(self.posing).columns
        except PoretopError as error:
            yield "model", str(error)
            return
        for name in self.printed_today:
            if taken := [each for each in reports if each.startswith(f"{name}_")]:
                yield "compare", f"the columns of '{name}' would take the report {taken[0]}"

    def experiment_faults(self) -> Iterator[Fault]:
        from poretop._models.own.posing import rehearse

        try:
            stated = rehearse(self.posing)
        except PoretopError:
            return  # `faults` names it.
        if not (stated.has_terminal and self.cell.thickness):
            yield "experiments", "need cell.thickness, and a model that calls problem.terminal"
        elif not stated.is_linear and (self.experiments.voltammetry or self.experiments.cycling):
            yield "experiments", "voltammetry and cycling need a model that is linear"

    @property
    def can_cycle(self) -> bool:
        return self.as_posed.is_linear

    def notices(self) -> Iterator[str]:
        yield from super().notices()
        for name in self.as_posed.columns:
            if name in columns.SHARED:
                yield f"model: its report {name} shares a column with the built-in models' {name}"

    def remarks(self, report: Report) -> Iterator[str]:
        yield from super().remarks(report)
        if "rough_boundary" in report.design.quantities:
            yield (
                "the condition of a problem.boundary cuts through facets of the mesh, so its edge "
                "is placed only roughly"
            )

    def for_optimization(self) -> Self:
        case = super().for_optimization()
        return case.changed(mesh=self.mesh) if self.as_posed.has_directions else case

    @property
    def work(self) -> Work:
        work, steps = super().work, self.as_posed.steps
        more = steps * (STEP_SHARE * work.iteration_seconds + STEP_SECONDS)
        return work._replace(iteration_seconds=work.iteration_seconds + more)

    @property
    def area(self) -> float:
        return 1.0 if self.as_posed.is_ratio else super().area

    @property
    def holds_for_any_width(self) -> bool:
        return not self.as_posed.has_bounds

    def in_units(self, results: Mapping[str, float]) -> dict[str, float]:
        return {}

    @property
    def _area_in_si(self) -> float:
        return float(self.area * (self.cell.thickness or 1) ** (self.dimension - 1))

    def per_area(self, results: Mapping[str, float]) -> dict[str, float]:
        if self.as_posed.is_ratio or not self.geometry.repeat:
            return {}
        totals = results.keys() & {"objective", "energy_stored", "energy_loss"}
        return {f"{key}_per_area": results[key] / self._area_in_si for key in sorted(totals)}

    def _per_area(self, total: Shown) -> Shown:
        if self.as_posed.is_ratio or not self.geometry.repeat:
            return total
        has_unit = total.unit and self.cell.thickness
        unit = _divided(total.unit, self.dimension - 1) if has_unit else total.unit
        return Shown(total.key, f"{total.name} per area", unit, total.scale / self._area_in_si)

    def _unit_of(self, key: str) -> WrittenUnit:
        return self.written_units.get(key) or WrittenUnit(name=self.description.keys[key])

    def _curves(self, objective: Shown) -> list[Curve]:
        curve = self.as_posed.curve
        if not curve:
            return []
        unit = self._unit_of(curve.key)
        unit = WrittenUnit(name="K") if unit.offset else unit
        x = Shown(curve.key, curve.key.replace("_", " "), unit.name, 1 / unit.scale)
        y = Shown(curve.of, curve.of.replace("_", " "), curve.unit) if curve.of else objective
        return [Curve(x, y)]

    @property
    def display(self) -> Display:
        described, sign = self.description, -1 if self.as_posed.maximises else 1
        objective = self._per_area(Shown("objective", *described.objective, sign))
        units = self.as_posed.fields | described.unknowns
        fields = [Shown(name, name.replace("_", " "), unit) for name, unit in units.items()]
        parameters = {
            key: f"{key} = {self._unit_of(key).text(value) if isinstance(value, float) else value}"
            for key, value in self.posing.keys
        }
        conditions = ", ".join(list(parameters.values())[:SHOWN_KEYS])
        curves = self._curves(objective)
        display = Display(conditions, objective, objective, fields, curves, parameters)
        return self._over_points(display)
