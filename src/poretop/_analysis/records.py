"""The forms that every model's numbers take in its files."""

from collections.abc import Mapping
from typing import Any

Numbers = dict[str, Any]


def prefixed(prefix: str, numbers: Mapping[str, Any]) -> Numbers:
    return {f"{prefix}_{key}": value for key, value in numbers.items()}


def curve_table(curves: Mapping[str, list[Numbers]]) -> str:
    rows = [{"electrode": name} | point for name, curve in curves.items() for point in curve]
    columns = list(rows[0]) if rows else ["electrode"]
    lines = [columns, *([str(row[column]) for column in columns] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)
