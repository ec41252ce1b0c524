"""What the workflow's jobs and the Python interface call for a case of one electrode.

A model of another kind names a module of its own with these functions, as `Case.STEPS`.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ufl import Form

from poretop._analysis import reports
from poretop._analysis.finishing import finished
from poretop._analysis.judging import Judge
from poretop._cases import paths
from poretop._cases.electrode import ElectrodeCase
from poretop._cases.search import RIVAL
from poretop._designs.patterns import Pattern
from poretop._electrodes.baselines import best_rivals
from poretop._electrodes.goals import Constraint, Fields, user_goals
from poretop._electrodes.optimization import Run, adopt_design
from poretop._electrodes.problem import model_goals
from poretop._electrodes.simulation import Simulation
from poretop._geometry.shapes import transferred
from poretop._optimization.run import Watch, unwatched
from poretop._result import Result, best_of
from poretop._solvers.domains import meshed, open_domain


def write_start(
    case: ElectrodeCase,
    mesh: Path,
    folder: Path,
    strategy: str,
    checkpoints: Path,
    start: Path | None,
    watch: Watch,
) -> None:
    domain = open_domain(mesh, case.mirrored_axes)
    if case.design:
        adopt_design(case, domain).save(folder)
        return
    with watch() as observe:
        run = Run(case, domain, strategy, start, checkpoints)
        run.finish(observe).save(folder)
        run.discard_checkpoints()


def write_baselines(case: ElectrodeCase, mesh: Path, folder: Path) -> None:
    reports.write_baselines(case, open_domain(mesh, case.mirrored_axes), folder)


def write_finished(
    case: ElectrodeCase, mesh: Path, folder: Path, designs: list[Result], watch: Watch
) -> None:
    domain, own, runs = open_domain(mesh, case.mirrored_axes), folder / paths.FINISHING, []

    def run_from(rival: Pattern) -> Result:
        checkpoints = own / paths.CHECKPOINTS
        with watch() as observe:
            runs.append(Run(case.for_optimization(), domain, RIVAL, None, checkpoints, rival=rival))
            return runs[-1].finish(observe)

    result = finished(case, domain, designs, reports.read_rivals(folder), run_from)
    domain.on_root(lambda: result.save(own))
    for run in runs:
        run.discard_checkpoints()


def write_metrics(case: ElectrodeCase, mesh: Path, folder: Path) -> None:
    reports.write_metrics(case, mesh, folder)


def write_analysis(case: ElectrodeCase, folder: Path) -> None:
    """All that the workflow computes from the design in `folder`."""
    from poretop._analysis.part import write_part  # Its libraries take a second to import.

    with meshed(case) as domain:
        reports.write_baselines(case, domain, folder)
        if case.is_built:
            reports.write_as_built(case, domain, folder)
            domain.on_root(lambda: write_part(case, domain.mesh_file, folder))
        write_metrics(case, domain.mesh_file, folder)


def optimize(
    case: ElectrodeCase,
    objective: Callable[[Fields], Form] | None,
    constraints: Sequence[Constraint],
    checkpoints: Path | None,
    watch: Watch,
) -> Result:
    start = case.optimizer.start_from
    goals = user_goals(objective, constraints) if objective or constraints else model_goals
    with meshed(case) as domain:
        runs = []

        def run(strategy: str, rival: Pattern | None = None) -> Result:
            folder = Path(checkpoints, strategy) if checkpoints else None
            file = Path(start) if start and not rival else None
            runs.append(Run(case, domain, strategy, file, folder, goals, rival))
            with watch() as observe:
                return runs[-1].finish(observe)

        designs = (
            [adopt_design(case, domain, goals)] if case.design else list(map(run, case.starts))
        )
        if goals is model_goals and case.is_finished_apart:
            rivals = best_rivals(case, domain) if case.compare.fins and not case.design else []
            result = finished(case, domain, designs, rivals, lambda rival: run(RIVAL, rival))
        else:
            result = best_of(designs)
            result._provenance.update({} if goals is model_goals else {"own_goals": True})
        for each in runs:
            each.discard_checkpoints()
        return result


def evaluate(case: ElectrodeCase, design: Result | None) -> dict[str, Any]:
    if design is None and case.design:
        design = optimize(case, None, (), None, unwatched)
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
