"""Finds the model that a study names, in a file or an installed package, and reads its keys."""

import warnings
from collections.abc import Collection
from contextlib import suppress
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import ConfigDict, Field, create_model

from poretop._cases.case import Case
from poretop._cases.settings import DERIVED, Flag, Unit
from poretop._errors import PoretopError
from poretop._formats.python_file import Source
from poretop._formats.spelling import tidy_key, tidy_text
from poretop._models.own.case import OwnCase
from poretop._models.own.declarations import Key, Unknown
from poretop._models.own.interface import Model
from poretop._models.own.statement import Description, WrittenUnit
from poretop._reading import units

ENTRY_POINTS = "poretop.models"  # the group in which a package registers its models
# This list never grows. What a release adds to a case must not take a user's key away.
_TAKEN = (
    *("name", "notes", "model", "mesh", "geometry", "manufacturing"),
    *("optimizer", "compare", "ranks", "choose_ranks", "cell", "filter_radius"),
    *("design", "as_built", "solver", "operating_points", "combine", "source"),
    *("description", "sheet"),
)


@cache
def installed() -> dict[str, Source]:
    found = metadata.entry_points(group=ENTRY_POINTS)
    return {each.name: Source(each.module, each.attr or "") for each in found}


class _AsWritten(OwnCase):
    """Checks the model's keys, and then gives way to a plain case that needs no code."""

    model_config = ConfigDict(extra="forbid")

    def completed(self, written: Collection[str]) -> Any:
        from poretop._models.own.posing import rehearse  # UFL is slow to import.

        case = OwnCase.model_validate(self.model_dump())
        with suppress(PoretopError):  # `faults` names it, after any that may be its cause.
            case = case.changed(as_posed=rehearse(case.posing))
        case._survey = self._survey
        return case


class _ReadKey(NamedTuple):
    in_base_units: str
    written: WrittenUnit | None
    field: tuple[Any, Any]  # its type and default, as pydantic takes them


def _unit_of(name: str, key: Key) -> str:
    unit = tidy_text(key.unit)
    if unit != "C":
        return unit
    if "temp" in name:
        return "degC"
    if "charge" in name or "capacity" in name:
        return "coulomb"
    raise ValueError("'C' has two meanings; write 'degC' or 'coulomb'")


def _number(name: str, key: Key) -> _ReadKey:
    unit, numbers = _unit_of(name, key), (key.default, key.at_least, key.at_most)
    if unit in ("", "%"):
        scale = 0.01 if unit else 1.0
        default, least, most = (None if each is None else scale * float(each) for each in numbers)
        if unit and most is None and (default or 0) <= 1:
            most = 1.0  # A study's bare 30 would else be read as 3,000%.
        field = Field(... if default is None else default, ge=least, le=most)
        return _ReadKey("", WrittenUnit(name=unit, scale=scale), (float, field))
    wanted = Unit(units.named_si(unit), f"{key.default or 1:g} {key.unit}")
    default, least, most, zero, one = (
        None if each is None else units.to_si(each, unit, wanted) for each in (*numbers, 0.0, 1.0)
    )
    written = WrittenUnit(name=key.unit, scale=(one or 0) - (zero or 0), offset=zero or 0)
    field = Field(... if default is None else default, ge=least, le=most)
    return _ReadKey(units.in_si(unit), written, (Annotated[float, wanted], field))


def _read(name: str, key: Key) -> _ReadKey:
    if name in _TAKEN or name != tidy_key(name):
        raise PoretopError(
            f"the key '{name}' needs another name: that is taken, or not in lower case"
        )
    if isinstance(key.default, bool | str):
        if key.unit:
            raise PoretopError(f"the key '{name}' has a unit, so its default should be a number")
        return _ReadKey("", None, (Flag if isinstance(key.default, bool) else str, key.default))
    try:
        return _number(name, key)
    except ValueError as error:
        raise PoretopError(f"the key '{name}': {error}") from None


@lru_cache(32)
def _case_type(name: str, source: Source, digest: str, model: Any) -> type[Case]:
    from poretop._models.own.posing import declared

    with source.running(digest):
        if not (isinstance(model, type) and issubclass(model, Model)):
            raise PoretopError(f"{source.name} should be a subclass of poretop.Model")
        keys = {key: _read(key, each) for key, each in declared(model, Key).items()}
        unknowns = declared(model, Unknown)
        drawn = {key: each.unit for key, each in unknowns.items() if not each._is_number}
        if not drawn or "physical_density" in unknowns:
            raise PoretopError(f"{source.name} needs a poretop.Unknown, by a name of its own")
        if any(each._is_number and each.is_vector for each in unknowns.values()):
            raise PoretopError("an unknown of the family R is one number, and cannot be a vector")
        description = Description(
            digest=digest,
            keys={key: each.in_base_units for key, each in keys.items()},
            unknowns=drawn,
            objective=(model.objective_name, model.objective_unit),
            is_symmetric=model.is_symmetric,
        )
    written = {key: each.written for key, each in keys.items() if each.written}
    fields: dict[str, Any] = {
        "model": (Literal[name], name),
        "source": (Annotated[str, DERIVED], str(source)),
        "description": (Annotated[Description, DERIVED], description),
        "written_units": (Annotated[dict[str, WrittenUnit], DERIVED], written),
    }
    fields |= {OwnCase.held_as(key): each.field for key, each in keys.items()}
    with warnings.catch_warnings(action="ignore"):  # that a key shadows a property
        kind: type[Case] = create_model(source.name, __base__=_AsWritten, **fields)
    kind.SYNONYMS = {key: OwnCase.held_as(key) for key in keys}
    return kind


def _case_type_of(name: str, source: Source) -> type[Case]:
    digest = source.digest()
    model = source.load(digest)
    return _case_type(name, source, digest, model if isinstance(model, type) else None)


def own_case_type(written: str, folder: Path) -> type[Case] | None:
    """Return None if `written` names neither a file nor a model that is installed."""
    if ".py" in written:
        source = Source.written(written, folder)
        return _case_type_of(source.name, source)
    for name, source in installed().items():
        if tidy_key(name) == tidy_key(written):
            return _case_type_of(name, source)
    return None
