"""The table of a case's keys, and the forgiving way in which they are spelt."""

import difflib
from collections.abc import Iterable
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from poretop._cases.case import Case
from poretop._formats.spelling import tidy_key
from poretop._models.registry import case_types

REGIONS = "geometry.regions"
# Words from datasheets that are near a key, but do not mean the same.
_ADVICE = {
    "ionic_conductivity": ("cell.electrolyte_conductivity", "that of the pure electrolyte."),
    "electronic_conductivity": ("cell.solid_conductivity", "that of the solid without pores."),
    "tortuosity": ("bruggeman", "porosity^(1 − bruggeman_exponent) / tortuosity."),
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
        table[name] = field
        if inner := _section_type(field.annotation):
            table |= {f"{name}.{key}": value for key, value in fields_of(inner).items()}
    return table


@cache
def all_keys() -> tuple[str, ...]:
    """The dotted keys that hold a value, over all models."""
    keys = {key: None for kind in case_types().values() for key in fields_of(kind)}
    return tuple(key for key in keys if not any(other.startswith(f"{key}.") for other in keys))


def case_type(model: object) -> type[Case] | None:
    return next(
        (kind for name, kind in case_types().items() if tidy_key(name) == tidy_key(model)), None
    )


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
