"""Expand the lists in a case into every combination."""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import PurePath

from poretop._reading.resolve import REGIONS, Flat
from poretop._reading.units import tidy_text


def _swept(flat: Flat) -> Flat:
    return {k: v for k, v in flat.items() if isinstance(v, list) and k not in (REGIONS, "name")}


def sweep_size(flat: Flat) -> int:
    return math.prod(len(values) for values in _swept(flat).values())


def empty_sweeps(flat: Flat) -> list[str]:
    return [key for key, values in _swept(flat).items() if not values or None in values]


def _label(key: str, value: object) -> str:
    text = tidy_text(value)
    if key.endswith((".file", ".start_from")):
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
