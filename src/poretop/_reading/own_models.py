"""Finds the model that a study names, in a file or an installed package, and reads its keys."""

from collections.abc import Collection
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, create_model

from poretop._cases.case import Case
from poretop._cases.settings import DERIVED, Flag, Unit
from poretop._errors import PoretopError
from poretop._formats.python_file import Source
from poretop._formats.spelling import tidy_key, tidy_text
from poretop._models.own.case import Description, OwnCase
from poretop._models.own.declarations import Key, Unknown
from poretop._models.own.interface import Model
from poretop._reading import units

ENTRY_POINTS = "poretop.models"  # the group in which a package registers its models


@cache
def installed() -> dict[str, Source]:
    found = metadata.entry_points(group=ENTRY_POINTS)
    return {each.name: Source(each.module, each.attr or "") for each in found}


class _AsWritten(OwnCase):
    """Checks the model's keys, and then gives way to a plain case that needs no code."""

    model_config = ConfigDict(extra="forbid")

    def completed(self, written: Collection[str]) -> Any:
        case = OwnCase.model_validate(self.model_dump())
        case._survey = self._survey
        return case


def _field(name: str, key: Key) -> tuple[str, tuple[Any, Any]]:
    """Return a key's SI unit, and its type and default as pydantic takes them."""
    if (
        name != tidy_key(name)
        or name == "sheet"
        or hasattr(OwnCase, name)
        or name in OwnCase.model_fields
    ):
        raise PoretopError(
            f"the key '{name}' needs another name: that is taken, or not in lower case"
        )
    if isinstance(key.default, (bool, str)):
        if key.unit:
            raise PoretopError(f"the key '{name}' has a unit, so its default should be a number")
        return "", (Flag if isinstance(key.default, bool) else str, key.default)
    unit = tidy_text(key.unit)
    try:
        wanted = Unit(units.in_si(unit), f"{key.default or 1:g} {key.unit}") if unit else None
    except ValueError as error:
        raise PoretopError(f"the key '{name}': {error}") from None
    default, least, most = (
        None if each is None else units.to_si(each, unit, wanted) if wanted else float(each)
        for each in (key.default, key.at_least, key.at_most)
    )
    field = Field(... if default is None else default, ge=least, le=most)
    return (wanted.si, (Annotated[float, wanted], field)) if wanted else ("", (float, field))


@lru_cache(32)
def _case_type(name: str, source: Source, digest: str) -> type[Case]:
    from poretop._models.own.posing import declared

    model = source.load(digest)
    with source.running(digest):
        if not (isinstance(model, type) and issubclass(model, Model)):
            raise PoretopError(f"{source.name} should be a subclass of poretop.Model")
        keys = {key: _field(key, each) for key, each in declared(model, Key).items()}
        if not (unknowns := declared(model, Unknown)) or "physical_density" in unknowns:
            raise PoretopError(f"{source.name} needs a poretop.Unknown, by a name of its own")
        description = Description(
            digest=digest,
            keys={key: unit for key, (unit, _) in keys.items()},
            unknowns={key: each.unit for key, each in unknowns.items()},
            objective=(model.objective_name, model.objective_unit),
            is_symmetric=model.is_symmetric,
        )
    fields: dict[str, Any] = {
        "model": (Literal[name], name),
        "source": (Annotated[str, DERIVED], str(source)),
        "description": (Annotated[Description, DERIVED], description),
    }
    fields |= {key: field for key, (_, field) in keys.items()}
    kind: type[Case] = create_model(source.name, __base__=_AsWritten, **fields)
    return kind


def own_case_type(written: str, folder: Path) -> type[Case] | None:
    """Return None if `written` names neither a file nor a model that is installed."""
    if ".py" in written:
        source = Source.written(written, folder)
        return _case_type(source.name, source, source.digest())
    for name, source in installed().items():
        if tidy_key(name) == tidy_key(written):
            return _case_type(name, source, source.digest())
    return None
