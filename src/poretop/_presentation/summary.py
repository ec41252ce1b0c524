"""`summary.csv`: a row for each case."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from poretop._cases.case import Case
from poretop._files import FORMAT_VERSION, write_text
from poretop._models.registry import case_types
from poretop._pipeline.verdict import status, warnings
from poretop._presentation.case_files import CaseFiles, Unfinished

# These lead every summary, and stay empty where a model has no such value.
FIXED_COLUMNS = (
    *("case", "model", "bruggeman", "tau", "delta", "mu", "xi", "min_energy"),
    *("objective", "monolithic_objective", "energy_stored", "energy_loss"),
    *("gain", "feasible", "status"),
)


def _prefixes(more: Iterable[str]) -> list[str]:
    """Return the prefix of the columns of each electrode that a design is compared with."""
    plain = dict.fromkeys(name for kind in case_types().values() for name in kind.BASELINES)
    return ["monolithic", "matched", *plain, *more, "any_pitch", "as_built"]


def _left_out(case: Case) -> set[str]:
    """Numbers that the records keep for their own use, or that only repeat the case's settings."""
    private = ("volume", "cell_size", "status", *case.PRIVATE)
    return {
        *private,
        *(
            f"{prefix}_{key}"
            for prefix in _prefixes(case.printed_today)
            for key in private + case.REPEATED
        ),
    }


def _as_text(text: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _results(files: CaseFiles | Unfinished) -> dict[str, Any]:
    if isinstance(files, Unfinished):
        return {"status": files.status}
    left_out = _left_out(files.case)
    shown = {key: value for key, value in files.numbers.items() if key not in left_out}
    shown |= {"geometry.width": width} if (width := files.case.cell_width) else {}
    return shown | {"status": status(warnings(files.case, files.report))}


def summary_row(files: CaseFiles | Unfinished) -> dict[str, Any]:
    case = files.case
    # At a given potential, the results have the current that stands in the place of a setting.
    return (
        case.main_point.model_dump(include=set(FIXED_COLUMNS))
        | _results(files)
        | {"case": files.folder.name, "name": _as_text(case.name), "notes": _as_text(case.notes)}
        | {"format_version": FORMAT_VERSION}
    )


def summarise(cases: Sequence[CaseFiles | Unfinished]) -> pd.DataFrame:
    table = pd.DataFrame([summary_row(files) for files in cases])
    last = ["name", "notes", "format_version"]
    groups = ("", *_prefixes(sorted({k for each in cases for k in each.case.printed_today})))
    rest = sorted(
        (column for column in table if column not in (*FIXED_COLUMNS, *last)),
        key=lambda column: max(i for i, group in enumerate(groups) if column.startswith(group)),
    )
    return table.reindex(columns=[*FIXED_COLUMNS, *rest, *last])


def write_csv(table: pd.DataFrame, path: Path) -> None:
    write_text(path, table.to_csv(index=False, float_format="%.10g", lineterminator="\n"))
