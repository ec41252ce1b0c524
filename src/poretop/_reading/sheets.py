"""Read cases from a spreadsheet, one to a row."""

import re
from collections.abc import Iterator
from pathlib import Path

from poretop._errors import StudyError
from poretop._formats.decimals import Decimals
from poretop._formats.spelling import tidy_key, tidy_text
from poretop._formats.tables import Exact, Row, Table, Unreadable, delimited
from poretop._formats.workbook import WORKBOOKS, worksheets
from poretop._reading.flat import Flat
from poretop._reading.headings import TEXT_KEYS, Column
from poretop._reading.keys import all_keys, find_model, key_hint
from poretop._reading.layout import Block, blocks_of, table_score
from poretop._reading.own_models import installed

SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOKS)
OTHER_FORMATS = (".xls", ".xlsb", ".ods", ".numbers")
_NUMBER = re.compile(r"[\d.+-]+([eE][+-]?\d+|\s*[×x*·]\s*10\^[+-]?\d+|\^[+-]?\d+)?")
_QUANTITY = re.compile(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?\s*([^\d\s./:-].*)?")
_LABELS = re.compile(r"#.*|no\.?|nr\.?|id|index|row|unnamed: \d+|", re.I)
_MODEL = re.compile(r"\S.{0,200}\.py:\w+")
_TOTALS = re.compile(r"(total|sum|mean|average):?", re.I)
_SHARES = ("porosity", "fill", "min_energy", "max_material", "initial_density")


def _value(cell: str, column: Column, decimals: Decimals) -> str:
    is_text = column.key in TEXT_KEYS
    if isinstance(cell, Unreadable) and not (is_text and cell.is_text):
        raise ValueError(cell.cause)
    if is_text:
        return str(cell).strip()
    text = tidy_text(cell)
    text = text if isinstance(cell, Exact) else decimals.plain(text)
    if not _NUMBER.fullmatch(text):
        return text
    if (
        column.unit == "%"
        and (column.key or "").endswith(_SHARES)
        and re.fullmatch(r"0?\.\d+", text)
    ):
        raise ValueError(
            f"{text} under a heading in % could be a fraction or {text}%; write the % in the cell"
        )
    return f"{text} {column.unit}".strip()


class _BlockReader:
    def __init__(self, source: str, block: Block, problems: list[str], notices: list[str]) -> None:
        self._source, self._block, self._problems, self._notices = source, block, problems, notices
        self._columns = block.columns

    def _cells(self, index: int) -> list[str]:
        return [
            row[index] for _, row in self._block.body if index < len(row) and row[index].strip()
        ]

    def _is_numbering(self, index: int) -> bool:
        """Whether a column only numbers the rows, as pandas and R write one."""
        cells = [cell.strip() for cell in self._cells(index)]
        return index == 0 and any(
            cells == [str(n + first) for n in range(len(cells))] for first in (0, 1)
        )

    def check_header(self) -> None:
        """A column of numbers could be a setting, so only one of text may be passed over."""
        where, keys = f"{self._source}, {self._block.place}", [c.key for c in self._columns]
        for index, column in enumerate(self._columns):
            if column.key not in (None, "notes") and keys.count(column.key) > 1:
                self._problems.append(f"{where}: {column.key}: has more than one column")
            if column.key or not (column.heading or self._is_numbering(index)):
                continue
            hint = key_hint(
                tidy_key(re.split(r"[(\[]", column.heading)[0]), all_keys(), cutoff=0.78
            )
            has_numbers = any(_QUANTITY.fullmatch(tidy_text(cell)) for cell in self._cells(index))
            if _LABELS.fullmatch(column.heading) or not (hint or has_numbers):
                if self._cells(index):
                    self._notices.append(
                        f"{where}: the column '{column.heading[:60]}' is no key, and is passed over"
                    )
                self._columns[index] = column._replace(heading=column.heading or "#")
            else:
                hint = hint or key_hint(tidy_key(column.heading), all_keys())
                self._problems.append(
                    f"{where}: {column.heading[:60]}: unknown column.{hint} A heading that "
                    "starts with # is passed over."
                )

    def numeric_cells(self) -> Iterator[str]:
        yield from (cell for _, column, cell in self._block.shared if column.key not in TEXT_KEYS)
        for index, column in enumerate(self._columns):
            if column.key and column.key not in TEXT_KEYS:
                yield from self._cells(index)

    def read(
        self, place: str, cells: list[tuple[int, Column, str]], decimals: Decimals
    ) -> Flat | None:
        flat, faults = dict[str, str](), len(self._problems)
        for index, column, cell in cells:
            try:
                if not column.heading:
                    raise ValueError(
                        f"'{cell[:40]}' is under no heading. Is a decimal comma splitting a number?"
                    )
                if column.key:
                    value = _value(cell, column, decimals)
                    flat[column.key] = (
                        f"{flat[column.key]}; {value}" if column.key in flat else value
                    )
            except ValueError as error:
                self._problems.append(
                    f"{self._source}, {place}: {column.key or f'column {index + 1}'}: {error}"
                )
        # Else its unread cells would be reported as missing too.
        return flat if len(self._problems) == faults else None

    def _is_case(self, place: str, row: Row) -> bool:
        first = next(cell for cell in row if cell.strip())
        is_comment = re.match(r"\s*(#\s(?!\d+\s*$)|```)", first)
        given = {c.key for c, cell in zip(self._columns, row, strict=False) if cell.strip()}
        lacks_model = "model" in {column.key for column in self._columns} - given
        if is_remark := bool(is_comment or (lacks_model and _TOTALS.fullmatch(first.strip()))):
            self._notices.append(f"{self._source}, {place}: passed over: '{first[:60]}'")
        return not is_remark

    def cases(self, shared: Flat, decimals: Decimals) -> Iterator[tuple[str, Flat]]:
        for place, row in self._block.body:
            columns = self._columns + [Column(None, "", "")] * (len(row) - len(self._columns))
            cells = [
                (index, columns[index], cell) for index, cell in enumerate(row) if cell.strip()
            ]
            if self._is_case(place, row) and (flat := self.read(place, cells, decimals)):
                yield f"{self._source}, {place}", shared | flat


def _cases(
    table: Table, blocks: list[Block], problems: list[str], notices: list[str]
) -> Iterator[tuple[str, Flat]]:
    readers = [_BlockReader(table.source, block, problems, notices) for block in blocks]
    decimals = Decimals(
        (cell for each in readers for cell in each.numeric_cells()), table.delimiter
    )
    shared: Flat = {}  # A key above one block holds for later ones too.
    for block, reader in zip(blocks, readers, strict=True):
        reader.check_header()
        for place, column, cell in block.shared:
            shared |= reader.read(place, [(0, column, cell)], decimals) or {}
            notices.append(
                f"{table.source}, {place}: {column.key} is {cell[:40]} for every case without "
                f"its own, from {block.place} on"
            )
        yield from reader.cases(dict(shared), decimals)


def read_sheet(path: Path, problems: list[str], notices: list[str]) -> list[tuple[str, Flat]]:
    """Return each case with its place. Faults are added to `problems`."""
    if path.suffix.lower() in OTHER_FORMATS:
        raise StudyError(f"{path}: the format {path.suffix} is not read; save it as xlsx or CSV")
    if path.suffix.lower() in WORKBOOKS:
        tables = worksheets(path, notices)
    else:
        tables = list(delimited(path, notices))
    # The columns of a user's model can be recognised only once that is loaded.
    for cell in {cell.strip() for table in tables for row in table.rows for cell in row}:
        if _MODEL.fullmatch(cell) or cell in installed():
            find_model(cell)
    tables = tables if path.suffix.lower() in WORKBOOKS else [max(tables, key=table_score)]
    cases, has_header = [], False
    for table in tables:
        if blocks := blocks_of(table, problems, notices):
            cases += list(_cases(table, blocks, problems, notices))
            has_header = True
        elif table.rows:
            notices.append(f"{table.source}: has no header row, and is passed over")
    if not has_header:
        raise StudyError(f"{path}: found no header row with columns such as name, model and tau")
    return cases
