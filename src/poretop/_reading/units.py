"""Numbers and quantities as people type them."""

import math
import re
import unicodedata
from functools import cache
from typing import TYPE_CHECKING, Any

from poretop._study.settings import Unit

if TYPE_CHECKING:
    import pint

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.S)
# Pint evaluates arithmetic, so it sees only products of names with one-digit powers.
_FACTOR = r"(?:1|\(?[A-Za-zμΩ°_]+(?:\*\*-?\d)?\)?)"
_UNIT = re.compile(rf"/?{_FACTOR}(?:[*/ ]{_FACTOR}){{0,5}}")


@cache
def _registry() -> "pint.UnitRegistry[Any]":
    import pint  # Takes half a second, which a study without units need not wait for.

    return pint.UnitRegistry()


def tidy_text(value: object) -> str:
    """Fold typographic spaces, minus signs and superscripts into plain ones."""
    text = str(value).replace("º", "°")
    return unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip()


def split_quantity(value: object) -> tuple[float, str]:
    """Split '200 um' into (200.0, 'um'). A bare number has the unit ''."""
    text = tidy_text(value)
    match = _NUMBER.fullmatch(text)
    if re.match(r"[+-]?\d+,\d", text):
        raise ValueError(f"'{text[:40]}' has a comma; write a decimal point and no separators")
    if not match or not math.isfinite(number := float(match[1])):
        raise ValueError(f"should be a finite number, not '{text[:40]}'")
    return (number / 100, "") if match[2] == "%" else (number, match[2])


def to_si(number: float, unit: str, wanted: Unit) -> float:
    hint = f"as in '{wanted.example}'"
    if not unit:
        raise ValueError(f"{number:g} needs a unit, {hint}")
    spelling = re.sub(r"(?<=[^\W\d])(?:\^|\*\*)?(-?\d)", r"**\1", unit[:60])
    spelling = re.sub(r"\s*([*/ ])\s*", r"\1", re.sub(r"[·⋅.]", "*", spelling))
    spelling = "1" + spelling if spelling.startswith("/") else spelling
    unknown = ValueError(f"'{unit[:40]}' is not a known unit (letter case matters), {hint}")
    if not _UNIT.fullmatch(spelling):
        raise unknown
    try:
        quantity = _registry().Quantity(number, spelling)
    except Exception as error:  # Pint's parser raises half a dozen unrelated types.
        raise unknown from error
    if not quantity.is_compatible_with(wanted.si):
        raise ValueError(
            f"'{unit}' is the wrong kind of unit: it must convert to {wanted.si}, {hint}"
        )
    return float(quantity.to(wanted.si).magnitude)
