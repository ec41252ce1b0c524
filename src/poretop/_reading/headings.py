"""What the heading of a column means."""

import re
from functools import lru_cache
from typing import NamedTuple

from poretop._cases.case import Case
from poretop._formats.spelling import tidy_key, tidy_text
from poretop._formats.tables import Row
from poretop._reading.keys import POINTS, REGIONS, UNCERTAINTY, keys_of, known_types

TEXT_KEYS = (
    *("name", "notes", "model", "kinetics"),
    *(
        "mesh.file",
        "design.file",
        "optimizer.start_from",
        "parameters",
        "compare.lattices",
        "compare.designs",
    ),
)
_HEADING = re.compile(
    r"(.*?)[\s:=*]*(?:\((.*)\)|\[(.*)\]|(?:/|,|\sin\s)\s*(.+)|(%))?[\s:=*]*", re.S
)


class Column(NamedTuple):
    key: str | None  # None if the heading is not a key
    unit: str
    heading: str


@lru_cache(32)
def _keys_by_heading(kinds: tuple[type[Case], ...]) -> dict[str, str]:
    """A column may be headed `mesh.size`, `mesh size` or, where that is unique, `size`."""
    keys = [key for key in keys_of(kinds) if not key.startswith((REGIONS, POINTS, UNCERTAINTY))]
    # A fit's keys go by their whole names, as `area` or `thickness` alone would mislead.
    leaves = [key if key.startswith("fit.") else key.rpartition(".")[2] for key in keys]
    table = {leaf: key for leaf, key in zip(leaves, keys, strict=True) if leaves.count(leaf) == 1}
    table |= {key.removeprefix("cell."): key for key in keys if key.startswith("cell.")}
    table |= {
        "design": "design.file",
        "voltage_window": "cell.voltage_window",
        "unit": "mesh.unit",
        "up": "mesh.up",
        "base": "design.fins.base",
        "height": "design.fins.height",
        "protocol": "protocol.kind",
        "kind": "protocol.kind",
    } | dict.fromkeys(("case", "case_name", "parameter"), "name")
    table |= dict.fromkeys(("note", "comment", "comments", "remarks", "description"), "notes")
    synonyms = {name: key for kind in kinds for name, key in kind.SYNONYMS.items()}
    return synonyms | table | {key.replace(".", "_"): key for key in keys}


def tidy_unit(text: str) -> str:
    unit = tidy_text(text)
    unit = unit[1:-1].strip() if unit[:1] + unit[-1:] in ("()", "[]") else unit
    return "" if unit in ("-", "1") else unit


def column_of(heading: str) -> Column:
    return _column(heading, known_types())


@lru_cache(4096)
def _column(heading: str, kinds: tuple[type[Case], ...]) -> Column:
    text = " ".join(tidy_text(heading[:200]).split())
    match = _HEADING.fullmatch(text)
    assert match
    key = _keys_by_heading(kinds).get(tidy_key(match[1]).replace(".", "_"))
    return Column(key, tidy_unit(match[2] or match[3] or match[4] or match[5] or ""), text)


def header_score(row: Row) -> int:
    """The number of cells that are keys, if they are a fair share of a row with no numbers."""
    cells = [cell for cell in row if cell.strip()]
    keys = [key for cell in cells if (key := column_of(cell).key)]
    numbers = sum(bool(re.match(r"\s*[-+]?[.,]?\d", cell)) for cell in cells)
    is_header = len(keys) >= max(min(len(cells) / 2, 3), 2 * numbers) and set(keys) != {"notes"}
    return len(keys) if is_header else 0


def stacked(upper: Row, lower: Row) -> Row | None:
    """Join two rows into one header, if the upper names sections such as `mesh`."""
    headings, section, has_section = [], "", False
    for index in range(max(len(upper), len(lower))):
        above, below = (row[index].strip() if index < len(row) else "" for row in (upper, lower))
        section = above or section
        is_section = section and not column_of(section).unit and below[:1].isalpha()
        joined = column_of(f"{section} {below}")
        if is_section and joined.key and joined.unit == column_of(below).unit:
            headings.append(f"{section} {below}")
            has_section = True
        else:
            headings.append(below or (above if column_of(above).key else ""))
    return headings if has_section else None
