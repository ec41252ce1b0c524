"""The table of a case's keys, and the forgiving way in which they are spelt."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from poretop._cases.case import Case
from poretop._cases.settings import DERIVED, LISTED
from poretop._errors import PoretopError
from poretop._formats.spelling import tidy_key
from poretop._models.registry import case_types
from poretop._reading.own_models import own_case_type

REGIONS, POINTS, UNCERTAINTY = "geometry.regions", "operating_points", "uncertainty"
# Words from datasheets that are near a key, but do not mean the same.
_ADVICE = {
    "ionic_conductivity": ("cell.electrolyte_conductivity", "that of the pure electrolyte."),
    "electronic_conductivity": ("cell.solid_conductivity", "that of the solid without pores."),
}


def _section_type(annotation: Any) -> type[BaseModel] | None:
    for candidate in (annotation, *get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, BaseModel):
            return candidate
    return None


@cache
def fields_of(section: type[BaseModel]) -> dict[str, FieldInfo]:
    """Every key under `section`, by dotted path, with the sections themselves."""
    table = {}
    for name, field in section.model_fields.items():
        if DERIVED in field.metadata:
            continue
        table[name] = field
        if name not in (POINTS, UNCERTAINTY) and (inner := _section_type(field.annotation)):
            table |= {f"{name}.{key}": value for key, value in fields_of(inner).items()}
    return table


class _Scope(NamedTuple):
    folder: Path
    models: dict[str, type[Case] | PoretopError | None]  # by what the study calls them


_scope: ContextVar[_Scope | None] = ContextVar("scope", default=None)


@contextmanager
def with_own_models(folder: Path) -> Iterator[None]:
    """While one study is read, the keys of the models that it names count as known."""
    token = _scope.set(_Scope(folder, {}))
    try:
        yield
    finally:
        _scope.reset(token)


def find_model(model: object) -> type[Case] | PoretopError | None:
    """Return the kind of case that a `model` key names, or why its file cannot be used."""
    for name, kind in case_types().items():
        if tidy_key(name) == tidy_key(model):
            return kind
    if not ((scope := _scope.get()) and isinstance(model, str)):
        return None
    if (written := model.strip()) not in scope.models:
        try:
            scope.models[written] = own_case_type(written, scope.folder)
        except PoretopError as error:
            scope.models[written] = error
    return scope.models[written]


def case_type(model: object) -> type[Case] | None:
    return found if isinstance(found := find_model(model), type) else None


def takes_list(key: str, model: object) -> bool:
    """Whether a list is the key's value, and no sweep. With no one model, any that says so does."""
    kinds = filter(None, map(case_type, model if isinstance(model, list) else [model]))
    fields = [fields_of(kind).get(key) for kind in list(kinds) or known_types()]
    return any(field and LISTED in field.metadata for field in fields)


def known_types() -> tuple[type[Case], ...]:
    own = scope.models.values() if (scope := _scope.get()) else ()
    return (*case_types().values(), *(each for each in own if isinstance(each, type)))


@lru_cache(32)
def keys_of(kinds: tuple[type[Case], ...]) -> tuple[str, ...]:
    keys = {key: None for kind in kinds for key in fields_of(kind)}
    return tuple(key for key in keys if not any(other.startswith(f"{key}.") for other in keys))


def all_keys() -> tuple[str, ...]:
    """The dotted keys that hold a value, over all models."""
    return keys_of(known_types())


def suggestion(word: str, choices: Iterable[str], cutoff: float = 0.65) -> str:
    """A sentence that offers the nearest choice, comparing also the last part of dotted ones."""
    choices = list(choices)
    spellings = {choice.rpartition(".")[2]: choice for choice in reversed(choices)}
    spellings |= {choice: choice for choice in choices}
    for spelling in (word, word.rpartition(".")[2]):
        if close := difflib.get_close_matches(spelling[:80], spellings, n=1, cutoff=cutoff):
            return f" Did you mean '{spellings[close[0]]}'?"
    return ""


def key_hint(key: str, keys: Iterable[str], cutoff: float = 0.65) -> str:
    """Offer only what is among `keys`, which may be those of one model."""
    keys, (other, advice) = list(keys), _ADVICE.get(key.rpartition(".")[2], ("", ""))
    return f" Give {other}: {advice}" if other in keys else suggestion(key, keys, cutoff)
