"""Every number that the paper prints, beside the one computed here."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from poretop._files import read_record, write_text
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.summary import write_csv

Numbers = Mapping[str, Any]


def _loss_percent(prefix: str) -> Callable[[Numbers], float]:
    return lambda numbers: 100 * (1 - numbers[f"{prefix}efficiency"])


# The published tables name a key of `metrics.json`, or one of these.
DERIVED: dict[str, Callable[[Numbers], float]] = {
    "gain_percent": lambda n: 100 * n["gain"],
    "loss_percent": _loss_percent(""),
    "matched_loss_percent": _loss_percent("matched_"),
    "monolithic_loss_percent": _loss_percent("monolithic_"),
    "monolithic_stored_percent": lambda n: 100 * n["monolithic_energy_stored"] / n["energy_stored"],
    "matched_loss_ratio": lambda n: n["matched_energy_loss"] / n["energy_loss"],
    "matched_extra_time_percent": lambda n: 100 * (n["matched_charging_time_factor"] - 1),
}

AGREES = 0.005  # A number within this share, or within its printed digits, needs no note.
# Why a number may differ from print, by the name that the published tables give the reason.
NOTES = {
    "local_optimum": "The supercapacitor has many local optima, and ours is another one.",
    "other_design": "This follows from the design, which is another local optimum.",
    "halved_loss": "Table 3's printed loss does not fit the design's printed objective. It seems "
    "to be that of half the electrode.",
    "": "No cause is known. Check that the mesh and the iterations are the paper's.",
}


def _note(published: str, computed: float, reason: str) -> str:
    rounding = 0.5 * 10.0 ** -len(published.partition(".")[2])
    differs = abs(computed - float(published)) > max(rounding, AGREES * float(published))
    return NOTES[reason] if differs else ""


def read_published(objectives: Path, details: Path, item: str) -> pd.DataFrame:
    """The published numbers of one table, such as `table_2`, or all of them."""
    designs = pd.read_csv(objectives, dtype=str)
    grids = pd.DataFrame(
        {
            "item": "Figure " + designs["figure"],
            "case": designs["figure"],
            "key": "objective",
            "quantity": "Optimised objective",
            "published": designs["objective"],
            "if_different": designs["model"].map({"supercapacitor": "local_optimum"}),
        }
    )
    table = pd.concat([grids, pd.read_csv(details, dtype=str)], ignore_index=True)
    is_in_item = table["item"].str.lower().str.replace(" ", "_") == item
    return table[is_in_item] if is_in_item.any() else table


def compare(
    published: pd.DataFrame, folders: Mapping[str, Path], counts: Path | None
) -> pd.DataFrame:
    """Rows for which the study has no case are left out."""
    newton = read_record(counts) if counts else {}

    def computed(panel: str, key: str) -> float:
        if key == "newton_iterations":
            return float(newton.get(panel, "nan"))
        numbers = CaseFiles(folders[panel]).numbers
        return float(DERIVED[key](numbers) if key in DERIVED else numbers[key])

    table = published[published["case"].isin(folders)].copy()
    table["computed"] = list(map(computed, table["case"], table["key"]))
    table["ratio"] = table["computed"] / table["published"].astype(float)
    table["case"] = [folders[panel].name for panel in table["case"]]
    reasons = table["if_different"].fillna("")
    table["note"] = list(map(_note, table["published"], table["computed"], reasons))
    return table.dropna(subset="computed").drop(columns=["key", "if_different"])


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write `path` as CSV and as Markdown."""
    write_csv(table, path.with_suffix(".csv"))
    shown = table.assign(
        case=table["case"].map("`{}`".format),
        computed=table["computed"].map("{:.5g}".format),
        ratio=table["ratio"].map("{:.4f}".format),
    )
    markdown = shown.to_markdown(index=False, disable_numparse=True)
    write_text(path.with_suffix(".md"), f"{markdown}\n")
