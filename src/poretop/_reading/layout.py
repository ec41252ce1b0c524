"""Finds the blocks of cases in a table: their headers, units, shared keys and remarks."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from poretop._errors import StudyError
from poretop._formats.tables import MAX_COLUMNS, MAX_ROWS, Row, Table
from poretop._reading.headings import TEXT_KEYS, Column, column_of, header_score, stacked, tidy_unit
from poretop._reading.units import is_unit

Line = tuple[str, Row]  # where it stands, such as `row 3`, and its cells


@dataclass
class Block:
    place: str  # of the header
    columns: list[Column]
    shared: list[tuple[str, Column, str]] = field(default_factory=list)  # keys beside the table
    body: list[Line] = field(default_factory=list)


def _filled(row: Row) -> list[str]:
    return [cell for cell in row if cell.strip()]


def _turned(rows: list[Row], count: int | None = None) -> list[Row]:
    return list(map(list, itertools.islice(itertools.zip_longest(*rows, fillvalue=""), count)))


def _scores(table: Table) -> tuple[int, int]:
    """Return the score of the best header in a row, and of the best in a column."""
    rows = table.rows[:MAX_COLUMNS]
    across, down = (max(map(header_score, each), default=0) for each in (rows, _turned(rows, 10)))
    return across, down if across < 2 else 0


def table_score(table: Table) -> tuple[int, int]:
    return max(_scores(table)), max(map(len, table.rows[:50]), default=0)


def _lines(table: Table) -> list[Line]:
    across, down = _scores(table)
    if down <= across:
        return [(f"row {number}", row) for number, row in enumerate(table.rows, 1)]
    rows = [row for row in table.rows if _filled(row)]
    if len(rows) > MAX_COLUMNS or max(map(len, rows)) > MAX_ROWS:
        raise StudyError(
            f"{table.source}: has its keys in a column, and over {MAX_COLUMNS} rows or "
            f"{MAX_ROWS:,} columns"
        )
    return [(f"column {number}", row) for number, row in enumerate(_turned(rows), 1)]


def _setting(row: Row) -> tuple[Column, str] | None:
    """A key beside its value and perhaps a unit, or both in one cell."""
    cells = _filled(row)
    if len(cells) == 1:
        cells = _filled(re.split("[:=]", cells[0], maxsplit=1))
    if not 2 <= len(cells) <= 3 or (column := column_of(cells[0])).key in (None, "name", "notes"):
        return None
    if len(cells) == 3 and not (is_unit(cells[2]) or not tidy_unit(cells[2])):
        return None
    return column._replace(unit=tidy_unit(cells[2])) if len(cells) == 3 else column, cells[1]


def _with_units(columns: list[Column], row: Row) -> list[Column] | None:
    """The columns with the units in `row`, if that row holds nothing else."""
    units = [tidy_unit(cell) for cell in row]
    is_labelled = bool(row) and re.fullmatch(r"units?:?", (_filled(row) or [""])[0].strip().lower())
    if is_labelled:
        units[row.index(_filled(row)[0])] = ""
    given = [
        (column, unit)
        for column, unit in itertools.zip_longest(columns, units)
        if unit and (not column or column.key)
    ]
    has_dashes = any(cell.strip() for cell in row) and not any(units)
    if not (given or is_labelled or has_dashes):
        return None
    if not all(c and c.key not in TEXT_KEYS and (is_labelled or is_unit(u)) for c, u in given):
        return None
    return [
        c._replace(unit=u or c.unit)
        for c, u in itertools.zip_longest(columns, units[: len(columns)])
    ]


def _is_remark(row: Row) -> bool:
    cells = _filled(row)
    return len(cells) == 1 or (bool(cells) and bool(re.match(r"\s*(#\s(?!\d)|#$|//)", cells[0])))


def _header_places(lines: list[Line]) -> list[int]:
    scores = [header_score(row) for _, row in lines]
    least = min(2, max(scores, default=0)) or 1
    return [index for index, score in enumerate(scores) if score >= least][
        : 1 if least == 1 else None
    ]


class _Finder:
    def __init__(self, table: Table, problems: list[str], notices: list[str]) -> None:
        self._source, self._problems, self._notices = table.source, problems, notices
        self._lines = _lines(table)

    def _take(self, index: int) -> None:
        self._lines[index] = self._lines[index][0], []

    def _row(self, index: int) -> Row:
        return self._lines[index][1] if 0 <= index < len(self._lines) else []

    def _header(self, index: int) -> Block:
        """Read the header at `index`, with the sections and the units in the rows next to it."""
        place, row = self._lines[index]
        self._take(index)
        below = next(
            (
                i
                for i in range(index + 1, min(index + 4, len(self._lines)))
                if _filled(self._row(i))
            ),
            index + 1,
        )
        if joined := stacked(row, self._row(index + 1)):
            row, below = joined, index + 2
            self._take(index + 1)
        elif joined := stacked(self._row(index - 1), row):
            row = joined
            self._take(index - 1)
        columns = [column_of(cell) for cell in row]
        for other in (below, index - 1):
            if completed := _with_units(columns, self._row(other)):
                columns = completed
                self._take(other)
        return Block(place, columns)

    def _beside(self, block: Block, lines: list[Line]) -> None:
        """Lines that are outside the table proper."""
        for place, row in lines:
            if setting := _setting(row):
                block.shared.append((place, *setting))
            elif cells := _filled(row):
                if len(cells) > 1 and any(
                    column_of(c).key not in (None, "name", "notes") for c in cells
                ):
                    self._problems.append(
                        f"{self._source}, {place}: has a key outside the table. Write one key "
                        "and its value to a row, or give it a column"
                    )
                else:
                    self._notices.append(
                        f"{self._source}, {place}: passed over: '{' '.join(cells)[:60]}'"
                    )

    def _tail(self, block: Block, lines: list[Line]) -> int:
        """Return where the cases end. After a gap, titles, footers and keys may follow."""
        end, width = len(lines), sum(bool(column.key) for column in block.columns)
        for index in reversed(range(len(lines))):
            row = lines[index][1]
            if not _filled(row):
                end = index
            elif not (width > 2 and (_is_remark(row) or _setting(row))):
                break
        return end if any(_filled(row) for _, row in lines[:end]) else len(lines)

    def blocks(self) -> Iterator[Block]:
        found = [(i, self._header(i)) for i in _header_places(self._lines) if self._row(i)]
        starts, before = [index for index, _ in found], None
        for (start, block), stop in zip(found, [*starts[1:], len(self._lines)], strict=False):
            self._beside(block, self._lines[:start] if before is None else before)
            lines = self._lines[start + 1 : stop]
            end = self._tail(block, lines)
            block.body, before = [line for line in lines[:end] if _filled(line[1])], lines[end:]
            if stop == len(self._lines):
                self._beside(block, before)
            last = block.body[-1][1] if block.body else []
            if _filled(last)[:1] and _filled(last)[0].strip().lower() in ("unit", "units"):
                block.columns = _with_units(block.columns, block.body.pop()[1]) or block.columns
            yield block


def blocks_of(table: Table, problems: list[str], notices: list[str]) -> list[Block]:
    return list(_Finder(table, problems, notices).blocks())
