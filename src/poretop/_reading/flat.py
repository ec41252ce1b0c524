"""A case as it was written, with one dotted key for each value."""

import json
from collections.abc import Mapping
from typing import Any

from poretop._cases.keys import Fault
from poretop._formats.spelling import tidy_key

Flat = dict[str, Any]
PETSC_OPTIONS = "solver.petsc_options"
TABLES = ("thermodynamic_factor",)  # the keys that can hold a table of x and y


def flatten(mapping: Mapping[Any, Any], faults: list[Fault], prefix: str = "") -> Flat:
    """Give every value a tidy dotted key. Empty values are dropped."""
    flat: Flat = {}
    for written, value in mapping.items():
        key = prefix + tidy_key(written)
        if key == "design" and not isinstance(value, Mapping):
            key = "design.file"
        if isinstance(value, Mapping) and key.endswith(TABLES):
            value = json.dumps(dict(value))  # Its lists are no sweeps.
        if isinstance(value, Mapping) and key != PETSC_OPTIONS:
            entries = flatten(value, faults, f"{key}.")
        else:
            entries = {} if value is None else {key: value}
        faults.extend((repeated, "is given twice") for repeated in entries.keys() & flat.keys())
        flat |= entries
    return flat


def nest(flat: Flat) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        *sections, leaf = key.split(".")
        target = nested
        for section in sections:
            target = target.setdefault(section, {})
        target[leaf] = value
    return nested
