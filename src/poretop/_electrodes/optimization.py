"""One optimisation from its start to a `Result`, with checkpoints on the way."""

import json
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from ufl import Form

from poretop._cases.electrode import ElectrodeCase
from poretop._cases.search import from_rival, strategies
from poretop._designs.given import fin_density, given_density
from poretop._designs.patterns import Pattern
from poretop._electrodes.problem import DesignProblem, Goals, check_regions, model_goals
from poretop._electrodes.schedule import by_level, stages
from poretop._files import file_hash, text_hash
from poretop._geometry import shapes
from poretop._geometry.grid import Array, Grid
from poretop._optimization.checkpoints import Checkpoints
from poretop._optimization.levels import moved
from poretop._optimization.optimizer import Optimizer
from poretop._optimization.run import Loop, provenance
from poretop._result import Result
from poretop._solvers.assembly import constants_in
from poretop._solvers.domain import Domain
from poretop._solvers.domains import meshed


def _provenance(domain: Domain) -> dict[str, Any]:
    digest = domain.on_root(lambda: file_hash(domain.mesh_file))
    return {"mesh_sha256": digest, "cells": domain.densities.dim()} | provenance(domain.comm)


def _gathered(problem: DesignProblem) -> Grid:
    domain = problem.domain
    fields = {name: domain.cells.gather(values) for name, values in problem.densities().items()}
    return domain.grid.with_fields(fields)


def _form_identity(form: Form) -> tuple[str, list[float]]:
    constants = constants_in(form)
    return form.signature(), [value for c in constants for value in c.values().tolist()]


class Run(Loop):
    """The optimisation of `case` by one of its strategies, on each of its meshes in turn."""

    def __init__(
        self,
        case: ElectrodeCase,
        domain: Domain,
        strategy: str,
        start_file: Path | None = None,
        checkpoint_folder: Path | None = None,
        goals: Goals = model_goals,
        rival: Pattern | None = None,
    ) -> None:
        check_regions(case, domain)  # A coarser mesh may miss one.
        self._case, self._domain, self._strategy = case, domain, strategy
        self._start_file, self._goals, self._rival = start_file, goals, rival
        self._plan = from_rival(case) if rival else strategies(case)[strategy]
        # A given start has detail that a coarse mesh would lose.
        self._cases = [case] if rival or start_file else case.levels
        self._stages, self._levels = by_level(stages(case, self._plan), len(self._cases))
        self._provenance = _provenance(domain) | {"strategy": strategy}
        self._folder, self._checkpoints = checkpoint_folder, list[Checkpoints]()
        self._enter(self._levels[0])

    def _start(self, domain: Domain) -> Array:
        case, plan = self._case, self._plan
        if self._rival:
            start = self._rival.cover(domain.centroids, domain.edge_width)
            return 0.1 + 0.8 * start if case.manufacturing.min_feature else start
        if file := self._start_file:
            names = ("density", "physical_density")
            return domain.cell_field(lambda g: shapes.saved_density(file, names, g.centroids))
        if plan.fins:
            # Short of black and white, so that the layout can still change.
            return 0.1 + 0.8 * domain.cell_field(partial(fin_density, case, plan.fins))
        level = plan.initial_density or case.optimizer.initial_density or case.INITIAL_DENSITY
        if case.mesh.kind == "grid" and min(case.geometry.contact_widths) >= case.geometry.width:
            # Nothing else would tell one column from the next, and the design would stay flat.
            random = np.random.default_rng(0)
            return level * domain.cell_field(lambda g: random.uniform(0.98, 1, len(g.cells)))
        return np.full_like(domain.cell_volumes, level)

    def _enter(self, level: int) -> None:
        """Set up the problem on one of the meshes."""
        case, domain, mesh = self._cases[level], self._domain, self._provenance["mesh_sha256"]
        if level < len(self._cases) - 1:
            with meshed(case) as domain:
                mesh = [mesh, domain.on_root(lambda: file_hash(domain.mesh_file))]
        problem = self._problem = DesignProblem(case, domain, self._goals)
        self._level, self.optimizer = level, Optimizer(problem, self._stages, self._start(domain))
        if self._folder:
            fingerprint = domain.comm.bcast(domain.on_root(lambda: self._fingerprint(mesh)))
            self._checkpoints.append(Checkpoints(self._folder, fingerprint, domain))

    def _fingerprint(self, mesh: object) -> str:
        """Of all that decides the run's course. Files count by content, and not by path."""
        ignored = {"mesh": {"file"}, "optimizer": {"checkpoint_seconds", "start_from"}}
        parts: list[object] = [
            self._case.for_optimization().model_dump(
                mode="json", exclude=ignored, exclude_defaults=True
            ),
            mesh,
            self._start_file and file_hash(self._start_file),
            self._strategy,
            self._stages,
        ]
        if self._rival:
            parts.append(self._rival.as_record())
        # A signature may change with UFL's version, so only a user's own forms go by theirs.
        if self._goals is not model_goals:
            objective, bounds = self._problem.goals[0]
            parts += [
                _form_identity(objective),
                [(b.limit, _form_identity(b.form)) for b in bounds],
            ]
        return text_hash(json.dumps(parts, sort_keys=True))

    @property
    def _has_outgrown_mesh(self) -> bool:
        return self._levels[self.optimizer.stage] > self._level

    def _refine(self) -> bool:
        if not self._has_outgrown_mesh:
            return False
        memory, coarse = self.optimizer.memory(), self._problem.domain
        self._enter(self._levels[self.optimizer.stage])
        self.optimizer.recall(moved(memory, coarse, self._problem.domain))
        return True

    def _result(self) -> Result:
        optimizer = self.optimizer
        grid = _gathered(self._problem)
        return Result(self._case, grid, optimizer.history, self._provenance, self._snapshots())


def adopt_design(case: ElectrodeCase, domain: Domain, goals: Goals = model_goals) -> Result:
    """Evaluate the design that the case gives, as it is: it passes through no filter."""
    started = time.perf_counter()
    check_regions(case, domain)
    problem = DesignProblem(case, domain, goals, filtered=False)
    density = domain.cell_field(
        lambda grid: given_density(case, grid, domain.tagged.on(grid).contacts["collector"])
    )
    evaluation = problem.evaluate(density)
    step = evaluation.as_step(0, time.perf_counter() - started, 0)
    return Result(case, _gathered(problem), [step], _provenance(domain))
