"""Time, current and voltage, from the table that a cycler or a spreadsheet has saved."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from poretop._errors import StudyError
from poretop._formats.decimals import Decimals
from poretop._formats.spelling import tidy_text
from poretop._formats.tables import Row, Table, delimited
from poretop._formats.text import MAX_DATA_BYTES
from poretop._formats.workbook import WORKBOOKS, worksheets

Array = NDArray[Any]
PREAMBLE = 300  # rows, within which the headings must come
# What a heading says besides its unit, the best first.
_NAMES = {
    "time": ("test ?time|total ?time|elapsed ?time|test", "time|t", "step ?time|relative ?time"),
    "current": ("current( density)?|i|j|cur|amps", "<i>"),
    "voltage": ("(cell |terminal )?voltage|ecell|u|v|vol|volts", "potential|ewe|e|<ewe>"),
}
_AMPERES = {"a": 1.0, "amps": 1.0, "ma": 1e-3, "μa": 1e-6, "ua": 1e-6}
_DENSITIES = {
    f"{current}/{area}2": size * per
    for current, size in _AMPERES.items()
    for area, per in (("m", 1), ("cm", 1e4))
}
_CLOCK = "h:min:s"
_UNITS: dict[str, dict[str, float]] = {
    "time": dict.fromkeys(("s", "sec", "seconds", _CLOCK, "h:min:s.ms", "hh:mm:ss", "h:mm:ss"), 1.0)
    | {"ms": 1e-3, "min": 60.0, "minutes": 60.0}
    | dict.fromkeys(("h", "hr", "hours"), 3600.0),
    "current": _AMPERES | _DENSITIES,
    "voltage": {"v": 1.0, "volts": 1.0, "mv": 1e-3},
}
_EXAMPLES = {"time": "Time [s]", "current": "Current [mA]", "voltage": "Voltage [V]"}
_DURATION = re.compile(r"(?:(\d+) ?d(?:ays?,?)? ?)?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)")


class Recording(NamedTuple):
    """In seconds, volts, and amperes or A/m²."""

    source: str
    times: Array
    currents: Array
    voltages: Array
    is_per_area: bool

    @classmethod
    def checked(
        cls, source: str, times: Array, currents: Array, voltages: Array, *, is_per_area: bool
    ) -> Self:
        if len(times) < 3 or not np.isfinite([times, currents, voltages]).all():
            raise StudyError(f"{source}: needs three rows of finite numbers or more")
        if (is_back := np.diff(times) < 0).any():
            raise StudyError(
                f"{source}: its time goes back after {times[is_back.argmax()]:g} s. Give the time "
                "since the test began, or keep only one step"
            )
        if not 0.5 < (usual := np.median(voltages)) < 5.5:
            raise StudyError(
                f"{source}: its voltage is about {usual:.4g} V; check its unit and sign"
            )
        return cls(source, times, currents, voltages, is_per_area)


class _Column(NamedTuple):
    rank: int
    place: int
    heading: str
    unit: str


def _tidy_unit(unit: str) -> str:
    unit = re.sub(r"[\s\[\]()^]", "", unit.replace(" per ", "/"))
    return re.sub(r"[.·*]?(c?m)-2$", r"/\g<1>2", unit)


def _columns(quantity: str, headings: Row, below: Row) -> Iterator[_Column]:
    for place, (heading, under) in enumerate(itertools.zip_longest(headings, below, fillvalue="")):
        text = tidy_text(heading).lower().replace("_", " ").lstrip("# ")
        for rank, names in enumerate(_NAMES[quantity]):
            if found := re.fullmatch(rf"(?:{names})(?P<unit>(?:[ ,]|[/(\[]).*)?", text):
                written = re.sub(r"^[ ,/]*(in )?", "", found["unit"] or "")
                unit = _tidy_unit(written or tidy_text(under).lower())
                unit = text if text in ("amps", "volts") else unit
                # Further words make it another quantity, such as the current's range.
                if unit in _UNITS[quantity] or not written or re.search(r"[/(\[]", text):
                    yield _Column(rank + 9 * (unit not in _UNITS[quantity]), place, heading, unit)


def _headings(table: Table) -> tuple[int, dict[str, list[_Column]]] | None:
    rows = table.rows[:PREAMBLE]
    for number, (row, below) in enumerate(itertools.pairwise(rows)):
        found = {quantity: sorted(_columns(quantity, row, below)) for quantity in _NAMES}
        if all(found.values()) and len({each[0].place for each in found.values()}) == len(found):
            return number, found
    return None


def _values(
    source: str, quantity: str, column: _Column, cells: list[str], marks: Decimals
) -> Array:
    clocks = [_DURATION.fullmatch(cell.strip()) for cell in cells] if quantity == "time" else [None]
    if all(clocks):
        parts = [
            [float(p.replace(",", ".")) for p in found.groups("0")] for found in clocks if found
        ]
        return np.asarray(np.array(parts) @ [86_400, 3600, 60, 1])
    if column.unit not in _UNITS[quantity]:
        raise StudyError(
            f"{source}: the unit of the column '{column.heading[:40]}' is ambiguous. Put it into "
            f"the heading, as in '{_EXAMPLES[quantity]}'"
        )
    try:
        values = list(map(marks.number, cells))
    except ValueError as error:
        raise StudyError(f"{source}: in the column '{column.heading[:40]}', {error}") from error
    return np.asarray(_UNITS[quantity][column.unit] * np.array(values))


def read_recording(path: Path, notices: list[str]) -> Recording:
    is_workbook = path.suffix.lower() in WORKBOOKS
    tables = worksheets(path, notices) if is_workbook else delimited(path, notices, MAX_DATA_BYTES)
    headed = [(table, found) for table in tables if (found := _headings(table))]
    if not headed:
        listed = ", ".join(_EXAMPLES.values())
        raise StudyError(
            f"{path}: has no row of headings for time, current and voltage, such as {listed}"
        )
    table, (start, choices) = headed[0]
    if is_workbook and len(headed) > 1:
        notices.append(f"{table.source}: is taken, and the other worksheets are passed over")
    for quantity, (first, *others) in choices.items():
        if others and others[0].rank == first.rank:
            raise StudyError(
                f"{table.source}: the {quantity} is ambiguous: it could be "
                f"'{first.heading[:40]}' or '{others[0].heading[:40]}'. Keep one of them"
            )
    columns = {quantity: each[0] for quantity, each in choices.items()}
    places = [column.place for column in columns.values()]
    rows = [[row[p] if p < len(row) else "" for p in places] for row in table.rows[start + 1 :]]
    # Units may stand under the headings, and a long export may repeat those.
    rows = [row for row in rows if re.search(r"\d", row[0]) or re.search(r"\d", row[2])]
    marks = Decimals((cell for row in rows for cell in row if ":" not in cell), table.delimiter)
    values = (
        (
            _values(table.source, quantity, column, [row[number] for row in rows], marks)
            for number, (quantity, column) in enumerate(columns.items())
        )
        if rows
        else (np.empty(0) for _ in columns)
    )
    return Recording.checked(
        table.source, *values, is_per_area=columns["current"].unit in _DENSITIES
    )
