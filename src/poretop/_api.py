"""Optimise or evaluate one case from Python. Firedrake loads on the first call."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from poretop._cases.case import Case
from poretop._cases.electrode.case import is_meshed
from poretop._errors import PoretopError
from poretop._files import read_record
from poretop._fit import fit
from poretop._meshes.frame import upright_grid
from poretop._meshes.given_densities import misfit
from poretop._models.registry import case_from_settings, open_model
from poretop._physics.goals import Constraint, Fields, Goals
from poretop._presentation.status_line import status_line
from poretop._reading.inputs import Inputs
from poretop._result import Result

if TYPE_CHECKING:
    import pandas as pd
    from ufl import Form

log = logging.getLogger(__name__)


def _with_chosen_width(case: Case) -> Case:
    from poretop._pipeline.pitch import best_width

    return case.with_width(best_width(open_model(case))) if case.geometry.choose_width else case


def _fitted(case: Case) -> Case:
    return fit(case).case if case.awaits_fit else case


def optimize(
    case: Case,
    *,
    objective: Callable[[Fields], Form] | None = None,
    constraints: Sequence[Constraint] = (),
    checkpoints: str | os.PathLike[str] | None = None,
) -> Result:
    """Optimise a case, and return a `Result`. A case that gives its design is only simulated.

    Args:
        case: As `make_case` or `read_study` gives it.
        objective: A function from `Fields` to a UFL form, which replaces the model's objective.
        constraints: Each `Constraint` adds to the bounds of the case.
        checkpoints: A folder. With one, the same call continues a run that was cut off.
    """
    start = case.optimizer.start_from
    if start and not start.lower().endswith(".vtu"):
        raise PoretopError("optimizer.start_from: outside the workflow, give a design.vtu file")
    with status_line(case, "Setting up…") as line:
        from poretop._pipeline import optimize as pipeline

        goals, folder = Goals(objective, constraints), Path(checkpoints) if checkpoints else None
        model = open_model(_with_chosen_width(_fitted(case)), goals=goals)
        return Result(pipeline.optimize(model, folder, line.watch), goals)


def _note_misfit(case: Case, design: Result) -> None:
    if is_meshed(case):
        grid = upright_grid(design._design.grid, design.case.up)
        if remark := misfit(grid, *Inputs().box(case)):
            log.warning("the design %s", remark)


def evaluate(case: Case, design: Result | None = None) -> dict[str, Any]:
    """Simulate the `Result` `design` under the conditions of `case`, and return its numbers.

    Without `design`, this takes the one that the case gives, or else the monolith. The keys are
    those of `summary.csv`. A part is simulated as built. `status` has the summary's
    warnings, but for those on plain patterns and experiments, which `Result.summary` adds.
    """
    is_alike = not design or design.case.model == case.model
    if design and not (is_alike or (is_meshed(design.case) and is_meshed(case))):
        raise PoretopError(f"a {design.case.model} design does not fit a {case.model} case")
    with status_line(case, "Simulating…"):
        from poretop._pipeline.assessment import assess

        case = _fitted(case)
        if design and case.geometry.choose_width and design.case.cell_width:
            case = case.with_width(design.case.cell_width)
        if design:
            _note_misfit(case, design)
            case = case.for_design_of(design.case)
        return assess(open_model(_with_chosen_width(case)), design._design if design else None)


def read_results(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Return a finished study's `summary.csv` as a DataFrame, with a row for each case.

    It also has a column for each key that any case sets, and each case's `folder`.
    """
    import pandas as pd

    summary, record = Path(folder, "summary.csv"), Path(folder, "study.json")
    if not summary.is_file():
        raise PoretopError(f"{folder} has no summary.csv; give the folder of a study that has run")
    table = pd.read_csv(
        summary,
        dtype=dict.fromkeys(("case", "name", "notes"), str),
        keep_default_na=False,
        na_values=[""],
    ).set_index("case")
    cases = read_record(record)["cases"] if record.exists() else {}
    given = pd.json_normalize(list(cases.values()))
    resolved = pd.json_normalize(
        [case_from_settings(each).model_dump(mode="json") for each in cases.values()]
    )
    resolved = resolved.set_axis(list(cases))
    if "geometry.width" in table and "geometry.width" in given:  # The summary has those chosen.
        table["geometry.width"] = table["geometry.width"].fillna(resolved["geometry.width"])
    settings = resolved.reindex(columns=[key for key in given if key not in table])
    return table.join(settings.assign(folder=[Path(folder, "cases", name) for name in cases]))
