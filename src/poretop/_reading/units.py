"""Numbers and quantities as people type them."""

import math
import re
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from poretop._cases.settings import Unit
from poretop._formats.spelling import tidy_text

if TYPE_CHECKING:
    import pint

_POWER = r"10(?:\^|\*\*)[({]?([+-]?\d{1,3})(?![\d.])[)}]?"
_NUMBER = re.compile(
    rf"(?:{_POWER}|([+-]?(?:\d+\.?\d*|\.\d+))(?:[eE]([+-]?\d+)|\s*[×x*·⋅]\s*{_POWER})?)\s*(.*)",
    re.S | re.A,
)
# Pint evaluates arithmetic, so it sees only products of names with one-digit powers.
_FACTOR = r"(?:1|\(?[A-Za-zμΩ°_]+(?:\*\*-?\d)?\)?)"
_UNIT = re.compile(rf"/?{_FACTOR}(?:[*/ ]{_FACTOR}){{0,5}}")
_CELSIUS = re.compile(r"(?:°|o|deg\.?|degrees?)? ?(?:C|[Cc]elsius)")


@cache
def _registry() -> "pint.UnitRegistry[Any]":
    import pint  # Takes half a second, which a study without units need not wait for.

    return pint.UnitRegistry()


def split_quantity(value: object) -> tuple[float, str]:
    """Split '200 um' into (200.0, 'um'). A bare number has the unit ''."""
    text = tidy_text(value)
    if re.match(r"[+-]?\d+,\d", text):
        raise ValueError(f"'{text[:40]}' has a comma; write a decimal point and no separators")
    if ends := re.fullmatch(r"([\d.]{1,12}) ?(?:-|\.\.|to) ?([\d.]{1,12})", text):
        raise ValueError(
            f"'{text}' is a range; to sweep, list the values, as in [{ends[1]}, {ends[2]}]"
        )
    match = _NUMBER.fullmatch(text)
    if not match or not math.isfinite(
        number := float(f"{match[2] or 1}e{match[1] or match[3] or match[4] or 0}")
    ):
        raise ValueError(f"should be a finite number, not '{text[:40]}'")
    unit = match[5]
    unit = (
        unit[1:-1].strip() if unit[:1] + unit[-1:] in ("[]", "()") and "(" not in unit[1:] else unit
    )
    return (number / 100, "") if unit == "%" else (number, unit)


def _spellings(unit: str) -> Iterator[str]:
    """Yield a unit for Pint: as written, and then with a run-together last factor set apart."""
    spelling = re.sub(r"(?<=[^\W\d])(?:\^|\*\*)?(?:[({](-?\d)[)}]|(-?\d))", r"**\1\2", unit[:60])
    spelling = re.sub(r"\s*([*/ ])\s*", r"\1", re.sub(r"[·⋅∙•.]", "*", spelling))
    yield "1" + spelling if spelling.startswith("/") else spelling
    if joined := re.fullmatch(r"([A-Za-zμ]{1,2}?[SAFV]|[SAFV])([A-Za-zμ]+\*\*-\d)", spelling):
        yield f"{joined[1]}*{joined[2]}"


@lru_cache(1024)
def _parsed(unit: str) -> Any:
    for spelling in filter(_UNIT.fullmatch, _spellings(unit)):
        try:
            units = _registry().Quantity(1.0, spelling).units
            # Products of logarithmic units parse, but have no dimension to be asked for.
            return units if units.dimensionality is not None else None
        except Exception:  # Pint's parser raises half a dozen unrelated types.
            continue
    return None


def in_si(unit: str) -> str:
    """Return the SI unit of the same kind. One that is SI already stays as it is written."""
    if (parsed := _parsed("degC" if _CELSIUS.fullmatch(unit) else tidy_text(unit))) is None:
        raise ValueError(f"'{unit[:40]}' is not a known unit")
    base = _registry().Quantity(1.0, parsed).to_base_units()
    si = f"{base.units:~C}".replace("**", "^")
    return tidy_text(unit) if math.isclose(base.magnitude, 1) and _is_plain(unit) else si


def named_si(unit: str) -> str:
    """As `in_si`, but by the written names where those allow it: V for mV, and S/m for mS/cm."""
    registry, base = _registry(), in_si(unit)
    parsed = _parsed(tidy_text(unit))
    if parsed is None or base in (tidy_text(unit), "K"):
        return base
    bare = registry.Quantity(1.0)
    for name, power in registry.Quantity(1.0, parsed).unit_items():
        stem = registry.parse_unit_name(name)[0][1]
        bare = bare * registry.Quantity(1.0, "kilogram" if stem == "gram" else stem) ** power
    is_si = math.isclose(bare.to_base_units().magnitude, 1)
    return f"{bare.units:~C}".replace("**", "^") if is_si else base


def _is_plain(unit: str) -> bool:
    """Whether Pint reads it with no help."""
    try:
        return bool(_registry().Unit(tidy_text(unit)) == _parsed(tidy_text(unit)))
    except Exception:  # as in `_parsed`
        return False


def is_unit(text: str) -> bool:
    """Whether it is a unit that some key takes. Pint knows one by almost any short word."""
    unit = tidy_text(text).strip("[]")
    unit = unit[1:-1] if unit[:1] + unit[-1:] == "()" else unit
    if unit == "%" or _CELSIUS.fullmatch(unit):
        return True
    kinds = ["m", "1/m", "S/m", "A/m^2", "K", "F/m^2", "V/s", "V", "s", "ohm*m", "ohm*m^2", "m^2/g"]
    kinds += ["F/m^3", "F/kg", "kg/m^3"]
    kinds += ["m/s", "m^2/s", "mol/m^3", "mol/m^2/s", "Pa*s"]  # for users' own models
    return (
        bool(re.match(r"1?/|[^\W\d]|°", unit))
        and (found := _parsed(unit)) is not None
        and any(found.is_compatible_with(kind) for kind in kinds)
    )


def _advice(quantity: Any, wanted: Unit) -> str:
    kind = quantity.dimensionality
    if wanted.si == "S/m" and kind == _parsed("ohm*m").dimensionality and quantity.magnitude:
        return (
            f"That is a resistivity: give its inverse, '{(1 / quantity).to('S/cm').magnitude:.4g} "
            "S/cm'"
        )
    if wanted.si == "1/m" and kind == _parsed("m^2/g").dimensionality:
        return (
            "Multiply an area for each gram by the porous material's density in g/cm³, and give "
            "the result in m²/cm³"
        )
    if wanted.si == "F/m^2" and kind == _parsed("F/g").dimensionality:
        return (
            "Give that as cell.gravimetric_capacitance, with cell.density. Or divide it by the "
            "area for each gram, in m²/g, and give the result in F/m²"
        )
    return f"It must convert to {wanted.si}, as in '{wanted.example}'"


@lru_cache(4096)
def to_si(number: float, unit: str, wanted: Unit) -> float:
    hint = f"as in '{wanted.example}'"
    if not unit:
        raise ValueError(f"{number:g} needs a unit, {hint}")
    if wanted.si == "m" and unit.casefold() in ("mm", "cm", "um", "μm", "nm"):
        unit = unit.casefold()  # as in a heading in capitals: no electrode has megametres
    parsed = _parsed("degC" if wanted.si == "K" and _CELSIUS.fullmatch(unit) else unit)
    if parsed is None:
        raise ValueError(f"'{unit[:40]}' is not a known unit (letter case matters), {hint}")
    quantity = _registry().Quantity(number, parsed)
    try:
        return float(quantity.to(wanted.si).magnitude)
    except Exception as error:  # Logarithmic and offset units fail in ways of their own.
        raise ValueError(
            f"'{unit[:40]}' is the wrong kind of unit. {_advice(quantity, wanted)}"
        ) from error
