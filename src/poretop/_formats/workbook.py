"""The cells of an Excel workbook, as a spreadsheet program displays them."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from poretop._errors import StudyError
from poretop._formats.tables import MAX_COLUMNS, MAX_ROWS, Exact, Table, Unreadable
from poretop._formats.text import read_bytes

WORKBOOKS = (".xlsx", ".xlsm")
MAX_UNPACKED_BYTES = 50_000_000
MAX_CELLS = 250_000
_RAISED = str.maketrans("0123456789+-−–", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁻")
# In a number format: quoted text, an escaped sign, what only pads or colours, and any other sign.
_FORMAT_PART = re.compile(
    r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|[_*].|\[[^\]]*\]|(?i:general)|[eE][+-]|(.)', re.S
)


def _check_size(path: Path, data: bytes) -> bool:
    """Refuse a huge workbook before openpyxl reads it. Return whether it has formulas."""
    from openpyxl.utils import range_boundaries

    cells, has_formulas = 0, False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise StudyError(f"{path}: unpacks to more than {MAX_UNPACKED_BYTES:,} bytes")
        for name in archive.namelist():
            xml = archive.read(name)
            cells += len(re.findall(rb"<(?:\w+:)?c[ >/]", xml))
            has_formulas |= bool(re.search(rb"<(?:\w+:)?f[ >/]", xml))
            for span in re.findall(
                rb"<(?:\w+:)?(?:mergeCell|hyperlink) [^>]*?ref=.([A-Z0-9:]+)", xml
            ):
                left, top, right, bottom = range_boundaries(span.decode())
                cells += (right - left + 1) * (bottom - top + 1)
            if max(cells, len(re.findall(rb"<(?:\w+:)?(?:row|si|xf)[ >/]", xml))) > MAX_CELLS:
                raise StudyError(f"{path}: has more than the limit of {MAX_CELLS:,} cells")
    return has_formulas


def _number(value: float, number_format: str) -> Exact | Unreadable:
    """Return a cell's number with all its digits, and the unit that its format shows."""
    parts = list(_FORMAT_PART.finditer(re.match(r'(?:"[^"]*"|\\.|[^;])*', number_format, re.S)[0]))  # type: ignore[index]
    signs = "".join(part[4] or "" for part in parts)
    unit = "".join(
        part[1] or part[2] or part[3] or re.sub(r"[-+0#?.,%@()/ ]", "", part[4] or "")
        for part in parts
    ).strip()
    if re.search(r"[0#],+(?![0#?,])", signs) or (
        ";" in number_format and re.search(r"\[[<>=]", number_format) and unit
    ):
        return Unreadable(
            f"its number format, {number_format[:40]}, shows another number than it holds"
        )
    if "%" in signs:
        return Exact(f"{Decimal(repr(value)).scaleb(2):f}%")
    return Exact(f"{value!r} {unit}".strip())


def _displayed(cell: Any) -> str:
    value = cell.value
    if isinstance(value, list):  # rich text
        is_raised = [
            getattr(getattr(run, "font", None), "vertAlign", "") == "superscript" for run in value
        ]
        return "".join(
            str(run).translate(_RAISED if up else {})
            for run, up in zip(value, is_raised, strict=True)
        )
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Unreadable(f"'{value}' is a date or a time", str(value).removesuffix(" 00:00:00"))
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _number(value, cell.number_format or "")
    return "" if value is None else str(value)


def _hidden(sheet: Any, cells: dict[tuple[int, int], str]) -> Iterator[str]:
    rows, columns = ({place[axis] for place in cells} for axis in (0, 1))
    yield from (f"row {n}" for n, row in sheet.row_dimensions.items() if row.hidden and n in rows)
    for letter, column in sheet.column_dimensions.items():
        if column.hidden and any(column.min <= number <= column.max for number in columns):
            yield f"column {letter}"


def _table(source: str, sheet: Any, formulas: Any, notices: list[str]) -> Table:
    # `iter_rows` would create every cell of the rectangle that a stray format spans.
    cells = {
        place: text for place, cell in sheet._cells.items() if (text := _displayed(cell)).strip()
    }
    for place, cell in formulas._cells.items() if formulas else ():
        saved = sheet._cells[place]
        if cell.data_type == "f" and saved.value is None and saved.data_type not in ("s", "str"):
            cells[place] = Unreadable(
                f"a formula has no saved result in {cell.coordinate}; open the workbook in a "
                "spreadsheet program and save it"
            )
    if not cells:
        return Table(source, [])
    if hidden := list(_hidden(sheet, cells)):
        notices.append(f"{source}: what is hidden is read too: {', '.join(hidden[:12])}")
    first = min(column for _, column in cells)
    for merged in sheet.merged_cells.ranges:
        is_title = merged.min_col <= first and merged.min_col < merged.max_col
        if (corner := (merged.min_row, merged.min_col)) in cells and not is_title:
            cells |= dict.fromkeys(merged.cells, cells[corner])
    height, width = (max(place[axis] for place in cells) for axis in (0, 1))
    if height > MAX_ROWS or width > MAX_COLUMNS:
        raise StudyError(
            f"{source}: has more than the limit of {MAX_ROWS:,} rows, or {MAX_COLUMNS} columns"
        )
    return Table(
        source, [[cells.get((r + 1, c + 1), "") for c in range(width)] for r in range(height)]
    )


def worksheets(path: Path, notices: list[str]) -> list[Table]:
    """The visible ones."""
    import openpyxl

    data = read_bytes(path)
    try:
        has_formulas = _check_size(path, data)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(data), data_only=True, rich_text=True, keep_links=False
            )
            formulas = has_formulas and openpyxl.load_workbook(io.BytesIO(data), keep_links=False)
        tables = []
        for sheet in book.worksheets:
            source = f"{path}, worksheet '{sheet.title}'" if len(book.worksheets) > 1 else str(path)
            if sheet.sheet_state == "visible":
                tables.append(_table(source, sheet, formulas and formulas[sheet.title], notices))
            else:
                notices.append(f"{source}: is hidden, and passed over")
        return tables
    except StudyError:
        raise
    except Exception as error:  # A damaged workbook fails in the zip, XML or openpyxl layer.
        raise StudyError(f"{path}: not a readable xlsx workbook: {error}") from error
