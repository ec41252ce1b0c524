"""Numbers with the separators of any locale."""

import re
from collections.abc import Iterable

from poretop._formats.spelling import tidy_text
from poretop._formats.tables import Exact

_LEADING_NUMBER = re.compile(r"[+-]?[.,]?\d(?:\d|[.,]|[ '’](?=\d{3}(?!\d)))*")
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _certain_mark(number: str) -> str:
    marks = re.findall("[.,]", number)
    if not marks or _MAYBE_GROUPED.fullmatch(number) or marks.count(marks[-1]) > 1:
        return ""
    return str(marks[-1])


class Decimals:
    """Reads numbers by the decimal mark that a file's unambiguous numbers use."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        numbers = (_LEADING_NUMBER.match(tidy_text(c)) for c in cells if not isinstance(c, Exact))
        self._marks = {_certain_mark(number[0]) for number in numbers if number} - {""}
        self._marks = self._marks or {"," if delimiter == ";" else "."}

    def plain(self, text: str) -> str:
        """Rewrite a leading number with a decimal point and no separators."""
        if not (match := _LEADING_NUMBER.match(text)):
            return text
        number = match[0]
        mark = _certain_mark(number)
        if _MAYBE_GROUPED.fullmatch(number):
            mark = number[-4]
            if self._marks != {mark}:
                raise ValueError(
                    f"'{number}' could be {number.replace(mark, '')} or a decimal fraction; "
                    "write it with no thousands separator, and use one decimal mark throughout"
                )
        whole, _, fraction = number.rpartition(mark) if mark else (number, "", "")
        if not re.fullmatch(r"[+-]?(\d*|\d{1,3}(\D\d{3})+)", whole):
            raise ValueError(f"'{number[:40]}' is not a number")
        digits = re.sub(r"[^\d+-]", "", whole) + (f".{fraction}" if mark else "")
        return digits + text[match.end() :]

    def number(self, cell: str) -> float:
        """Read a cell that must hold one finite number, and nothing else."""
        text = cell if isinstance(cell, Exact) else self.plain(tidy_text(cell))
        if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", text):
            raise ValueError(f"'{cell[:40]}' is not a number" if cell else "a cell is empty")
        return float(text)
