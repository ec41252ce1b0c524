"""Read cases from a spreadsheet, one to a row."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from poretop._errors import StudyError
from poretop._reading.keys import all_keys, suggestion, tidy_key
from poretop._reading.resolve import REGIONS, Flat
from poretop._reading.tables import Row, read_table
from poretop._reading.units import tidy_text

_TEXT_KEYS = ("name", "notes", "mesh.file", "design.file", "optimizer.start_from")
_HEADING = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|(?:/|,|\sin\s)\s*(.+))?", re.S)
_LEADING_NUMBER = re.compile(r"[+-]?[.,]?\d(?:\d|[.,]|[ '’](?=\d{3}(?!\d)))*")
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Column(NamedTuple):
    key: str | None  # None if the heading is not a key
    unit: str
    heading: str


@cache
def _keys_by_heading() -> dict[str, str]:
    """A column may be headed `mesh.size`, `mesh size` or, where that is unique, `size`."""
    keys = [key for key in all_keys() if not key.startswith(REGIONS)]
    leaves = [key.rpartition(".")[2] for key in keys]
    table = {leaf: key for leaf, key in zip(leaves, keys, strict=True) if leaves.count(leaf) == 1}
    table |= {key.removeprefix("cell."): key for key in keys if key.startswith("cell.")}
    table |= {"design": "design.file", "case": "name"}
    table |= dict.fromkeys(("note", "comment", "comments", "remarks", "description"), "notes")
    return table | {key.replace(".", "_"): key for key in keys}


def _column(heading: Any) -> Column:
    text = tidy_text(heading)[:200]
    match = _HEADING.fullmatch(text)
    assert match
    unit = (match[2] or match[3] or match[4] or "").strip()
    key = _keys_by_heading().get(tidy_key(match[1]).replace(".", "_"))
    return Column(key, "" if unit in ("-", "1") else unit, text)


def _with_units(columns: list[Column], row: Row) -> list[Column] | None:
    """The columns with the units in `row`, if that row holds nothing else."""
    units = [tidy_text(cell).strip("()[]") for cell in row] + [""] * len(columns)
    given = [(c.key or "", u) for c, u in zip(columns, units, strict=False) if u not in ("", "-")]
    is_units = all(
        key not in (*_TEXT_KEYS, "model") and (u.startswith("1/") or not _LEADING_NUMBER.match(u))
        for key, u in given
    )
    if not is_units or not any(key.startswith("cell.") for key, _ in given):
        return None
    return [
        column if unit in ("", "-") else column._replace(unit=unit)
        for column, unit in zip(columns, units, strict=False)
    ]


def _header_score(row: Row) -> int:
    """The number of cells that are keys, if they are at least half of the row."""
    cells = [cell for cell in row if str(cell).strip()]
    known = sum(_column(cell).key is not None for cell in cells)
    return known if 2 * known >= len(cells) else 0


class _Decimals:
    """Reads numbers by the decimal mark that the file's unambiguous numbers use."""

    def __init__(self, cells: Iterable[Any], delimiter: str) -> None:
        numbers = (_LEADING_NUMBER.match(tidy_text(c)) for c in cells if isinstance(c, str))
        marks = {self._certain_mark(number[0]) for number in numbers if number} - {""}
        self.marks = marks or {"," if delimiter == ";" else "."}

    @staticmethod
    def _certain_mark(number: str) -> str:
        marks = re.findall("[.,]", number)
        if not marks or _MAYBE_GROUPED.fullmatch(number) or marks.count(marks[-1]) > 1:
            return ""
        return str(marks[-1])

    def plain(self, text: str) -> str:
        """Rewrite a leading number with a decimal point and no separators."""
        if not (match := _LEADING_NUMBER.match(text)):
            return text
        number = match[0]
        mark = self._certain_mark(number)
        if _MAYBE_GROUPED.fullmatch(number):
            mark = number[-4]
            if self.marks != {mark}:
                raise ValueError(
                    f"'{number}' could be {number.replace(mark, '')} or a decimal fraction; "
                    "write it with no thousands separator, and use one decimal mark throughout"
                )
        whole, _, fraction = number.rpartition(mark) if mark else (number, "", "")
        if not re.fullmatch(r"[+-]?(\d*|\d{1,3}(\D\d{3})+)", whole):
            raise ValueError(f"'{number}' is not a number")
        digits = re.sub(r"[^\d+-]", "", whole) + (f".{fraction}" if mark else "")
        return digits + text[match.end() :]


def _value(cell: Any, column: Column, decimals: _Decimals) -> str:
    if column.key in _TEXT_KEYS:
        return str(cell).strip()
    text = decimals.plain(tidy_text(cell)) if isinstance(cell, str) else str(cell)
    is_bare_number = re.fullmatch(r"[\d.+-]+([eE][+-]?\d+)?", text)
    return f"{text} {column.unit}".strip() if is_bare_number else text


def _header_problems(columns: list[Column]) -> Iterable[str]:
    keys = [column.key for column in columns]
    for column in columns:
        if column.key is None and column.heading:
            word = tidy_key(re.split(r"[(\[]", column.heading)[0])
            yield f"{column.heading[:60]}: unknown column." + suggestion(word, all_keys())
        elif column.key and keys.count(column.key) > 1:
            yield f"{column.key}: has more than one column"


def read_sheet(path: Path, problems: list[str]) -> list[tuple[int, Flat]]:
    """Return each case with its row number. Faults are added to `problems`."""
    rows, delimiter = read_table(path, _header_score)
    scores = [_header_score(row) for row in rows[:50]]
    if not any(scores):
        raise StudyError(f"{path}: found no header row with columns such as name, model and tau")
    top = scores.index(max(scores))
    columns = [_column(cell) for cell in rows[top]]
    problems += [f"{path}, row {top + 1}: {problem}" for problem in _header_problems(columns)]
    numeric = [i for i, column in enumerate(columns) if column.key not in _TEXT_KEYS]
    body = rows[top + 1 :]
    if body and (completed := _with_units(columns, body[0])):
        columns, body[0] = completed, []
    decimals = _Decimals((row[i] for row in body for i in numeric if i < len(row)), delimiter)

    cases = []
    for number, row in enumerate(body, top + 2):
        filled = [(index, cell) for index, cell in enumerate(row) if str(cell).strip()]
        if not filled or row == rows[top] or str(row[0]).startswith("# "):
            continue
        flat: Flat = {}
        faults = len(problems)
        for index, cell in filled:
            column = columns[index] if index < len(columns) else Column(None, "", "")
            try:
                if not column.heading:
                    raise ValueError(
                        f"'{str(cell)[:40]}' is under no heading. "
                        "Is a decimal comma splitting a number?"
                    )
                if column.key:
                    flat[column.key] = _value(cell, column, decimals)
            except ValueError as error:
                where = column.key or f"column {index + 1}"
                problems.append(f"{path}, row {number}: {where}: {error}")
        if len(problems) == faults:  # Else its unread cells would be reported as missing too.
            cases.append((number, flat))
    return cases
