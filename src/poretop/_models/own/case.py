"""A case of a user's model. It holds what showing its results takes, so those need no code."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar

from pydantic import ConfigDict

from poretop._cases.display import Display, Shown
from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.keys import Fault
from poretop._cases.settings import DERIVED, Section
from poretop._errors import PoretopError
from poretop._formats.python_file import Source
from poretop._models.own.problem import Posing

SHOWN_KEYS = 4  # in a title


class Description(Section):
    """What a model declares."""

    digest: str  # of its code
    keys: dict[str, str]  # with the SI unit of each
    unknowns: dict[str, str]
    objective: tuple[str, str]  # its name and its unit
    is_symmetric: bool


class OwnCase(ElectrodeCase):
    """The model's keys are further attributes."""

    model_config = ConfigDict(extra="allow")

    source: Annotated[str, DERIVED]
    description: Annotated[Description, DERIVED]

    FILE_KEYS: ClassVar[dict[str, Any]] = ElectrodeCase.FILE_KEYS | {"source": True}
    INITIAL_DENSITY = 0.5
    MOVE_LIMIT: ClassVar[dict[int, float]] = {2: 0.1, 3: 0.1}
    RELATIVE_COST: ClassVar[dict[int, float]] = {2: 15.0, 3: 50.0}

    @classmethod
    def is_in_si(cls, key: str) -> bool:
        return super().is_in_si(key) or key.partition(".")[0] not in OwnCase.model_fields

    @property
    def posing(self) -> Posing:
        keys = {name: getattr(self, name) for name in self.description.keys}
        source, thickness = Source.of(self.source), self.cell.thickness or 1.0
        return Posing(source, self.description.digest, keys, thickness, self.mirrored_axes)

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
            rehearse(self.posing, self.dimension)
        except PoretopError as error:
            yield "model", str(error)

    def in_units(self, results: Mapping[str, float]) -> dict[str, float]:
        return {}

    def _per_area(self, total: Shown) -> Shown:
        if not (self.geometry.repeat and self.cell.thickness):
            return super()._per_area(total)
        axes = self.dimension - 1
        name = f"{total.name} per {('metre of width', 'square metre')[axes - 1]}"
        return total._replace(name=name, scale=1 / (self.area * self.cell.thickness**axes))

    @property
    def display(self) -> Display:
        described = self.description
        objective = self._per_area(Shown("objective", *described.objective))
        fields = [Shown(k, k.replace("_", " "), unit) for k, unit in described.unknowns.items()]
        parameters = {
            key: f"{key} = {value:.3g} {described.keys[key]}".strip()
            if isinstance(value, float)
            else f"{key} = {value}"
            for key, value in self.posing.keys.items()
        }
        conditions = ", ".join(list(parameters.values())[:SHOWN_KEYS])
        return self._over_points(Display(conditions, objective, objective, fields, [], parameters))
