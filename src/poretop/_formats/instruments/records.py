"""Finds the rows of measurements in a file, among its settings, tables and worksheets."""

import contextlib
import itertools
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poretop._errors import StudyError
from poretop._formats.decimals import Decimals
from poretop._formats.instruments.headings import UNITS, Column, columns_of
from poretop._formats.tables import Row, Table, delimited
from poretop._formats.text import MAX_DATA_BYTES
from poretop._formats.workbook import WORKBOOKS, worksheets

Array = NDArray[Any]
PREAMBLE = 5000  # rows, within which the headings must come
EXAMPLES = {"time": "Time [s]", "current": "Current [mA]", "voltage": "Voltage [V]"}
_EXPORTS = {
    ".mpr": "in EC-Lab, Experiment > Export as Text",
    ".nox": "in NOVA, export the data as ASCII",
    ".res": "in Arbin's software, export it to Excel or CSV",
    **dict.fromkeys((".nda", ".ndax"), "in Neware's BTSDA, export its records as CSV"),
    **dict.fromkeys((".bin", ".idf"), "save it as text in the instrument's software"),
}
STARTS_AS_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d")
# A row with such a cell is a record too, so that it is refused and not passed over.
_MEANT_AS_NUMBER = re.compile(r"\s*[-+−(]?([.,]?\d|(nan|inf|n/a|#\S+)\s*$)", re.I)
_DURATION = re.compile(r"(?:(\d+)(?: ?d(?:ays?,?)? ?|:))?(\d+):(\d\d):(\d\d?(?:[.,]\d+)?)")
_DATE = re.compile(r"(\d+)[-/.](\d+)[-/.](\d+)[ T](\d+):(\d\d):(\d\d(?:[.,]\d+)?)")


def tables_of(path: Path, notices: list[str]) -> list[Table]:
    if how := _EXPORTS.get(path.suffix.lower()):
        raise StudyError(f"{path}: is a binary file. Give its text instead: {how}")
    if path.suffix.lower() in WORKBOOKS:
        return list(worksheets(path, notices))
    return delimited(path, notices, MAX_DATA_BYTES)


def _parts(pattern: re.Pattern[str], cells: list[str]) -> Array | None:
    found = [pattern.fullmatch(cell.strip()) for cell in cells]
    if not all(found):
        return None
    return np.array([[float(p.replace(",", ".")) for p in m.groups("0")] for m in found if m])


def _seconds(cells: list[str]) -> Array | None:
    """Read a column of clocks or of dates. Of the two orders of day and month, the shorter wins."""
    if (clocks := _parts(_DURATION, cells)) is not None:
        return np.asarray(clocks @ [86_400, 3600, 60, 1])
    if (dates := _parts(_DATE, cells)) is None:
        return None
    readings = []
    for order in [(0, 1, 2)] if dates[0, 0] > 31 else [(2, 0, 1), (2, 1, 0)]:
        with contextlib.suppress(ValueError):
            days = [datetime(*each).toordinal() for each in dates[:, order].astype(int).tolist()]
            readings.append(86_400 * np.subtract(days, days[0]) + dates[:, 3:] @ [3600, 60, 1])
    best = min(readings, key=lambda each: np.abs(np.diff(each)).sum(), default=None)
    return None if best is None else best - best[0]


class Records:
    """The rows under one row of headings."""

    def __init__(self, table: Table, start: int, headings: Row, needed: Sequence[str]) -> None:
        self.table, self.source, self.headings = table, table.source, headings
        self._start, self._needed = start, needed

    def choices(self, quantity: str) -> list[Column]:
        """Return the columns that suit a quantity best. There may be none, or several."""
        below = self.table.rows[self._start + 1]
        found = sorted(columns_of(quantity, self.headings, below))
        if "time" in quantity and "rows" in vars(self) and self.rows:  # A clock needs no unit.
            with_clocks = columns_of(quantity, self.headings, self.rows[0])
            found = sorted([*found, *(each for each in with_clocks if each.unit == "h:min:s")])
        best = {each.place: each for each in reversed(found) if each.rank == found[0].rank}
        return sorted(best.values())

    def column(self, quantity: str) -> Column | None:
        """Return the column of a quantity, if there is one. Two that suit as well are refused."""
        _ = self.rows
        if not (choices := self.choices(quantity)):
            return None
        first, *others = choices
        if others:
            raise StudyError(
                f"{self.source}: the {quantity} is ambiguous: it could be "
                f"'{first.heading[:40]}' or '{others[0].heading[:40]}'. Keep one of them"
            )
        return first

    def has(self, quantity: str) -> bool:
        """Whether a column holds the quantity, in a unit that is known."""
        _ = self.rows
        return any(each.unit in UNITS[quantity] for each in self.choices(quantity))

    @cached_property
    def rows(self) -> list[Row]:
        """Its records, without rows of units, repeated headings and summaries of steps."""
        places = [each.place for quantity in self._needed for each in self.choices(quantity)]

        def is_record(row: Row) -> bool:
            return sum(bool(_MEANT_AS_NUMBER.match(row[p])) for p in places if p < len(row)) > 1

        rows = list(filter(is_record, self.table.rows[self._start + 1 :]))
        # Neware indents its records under those of their cycle and their step.
        indent = len(list(itertools.takewhile(lambda cell: not cell.strip(), self.headings)))
        indented = [row for row in rows if not any(row[:indent])]
        return indented if 2 * len(indented) > len(rows) else rows

    def cells(self, place: int) -> list[str]:
        return [row[place] if place < len(row) else "" for row in self.rows]

    @cached_property
    def _marks(self) -> Decimals:
        places = [each.place for quantity in self._needed for each in self.choices(quantity)]
        cells = (cell for place in places for cell in self.cells(place) if ":" not in cell)
        return Decimals(cells, self.table.delimiter)

    def values(self, quantity: str, column: Column | None = None) -> Array:
        """Return a quantity in SI units. A `column` that is given may end before the others."""
        own = column or self.column(quantity)
        assert own
        cells = self.cells(own.place)
        while column and cells and not cells[-1].strip():
            cells.pop()
        if "time" in quantity and cells and (seconds := _seconds(cells)) is not None:
            return seconds
        if own.unit not in UNITS[quantity]:
            example = f", as in '{EXAMPLES[quantity]}'" if quantity in EXAMPLES else ""
            raise StudyError(
                f"{self.source}: the unit of the column '{own.heading[:40]}' is ambiguous. Put it "
                f"into the heading{example}"
            )
        try:
            values = np.array(list(map(self._marks.number, cells)))
        except ValueError as error:
            raise StudyError(
                f"{self.source}: in the column '{own.heading[:40]}', {error}"
            ) from error
        return np.asarray(UNITS[quantity][own.unit] * values)


def _headed(table: Table, needed: Sequence[str]) -> Iterator[Records]:
    for number, row in enumerate(table.rows[: min(PREAMBLE, len(table.rows) - 1)]):
        if sum(bool(STARTS_AS_NUMBER.match(cell)) for cell in row) > len(row) / 2:
            continue
        # Autolab's Z60 files have their headings in one cell, and their numbers between commas.
        headings = re.split(r" {2,}", row[0].strip()) if len(row) == 1 else row
        found = Records(table, number, headings, needed)
        choices = [found.choices(quantity) for quantity in needed]
        if all(choices) and len({each[0].place for each in choices}) == len(needed):
            yield found


def find_records(tables: list[Table], needed: Sequence[str], notices: list[str]) -> Records | None:
    """Return the longest run of records that has all of the quantities `needed`."""
    found = [first for table in tables if (first := next(_headed(table, needed), None))]
    best = max(found, key=lambda each: len(each.rows), default=None)
    if best and len({each.source for each in found}) > 1:
        notices.append(f"{best.source}: is taken, and the other worksheets are passed over")
    return best
