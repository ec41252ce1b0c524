"""Expand the lists in a case into every combination."""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import PurePath

from poretop._cases.keys import Fault
from poretop._reading.flat import Flat
from poretop._reading.keys import POINTS, REGIONS, takes_list
from poretop._reading.units import split_quantity


def _lists(flat: Flat) -> Flat:
    return {
        k: v for k, v in flat.items() if isinstance(v, list) and k not in (REGIONS, POINTS, "name")
    }


def _swept(flat: Flat) -> Flat:
    return {k: v for k, v in _lists(flat).items() if not takes_list(k, flat.get("model"))}


def sweep_size(flat: Flat) -> int:
    return math.prod(len(values) for values in _swept(flat).values())


def empty_sweeps(flat: Flat) -> list[str]:
    return [key for key, values in _swept(flat).items() if not values or None in values]


def _with_last_unit(key: str, values: list[object]) -> list[object]:
    """`[1, 2, 3 mm]` is in millimetres throughout, unless a bare number has a meaning too."""
    try:
        *others, (_, unit) = map(split_quantity, values)
    except ValueError:
        return values
    bare = [number for number, own in others if number and not own]
    if str(values[-1]).strip().endswith("%") and all(number > 1 for number in bare):
        unit = "%"
    if not (unit and bare) or any(own for _, own in others):
        return values
    if unit != "%" and not key.startswith(("cell.", "experiments.", "fit.")):
        raise ValueError(
            f"only the last value has a unit, and a bare {bare[0]:g} is not in {unit}. Give each "
            "value its unit, or put the one that has a unit first"
        )
    return [
        f"{value} {unit}" if not str(value).strip().endswith("%") else value
        for value in values[:-1]
    ] + values[-1:]


def with_units_spread(flat: Flat, faults: list[Fault]) -> Flat:
    spread, swept = dict(flat), _lists(flat)
    for key, values in flat.items():
        regions = (
            [r for r in values if isinstance(r, dict)]
            if key == REGIONS and isinstance(values, list)
            else []
        )
        try:
            for span in (span for region in regions for span in region.values()):
                if isinstance(span, list) and span:
                    _with_last_unit(key, span)
            if key in swept and values:
                spread[key] = _with_last_unit(key, values)
        except ValueError as error:
            faults.append((key, str(error)))
    return spread


def _label(key: str, value: object) -> str:
    # Not `tidy_text`, whose spelling may improve: these labels name folders that must stay.
    text = (
        unicodedata.normalize("NFKC", str(value).replace("º", "°"))
        .replace("\N{MINUS SIGN}", "-")
        .strip()
    )
    if key.endswith((".file", ".start_from", "parameters")):
        text = str(PurePath(text).with_suffix("")) if PurePath(text).name else text
    try:
        text = f"{float(text):.12g}"
    except ValueError:
        text = re.sub(r"[^\w.+-]", "", text.replace("μ", "u").lower())
    leaf = key.rpartition(".")[2]
    return f"{leaf}{text}" if text[:1].isdigit() else f"{leaf}-{text}"


def expand(flat: Flat) -> Iterator[tuple[str, Flat]]:
    """Yield each combination with the suffix for its name, such as `_delta25_mu0.1`.

    The suffix holds values and not positions, so a longer list renames no other case.
    """
    swept = _swept(flat)
    for values in itertools.product(*swept.values()):
        chosen = dict(zip(swept, values, strict=True))
        yield "".join(f"_{_label(key, value)}" for key, value in chosen.items()), flat | chosen
