"""`summary.csv`: a row for each case."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from poretop._analysis.case_files import CaseFiles, Unfinished
from poretop._analysis.status import RIVALS, status
from poretop._files import FORMAT_VERSION, write_text

# These lead every summary, and stay empty where a model has no such value.
FIXED_COLUMNS = (
    *("case", "model", "bruggeman", "tau", "delta", "mu", "xi", "min_energy"),
    *("objective", "monolithic_objective", "energy_stored", "energy_loss"),
    *("gain", "feasible", "status"),
)
_COMPARED = ("monolithic", "matched", *RIVALS, "as_built")
# Numbers that the records keep for their own use, or that only repeat the case's settings.
_INTERNAL = {"volume", "cell_size", "scaled_overpotential"} | {
    f"{prefix}_{key}"
    for prefix in _COMPARED
    for key in (
        *("volume", "mu", "xi", "mean_potential", "scaled_overpotential", "status"),
        *("current_density_A_per_m2", "scan_rate_V_per_s", "charging_time_s"),
    )
}


def _as_text(text: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _results(files: CaseFiles | Unfinished) -> dict[str, Any]:
    if isinstance(files, Unfinished):
        return {"status": files.status}
    numbers = files.numbers | (files.as_built if files.case.is_built else {})
    shown = {key: value for key, value in numbers.items() if key not in _INTERNAL}
    return shown | {"status": status(files.case, numbers)}


def _row(files: CaseFiles | Unfinished) -> dict[str, Any]:
    case = files.case
    return (
        _results(files)
        | case.model_dump(include=set(FIXED_COLUMNS))
        | {"case": files.folder.name, "name": _as_text(case.name), "notes": _as_text(case.notes)}
        | {"format_version": FORMAT_VERSION}
    )


def summarise(cases: Sequence[CaseFiles | Unfinished]) -> pd.DataFrame:
    table = pd.DataFrame([_row(files) for files in cases])
    last = ["name", "notes", "format_version"]
    groups = ("", *_COMPARED)
    rest = sorted(
        (column for column in table if column not in (*FIXED_COLUMNS, *last)),
        key=lambda column: max(i for i, group in enumerate(groups) if column.startswith(group)),
    )
    return table.reindex(columns=[*FIXED_COLUMNS, *rest, *last])


def write_csv(table: pd.DataFrame, path: Path) -> None:
    write_text(path, table.to_csv(index=False, float_format="%.10g", lineterminator="\n"))
