"""Optimise or evaluate one case from Python. Firedrake loads on the first call."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from poretop._cases.case import Case
from poretop._cases.electrode import ElectrodeCase
from poretop._errors import PoretopError
from poretop._goals import Constraint, Fields
from poretop._result import Result

if TYPE_CHECKING:
    from ufl import Form


def optimize(
    case: Case,
    *,
    objective: Callable[[Fields], Form] | None = None,
    constraints: Sequence[Constraint] = (),
    checkpoints: str | os.PathLike[str] | None = None,
) -> Result:
    """Optimise `case`. If it gives a design, that is returned with its objective.

    `objective` replaces the model's, and `constraints` add to the case's. With a folder for
    `checkpoints`, the same call continues a run that was cut off.
    """
    from poretop._optimization.loop import unwatched

    start = case.optimizer.start_from
    if start and not start.lower().endswith(".vtu"):
        raise PoretopError("optimizer.start_from: outside the workflow, give a design.vtu file")
    folder = Path(checkpoints) if checkpoints else None
    result: Result = case.steps().optimize(case, objective, constraints, folder, unwatched)
    return result


def evaluate(case: Case, design: Result | None = None) -> dict[str, Any]:
    """Simulate `design` under the conditions of `case`, and return its numbers.

    Without `design`, this takes the one that the case gives, or else the monolith. The keys are
    those of `summary.csv`. A printable case simulates its part as built.
    """
    if design and isinstance(design.case, ElectrodeCase) != isinstance(case, ElectrodeCase):
        raise PoretopError(f"a {design.case.model} design does not fit a {case.model} case")
    return dict(case.steps().evaluate(case, design))
