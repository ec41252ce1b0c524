"""Rows of cells, and the CSV and TSV files that hold them."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple, Self

from poretop._errors import StudyError
from poretop._formats.text import MAX_FILE_BYTES, read_text

MAX_ROWS, MAX_COLUMNS = 20_000, 200

Row = list[str]


class Exact(str):
    """A number that a workbook holds, so with a decimal point whatever the locale."""


class Unreadable(str):
    """A cell that can serve as text at most."""

    cause: str
    is_text: bool

    def __new__(cls, cause: str, text: str = "") -> Self:
        cell = super().__new__(cls, text or "?")
        cell.cause, cell.is_text = cause, bool(text)
        return cell


class Table(NamedTuple):
    source: str
    rows: list[Row]
    delimiter: str = ""


def delimited(path: Path, notices: list[str], limit: int = MAX_FILE_BYTES) -> list[Table]:
    """The file as each delimiter would split it."""
    text, delimiters = read_text(path, notices, limit), ",;\t|"
    if declared := re.match(r'"?sep=(.)"?\n', text, re.I):
        delimiters, text = declared[1], text[declared.end() - 1 :]
    if limit == MAX_FILE_BYTES and text.count("\n") > 5 * MAX_ROWS:
        raise StudyError(f"{path}: has more than the limit of {MAX_ROWS:,} rows")
    try:
        return [
            Table(
                str(path),
                list(csv.reader(io.StringIO(text), delimiter=d, skipinitialspace=d != " ")),
                d,
            )
            for d in delimiters
        ]
    except (csv.Error, ValueError, TypeError) as error:
        raise StudyError(f"{path}: not a valid table: {error}") from error
