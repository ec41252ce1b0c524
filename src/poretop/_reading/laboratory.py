"""Reads the keys of experiments and fits, and the files of measurements that they name."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from poretop._cases.case import Case
from poretop._cases.keys import Fault
from poretop._cases.laboratory import HERTZ
from poretop._cases.simulated import SimulatedCase
from poretop._errors import PoretopError
from poretop._reading import units
from poretop._reading.flat import Flat

PER_DECADE = 10  # frequencies
_LISTS = {"impedance": "frequencies", "voltammetry": "scan_rates", "cycling": "current_densities"}
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _ends(flat: Flat, prefix: str) -> list[Any] | None:
    """Take out the two keys of a range, if it is there."""
    keys = [f"{prefix}.{end}" for end in ("from", "to")]
    return [flat.pop(key) for key in keys] if all(key in flat for key in keys) else None


def spelt_out(flat: Flat, faults: list[Fault]) -> Flat:
    """Return the keys with a list in the place of each `true`, and of each range."""
    flat = dict(flat)
    for name, listed in _LISTS.items():
        key = f"experiments.{name}"
        if (flag := _FLAGS.get(str(flat.get(key)).strip().lower())) is not None:
            del flat[key]
            flat |= {f"{key}.{listed}": []} if flag else {}
    if window := _ends(flat, "fit.frequencies"):
        flat["fit.frequencies"] = window
    key = "experiments.impedance.frequencies"
    if ends := _ends(flat, "experiments.impedance") or _ends(flat, key):
        try:
            low, high = sorted(units.to_si(*units.split_quantity(end), HERTZ) for end in ends)
            if low <= 0 or key in flat:
                raise ValueError("give either positive ends, or a list")
            count = round(PER_DECADE * np.log10(high / low)) + 1
            flat[key] = [f"{each:.6g} Hz" for each in np.geomspace(low, high, count)]
        except ValueError as error:
            faults.append((key, str(error)))
    return flat


def measurement_faults(case: Case, notices: list[str]) -> Iterator[Fault]:
    """Read the case's measurements, so that a fault in one shows before any job runs."""
    if case.fit:
        from poretop._models.registry import sample_of

        if len(set(case.fit.keys)) < len(case.fit.keys):
            yield "fit.keys", "names one key twice"
        try:
            notices += sample_of(case).notices
        except PoretopError as error:
            yield "fit", str(error)
    if isinstance(case, SimulatedCase) and case.measured_curves:
        from poretop._experiments.measured import measured_of

        try:
            measured_of(case, notices)
        except PoretopError as error:
            yield "compare.measured", str(error)
