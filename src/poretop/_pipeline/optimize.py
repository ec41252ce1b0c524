"""Runs a case's optimisations: each start, and those that selection asks for."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from firedrake import COMM_WORLD

from poretop._cases.case import Case
from poretop._cases.planning import FROM_BASELINE, PLAIN
from poretop._optimization.density.run import Optimization, Run
from poretop._optimization.proposals import Part, Start
from poretop._optimization.shape.journal import Journal
from poretop._optimization.watching import Watch
from poretop._parts.design import Design, best_of
from poretop._pipeline.baselines import fits_cell, tuned
from poretop._pipeline.method import DesignMethod
from poretop._pipeline.selection import NOT_OPTIMISED, select
from poretop._solvers.domain.distributed import Domain, on_first_rank


@dataclass
class Runner:
    """Runs optimisations under a watch, and keeps their checkpoints until it is told not to."""

    watch: Watch
    checkpoints: Path | None
    _runs: list[Run | Journal] = field(default_factory=list)

    @property
    def has_checkpoints(self) -> bool:
        folder = self.checkpoints
        return bool(COMM_WORLD.bcast(bool(folder and any(folder.glob("*.npz")))))

    def __call__(self, optimization: Optimization) -> Design:
        with self.watch() as observe:
            run = Run(optimization, self.checkpoints)
            self._runs.append(run)
            return run.finish(observe)

    def journal(self, case: Case, domain: Domain) -> Journal:
        identity, seconds = case.for_finishing().identity(), case.optimizer.checkpoint_seconds
        journal = Journal(self.watch, self.checkpoints, domain, identity, seconds)
        self._runs.append(journal)
        return journal

    def discard_checkpoints(self) -> None:
        """Call once the design is on disk."""
        for run in self._runs:
            run.discard_checkpoints()


def first_design(model: DesignMethod[Part], start: Start[Part], runner: Runner) -> Design:
    """Optimise from one start, or take the design that the case gives."""
    if not (model.case.is_optimised and model.has_densities):
        return model.given()
    if model.needs_densities or start.strategy != PLAIN or runner.has_checkpoints:
        return runner(model.optimization(start))
    design = runner(model.optimization(replace(start, is_left_as_it_is=True)))
    return replace(design, record=design.record | {NOT_OPTIMISED: True})


def optimize(model: DesignMethod[Part], checkpoints: Path | None, watch: Watch) -> Design:
    """Do in one call what the workflow's jobs do up to the kept design."""
    case, runner, designs = model.case, Runner(watch, None), []
    file = Path(case.optimizer.start_from) if case.optimizer.start_from else None

    def folder(start: str) -> Path | None:
        return checkpoints and checkpoints / case.CHECKPOINT_FOLDERS.get(start, start)

    for strategy in case.starts:
        runner.checkpoints = folder(strategy)
        designs.append(first_design(model, Start(strategy, file), runner))
    design, runner.checkpoints = best_of(designs), folder(FROM_BASELINE)
    if case.has_selection:
        found = tuned(model, only_parts=True) if case.is_optimised else ()
        plain = [trial for trial, *_ in found if fits_cell(model, trial.metrics)]
        design = select(model, designs, plain, runner)
    if model.has_own_goals:
        design.record["own_goals"] = True
    runner.discard_checkpoints()
    return replace(design, case=case)


def load_design(case: Case, folder: Path) -> Design:
    """Load a design of `case` once. Only rank 0 keeps its cells, as they can be many."""
    whole = on_first_rank(lambda: Design.load(folder, case.model_validate))
    bare: Design = COMM_WORLD.bcast(
        whole and replace(whole, grid=whole.grid.emptied(), snapshots={})
    )
    return whole or bare
