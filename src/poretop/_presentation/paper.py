"""Finds the paper's cases in a study, and the figures and tables that they allow."""

import csv
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from poretop._cases.case import Case
from poretop._models.registry import case_from_settings

GRID_FIGURES = (4, 5, 6, 7, 10, 11, 12, 13)
INSET_ITERATIONS = (15, 30, 50, 200)  # of Figure 8

_THREE_DIMENSIONAL = {
    "15a": {"model": "redox", "tau": 0.005, "delta": 25, "mu": 5},
    "15c": {"model": "supercapacitor", "tau": 0.05, "xi": 0.01, "min_energy": 0.5},
}
# How a case is solved may differ from the paper; the problem that it poses may not.
_FREE_KEYS = {
    *(
        "name",
        "notes",
        "filter_radius",
        "optimizer",
        "solver",
        "ranks",
        "choose_ranks",
        "compare",
        "as_built",
    ),
    *("time_steps", "ramp_lag", "mesh"),
}


def _panels(*figures: int) -> tuple[str, ...]:
    return tuple(f"{figure}{panel}" for figure in figures for panel in "abcd")


# The cases that each item needs, by the panel in which the paper shows their design.
FIGURES: dict[str, tuple[str, ...]] = {
    "figure_3": (),
    **{f"figure_{number}": _panels(number) for number in GRID_FIGURES},
    "figure_8": ("7a",),
    "figure_9": ("4a", "7a"),
    "figure_14": ("11c", "13c"),
    "figure_15": tuple(_THREE_DIMENSIONAL),
}
TABLES = {"table_1": _panels(4, 5), "table_2": ("11c",), "table_3": ("13c",)}
# What each item shows, in the paper's order.
IN_ORDER = {
    "figure_3": "The design spaces",
    "figure_4": "Redox designs: original Bruggeman, τ = 0.5",
    "figure_5": "Redox designs: original Bruggeman, τ = 0.1",
    "table_1": "Newton iterations for the uniform redox electrode",
    "figure_6": "Redox designs: modified Bruggeman, τ = 0.5",
    "figure_7": "Redox designs: modified Bruggeman, τ = 0.005",
    "figure_8": "A redox design on its way",
    "figure_9": "Redox fields, monolith against design",
    "figure_10": "Supercapacitor designs: original Bruggeman, Σ = 0.2",
    "figure_11": "Supercapacitor designs: original Bruggeman, Σ = 0.5",
    "figure_12": "Supercapacitor designs: modified Bruggeman, Σ = 0.2",
    "figure_13": "Supercapacitor designs: modified Bruggeman, Σ = 0.5",
    "figure_14": "Stored energy, monolith against design",
    "table_2": "Energies of monolith and design: original Bruggeman",
    "table_3": "Energies of monolith and design: modified Bruggeman",
    "figure_15": "Designs in three dimensions",
    "text": "Numbers that the text gives",
}


def _problem(case: Case) -> tuple[int, bool, str]:
    is_built_in = not (case.mesh_spec and case.mesh_spec.file)
    return case.dimension, is_built_in, case.model_dump_json(exclude=_FREE_KEYS)


def find_panels(cases: Mapping[str, Case], published: Path) -> dict[str, str]:
    """The folder of the first case that poses each panel's problem."""
    with published.open(newline="") as stream:
        rows = {row.pop("figure"): row for row in csv.DictReader(stream)}
    problems = {
        panel: {key: value for key, value in row.items() if value and key != "objective"}
        for panel, row in rows.items()
    }
    in_3d = {"bruggeman": "modified", "mesh": {"dimension": 3}}
    problems |= {panel: keys | in_3d for panel, keys in _THREE_DIMENSIONAL.items()}
    folders = {_problem(case): folder for folder, case in reversed(list(cases.items()))}
    found = {panel: folders.get(_problem(case_from_settings(k))) for panel, k in problems.items()}
    return {panel: folder for panel, folder in found.items() if folder}


def has_insets(case: Case) -> bool:
    every = case.optimizer.snapshot_every
    is_saved = every > 0 and not any(iteration % every for iteration in INSET_ITERATIONS)
    return is_saved and case.optimizer.iterations >= INSET_ITERATIONS[0]


def read_comparison(results: Path, item: str = "comparison") -> list[dict[str, str]]:
    """Return the rows of one of the tables that set our numbers beside the printed ones."""
    if not (path := results / "tables" / f"{item}.csv").exists():
        return []
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


class Agreement(NamedTuple):
    title: str
    numbers: int
    ratios: str  # of ours to the printed ones
    notes: list[str]
    extremes: list[dict[str, str]]  # the rows with the lowest and the highest ratio, if they differ
    is_objective: bool  # whether a ratio under 1 is a better result than the paper's


def agreement(results: Path) -> list[Agreement]:
    """Sum up how well the numbers agree with print, for each part of the paper."""
    parts = {
        "Redox designs, Figures 4 to 7": r"Figure [4-7].",
        "Newton iterations, Table 1": "Table 1",
        "Redox fields, Figure 9": "Figure 9.",
        "Supercapacitor designs, Figures 10 to 13": r"Figure 1[0-3].",
        "Energies, Table 2": "Table 2",
        "Energies, Table 3": "Table 3",
        "Numbers in the text": "Text",
    }
    found, compared = [], read_comparison(results)
    for title, pattern in parts.items():
        if rows := [row for row in compared if re.fullmatch(pattern, row["item"])]:
            rows.sort(key=lambda row: float(row["ratio"]))
            ends = {f"{float(row['ratio']):.3f}": row for row in (rows[0], rows[-1])}
            notes = list(dict.fromkeys(filter(None, (row.get("note", "") for row in rows))))
            extremes = list(ends.values()) if len(ends) > 1 else []
            is_objective = all(row["quantity"] == "Optimised objective" for row in rows)
            found.append(
                Agreement(title, len(rows), " to ".join(ends), notes, extremes, is_objective)
            )
    return found
