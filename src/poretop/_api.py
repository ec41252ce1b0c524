"""Optimise or evaluate one case from Python. Firedrake loads on the first call."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from poretop._errors import PoretopError
from poretop._goals import Constraint, Fields, user_goals
from poretop._result import Result, best_of
from poretop._cases.case import Case
from poretop._cases.search import RIVAL, strategies

if TYPE_CHECKING:
    from ufl import Form

    from poretop._geometry.patterns import Pattern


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
    from poretop._analysis.finishing import finished
    from poretop._analysis.rivals import best_rivals
    from poretop._optimization.problem import model_goals
    from poretop._optimization.run import Run, adopt_design
    from poretop._solvers.domains import meshed

    start = case.optimizer.start_from
    if start and not start.lower().endswith(".vtu"):
        raise PoretopError("optimizer.start_from: outside the workflow, give a design.vtu file")
    goals = user_goals(objective, constraints) if objective or constraints else model_goals
    with meshed(case) as domain:
        runs = []

        def run(strategy: str, rival: Pattern | None = None) -> Result:
            folder = Path(checkpoints, strategy) if checkpoints else None
            file = Path(start) if start and not rival else None
            runs.append(Run(case, domain, strategy, file, folder, goals, rival))
            return runs[-1].finish()

        designs = (
            [adopt_design(case, domain, goals)] if case.design else list(map(run, strategies(case)))
        )
        if goals is model_goals and case.is_finished_apart:
            rivals = best_rivals(case, domain) if case.compare.fins and not case.design else []
            result = finished(case, domain, designs, rivals, lambda rival: run(RIVAL, rival))
        else:
            result = best_of(designs)
        for each in runs:
            each.discard_checkpoints()
        return result


def evaluate(case: Case, design: Result | None = None) -> dict[str, Any]:
    """Simulate `design` under the conditions of `case`, and return its numbers.

    Without `design`, this takes the one that the case gives, or else the monolith. The keys are
    those of `summary.csv`. A printable case simulates its part as built.
    """
    from poretop._analysis.judging import Judge
    from poretop._analysis.simulation import Simulation
    from poretop._geometry.shapes import transferred
    from poretop._solvers.domains import meshed

    if design is None and case.design:
        design = optimize(case)
    with meshed(case) as domain:
        if case.manufacturing.min_feature:
            judge = Judge(case, domain)
            return (judge(judge.shape_of(design)) if design else judge.monolith()).numbers
        simulation = Simulation(case, domain)
        if design is None:
            return simulation.run(simulation.monolith)
        source = design._grid
        return simulation.run(
            domain.cell_field(lambda grid: transferred(source, "physical_density", grid.centroids))
        )
