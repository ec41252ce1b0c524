"""One optimisation from its start to a `Result`, with checkpoints on the way."""

import json
import logging
import platform
import time
from collections.abc import Callable
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from ufl import Form

import poretop
from poretop._errors import Interrupted
from poretop._files import file_hash, text_hash
from poretop._geometry import shapes
from poretop._geometry.given import fin_density, given_density
from poretop._geometry.grid import Grid
from poretop._geometry.patterns import Pattern
from poretop._optimization.checkpoints import Checkpoints
from poretop._optimization.optimizer import Optimizer
from poretop._optimization.problem import DesignProblem, Goals, model_goals
from poretop._optimization.schedule import stages
from poretop._result import Result, Step
from poretop._solvers.assembly import constants_in
from poretop._solvers.domain import Domain
from poretop._study.case import Case
from poretop._study.search import from_rival, strategies

log = logging.getLogger(__name__)

_PACKAGES = ("firedrake", "pyadjoint-ad", "pymmaopt", "gmsh", "numpy", "scipy")

# Called after each iteration. Returning True asks the run to checkpoint and stop.
Observer = Callable[[list[Step]], bool]


def _provenance(domain: Domain) -> dict[str, Any]:
    versions = {
        "poretop": poretop.__version__,
        "python": platform.python_version(),
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
    }
    return {
        "mesh_sha256": domain.on_root(lambda: file_hash(domain.mesh_file)),
        "cells": domain.densities.dim(),
        "ranks": domain.comm.size,
        "ledger": True,  # Only a record without this may be taken on trust; see upgrade.py.
        "versions": versions | {name: metadata.version(name) for name in _PACKAGES},
    }


def _gathered(problem: DesignProblem) -> Grid:
    domain = problem.domain
    fields = {name: domain.cells.gather(values) for name, values in problem.densities().items()}
    return domain.grid.with_fields(fields)


def _form_identity(form: Form) -> tuple[str, list[float]]:
    constants = constants_in(form)
    return form.signature(), [value for c in constants for value in c.values().tolist()]


class Run:
    """The optimisation of `case` by one of its strategies."""

    def __init__(
        self,
        case: Case,
        domain: Domain,
        strategy: str,
        start_file: Path | None = None,
        checkpoint_folder: Path | None = None,
        goals: Goals = model_goals,
        rival: Pattern | None = None,
    ) -> None:
        self._case, self._domain, self._strategy = case, domain, strategy
        self._has_own_goals = goals is not model_goals
        self._rival = rival
        plan = from_rival(case) if rival else strategies(case)[strategy]
        if rival:
            start = rival.cover(domain.centroids, domain.cell_size)
            start = 0.1 + 0.8 * start if case.manufacturing.min_feature else start
        elif start_file:
            names = ("density", "physical_density")
            start = domain.cell_field(
                lambda g: shapes.saved_density(start_file, names, g.centroids)
            )
        elif plan.fins:
            # Short of black and white, so that the layout can still change.
            start = 0.1 + 0.8 * domain.cell_field(partial(fin_density, case, plan.fins))
        else:
            level = plan.initial_density or case.optimizer.initial_density or case.INITIAL_DENSITY
            start = np.full_like(domain.cell_volumes, level)
        self._provenance = _provenance(domain) | {"strategy": strategy}
        self.optimizer = Optimizer(DesignProblem(case, domain, goals), stages(case, plan), start)
        self.checkpoints = None
        if checkpoint_folder:
            fingerprint = domain.comm.bcast(domain.on_root(lambda: self._fingerprint(start_file)))
            self.checkpoints = Checkpoints(checkpoint_folder, fingerprint, domain)

    def _fingerprint(self, start_file: Path | None) -> str:
        """Of all that decides the run's course. Files count by content, and not by path."""
        ignored = {"mesh": {"file"}, "optimizer": {"checkpoint_seconds", "start_from"}}
        parts: list[object] = [
            self._case.for_optimization().model_dump(
                mode="json", exclude=ignored, exclude_defaults=True
            ),
            self._provenance["mesh_sha256"],
            start_file and file_hash(start_file),
            self._strategy,
            self.optimizer.stages,
        ]
        if self._rival:
            parts.append(self._rival.as_record())
        # A signature may change with UFL's version, so only a user's own forms go by theirs.
        if self._has_own_goals:
            objective, bounds = self.optimizer.problem.goals[0]
            parts += [
                _form_identity(objective),
                [(b.limit, _form_identity(b.form)) for b in bounds],
            ]
        return text_hash(json.dumps(parts, sort_keys=True))

    def finish(self, observe: Observer = lambda history: False) -> Result:
        optimizer, checkpoints, domain = self.optimizer, self.checkpoints, self._domain
        if checkpoints and (memory := checkpoints.load()):
            optimizer.recall(memory)
            log.info("Resuming from the checkpoint at iteration %d.", len(optimizer.history))
        saved_at = time.monotonic()
        while True:
            optimizer.iterate()
            wants_stop = observe(optimizer.history)
            if optimizer.is_finished:
                break
            is_due = time.monotonic() - saved_at >= self._case.optimizer.checkpoint_seconds
            # Clocks and signals differ between ranks, so they vote.
            wants_stop, is_due = domain.comm.allreduce(np.array([wants_stop, is_due], dtype=int))
            if checkpoints and (wants_stop or is_due):
                checkpoints.save(optimizer.memory())
                saved_at = time.monotonic()
            if wants_stop:
                raise Interrupted(
                    f"stopped at iteration {len(optimizer.history)} with a checkpoint; "
                    "run the same command again to continue"
                )
        snapshots = {k: domain.cells.gather(v) for k, v in optimizer.snapshots.items()}
        grid = _gathered(optimizer.problem)
        return Result(self._case, grid, optimizer.history, self._provenance, snapshots)

    def discard_checkpoints(self) -> None:
        """Call once the result is on disk."""
        if self.checkpoints:
            self.checkpoints.discard()


def adopt_design(case: Case, domain: Domain, goals: Goals = model_goals) -> Result:
    """Evaluate the design that the case gives, as it is: it passes through no filter."""
    started = time.perf_counter()
    problem = DesignProblem(case, domain, goals, filtered=False)
    density = domain.cell_field(
        lambda grid: given_density(case, grid, domain.tagged.on(grid).contacts["collector"])
    )
    evaluation = problem.evaluate(density)
    step = evaluation.as_step(0, time.perf_counter() - started, 0)
    return Result(case, _gathered(problem), [step], _provenance(domain))
