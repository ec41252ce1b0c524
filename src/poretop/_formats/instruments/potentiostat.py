"""Spectra, and curves of current and voltage, from what a potentiostat has saved."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from poretop._errors import StudyError
from poretop._formats.instruments.cycler import signed_currents, times_of, voltages_of
from poretop._formats.instruments.records import (
    STARTS_AS_NUMBER,
    Array,
    Records,
    find_records,
    tables_of,
)
from poretop._formats.tables import Table
from poretop._formats.text import MAX_DATA_BYTES, read_text

LEAST_ROWS = 4
_SCAN_RATE = re.compile(r"scan ?rate \((m?)V/s\)\s*[=:]?\s*(\d[\d.e+-]*)", re.I)


class Spectrum(NamedTuple):
    source: str
    frequencies: Array  # Hz
    impedances: Array  # Ω or Ω m², with a negative imaginary part where they are capacitive
    is_per_area: bool = False


class Trace(NamedTuple):
    """In volts, and amperes or A/m². It may hold many cycles."""

    source: str
    voltages: Array
    currents: Array
    times: Array | None = None
    is_per_area: bool = False


def _spectra(found: Spectrum, notices: list[str]) -> Iterator[Spectrum]:
    """Settle the sign of Z″, and begin a new spectrum wherever the frequency turns back."""
    is_measured = found.frequencies > 0
    frequencies, values = found.frequencies[is_measured], found.impedances[is_measured]
    if len(values) < LEAST_ROWS:
        return
    if np.median(values.imag[frequencies <= np.median(frequencies)]) > 0:
        notices.append(f"{found.source}: Z″ is positive at low frequencies, so it is taken as −Z″")
        values = values.conj()
    steps = np.diff(np.log(frequencies))
    turns = np.flatnonzero(steps * np.sign(np.median(steps)) < -1) + 1
    for rows in np.split(np.arange(len(values)), turns):
        if len(rows) >= LEAST_ROWS:
            yield found._replace(frequencies=frequencies[rows], impedances=values[rows])


def _signed(records: Records, quantity: str) -> Array:
    return records.values(quantity) * (-1 if records.choices(quantity)[0].is_negated else 1)


def _spectrum(tables: list[Table], notices: list[str]) -> Spectrum | None:
    if records := find_records(tables, ("frequency", "real", "imaginary"), notices):
        values, size = records.values("real") + 1j * _signed(records, "imaginary"), "real"
    elif records := find_records(tables, ("frequency", "modulus", "phase"), notices):
        values, size = records.values("modulus") * np.exp(1j * _signed(records, "phase")), "modulus"
    else:
        return None
    is_per_area = records.choices(size)[0].is_per_area
    return Spectrum(records.source, records.values("frequency"), values, is_per_area)


def _bare_spectrum(tables: list[Table], notices: list[str]) -> Spectrum | None:
    """Read three columns with no headings, if the first spans decades as frequencies do."""
    for table in tables:
        rows = [row for row in table.rows if any(row)]
        if len(rows) < LEAST_ROWS or any(len(row) != 3 for row in rows):
            continue
        if not all(STARTS_AS_NUMBER.match(cell) for cell in rows[0]):
            continue
        named = table._replace(rows=[["f", "Z'", "Z''"], *rows])
        found = _spectrum([named], notices)
        if not found or len(found.frequencies) < len(rows) or found.frequencies.min() <= 0:
            continue
        steps = np.abs(np.diff(np.log(found.frequencies)))
        if steps.sum() > 4 and np.ptp(np.quantile(steps, (0.1, 0.9))) < np.median(steps):
            notices.append(f"{table.source}: has no headings, and is taken as Hz, Z′ and Z″ in Ω")
            return found
    return None


def _timed(trace: Trace, records: Records) -> Trace:
    """Give a voltammogram that has no clock one from the scan rate in its file's settings."""
    settings = "\n".join(" ".join(row) for row in records.table.rows[:100])
    if trace.times is not None or not (stated := _SCAN_RATE.search(settings)):
        return trace
    return at_scan_rate(trace, float(stated[2]) * (1e-3 if stated[1] else 1))


def at_scan_rate(trace: Trace, rate: float) -> Trace:
    return trace._replace(times=np.r_[0, np.cumsum(np.abs(np.diff(trace.voltages)))] / rate)


def _traces(tables: list[Table], of_cell: bool, notices: list[str]) -> Iterator[Trace]:
    records = find_records(tables, ("current", "voltage"), notices)
    if not (records := records or find_records(tables, ("current", "cell voltage"), notices)):
        return
    voltages, currents = records.choices("voltage"), records.choices("current")
    source, is_per_area = records.source, currents[0].is_per_area
    if len(voltages) == len(currents) > 1:  # Several curves stand side by side.
        for number, (voltage, current) in enumerate(zip(voltages, currents, strict=True), 1):
            pair = records.values("voltage", voltage), records.values("current", current)
            if len(pair[0]) != len(pair[1]):
                raise StudyError(f"{source}: the columns of curve {number} differ in length")
            yield Trace(f"{source}, curve {number}", *pair, None, current.is_per_area)
        return
    pair = voltages_of(records, of_cell, notices), signed_currents(records, notices)
    yield _timed(Trace(source, *pair, times_of(records, notices), is_per_area), records)


def _lower_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key.lower(): value for key, value in pairs}


def _palmsens(path: Path, notices: list[str]) -> Iterator[Spectrum | Trace]:
    """A session is JSON. It holds currents in µA, and −Z″."""
    session = json.loads(read_text(path, notices, MAX_DATA_BYTES), object_pairs_hook=_lower_keys)
    for each in session["measurements"]:
        source, method = f"{path}, {each['title']}", each["method"].lower()
        arrays: dict[int, list[Array]] = {}  # by the format's number for each quantity
        for array in each["dataset"]["values"]:
            values = np.array([point["v"] for point in array["datavalues"]], dtype=float)
            arrays.setdefault(array["arraytype"], []).append(values)
        if {5, 7, 8} <= arrays.keys():
            yield from _spectra(
                Spectrum(source, arrays[5][0], arrays[7][0] - 1j * arrays[8][0]), notices
            )
        elif re.search(r"method_id=(cv|lsv)\b", method) and (
            rate := re.search(r"scan_rate=(\S+)", method)
        ):
            trace = Trace(source, np.concatenate(arrays[1]), 1e-6 * np.concatenate(arrays[2]))
            yield at_scan_rate(trace, float(rate[1]))
        else:
            notices.append(
                f"{source}: is neither a spectrum nor a voltammogram, and is passed over"
            )


def read_curves(path: Path, notices: list[str], of_cell: bool = False) -> list[Spectrum | Trace]:
    """Return all that a file holds. With `of_cell`, voltages are those between two electrodes."""
    found: list[Spectrum | Trace]
    if path.suffix.lower() == ".pssession":
        try:
            found = list(_palmsens(path, notices))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise StudyError(f"{path}: is not a readable PalmSens session ({error})") from error
    else:
        tables = tables_of(path, notices)
        spectrum = _spectrum(tables, notices) or _bare_spectrum(tables, notices)
        found = list(_spectra(spectrum, notices)) if spectrum else []
        found = found or list(_traces(tables, of_cell, notices))
    if not (found := [each for each in found if len(each[1]) >= LEAST_ROWS]):
        raise StudyError(
            f"{path}: has no {LEAST_ROWS} rows under the headings of a spectrum, such as "
            "Frequency [Hz], Z' [Ω] and Z'' [Ω], or of a curve, such as Voltage [V] and I [mA]"
        )
    if not all(np.isfinite(each[1]).all() and np.isfinite(each[2]).all() for each in found):
        raise StudyError(f"{path}: has values that are not finite numbers")
    return found
