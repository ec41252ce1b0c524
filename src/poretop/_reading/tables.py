"""Read a CSV, TSV or xlsx file into rows of cells."""

import csv
import io
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from poretop._errors import StudyError
from poretop._reading.text import read_bytes, read_text

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
MAX_UNPACKED_BYTES = 50_000_000
MAX_ROWS, MAX_COLUMNS = 20_000, 200

Row = list[Any]  # of strings, and of numbers where a workbook holds them


class Table(NamedTuple):
    rows: list[Row]
    delimiter: str = ""


def read_table(path: Path, header_score: Callable[[Row], int]) -> Table:
    """Read `path`. The delimiter or worksheet is the one that gives the best header."""

    def score(table: Table) -> int:
        return max(map(header_score, table.rows[:50]), default=0)

    if path.suffix.lower() != ".xlsx":
        return max(_delimited(path), key=score)
    sheets = {name: table for name, table in _worksheets(path).items() if score(table)}
    if len(sheets) > 1:
        raise StudyError(f"{path}: the worksheets {', '.join(sheets)} all hold cases; keep one")
    return next(iter(sheets.values()), Table([]))


def _delimited(path: Path) -> list[Table]:
    text = read_text(path)
    delimiters = ",;\t|"
    if declared := re.match(r'"?sep=(.)"?\n', text, re.I):
        delimiters, text = declared[1], text[declared.end() - 1 :]
    try:
        return [
            Table(list(csv.reader(io.StringIO(text), delimiter=d, skipinitialspace=True)), d)
            for d in delimiters
        ]
    except csv.Error as error:
        raise StudyError(f"{path}: not a valid table: {error}") from error


def _worksheets(path: Path) -> dict[str, Table]:
    import openpyxl

    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise StudyError(f"{path}: unpacks to more than {MAX_UNPACKED_BYTES:,} bytes")
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
            for computed in (True, False)
        )
        return {
            sheet.title: Table(_worksheet_rows(path, sheet, formulas[sheet.title]))
            for sheet in values.worksheets
            if sheet.sheet_state == "visible"
        }
    except StudyError:
        raise
    except Exception as error:  # A damaged workbook fails in the zip, XML or openpyxl layer.
        raise StudyError(f"{path}: not a readable xlsx workbook: {error}") from error


def _worksheet_rows(path: Path, values: Any, formulas: Any) -> list[Row]:
    def cells(sheet: Any) -> Any:
        sheet.reset_dimensions()  # Some programs declare a wrong size.
        return sheet.iter_rows(max_col=MAX_COLUMNS, values_only=True)

    rows: list[Row] = []
    for number, (row, written) in enumerate(zip(cells(values), cells(formulas), strict=True), 1):
        if any(value is None and source for value, source in zip(row, written, strict=True)):
            raise StudyError(
                f"{path}, row {number}: a formula has no saved result; "
                "open the workbook in a spreadsheet program and save it"
            )
        if number > MAX_ROWS:
            raise StudyError(f"{path}: has more than the limit of {MAX_ROWS:,} rows")
        rows.append(["" if value is None else value for value in row])
    return rows
