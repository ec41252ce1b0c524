"""Sets up the optimisation of an electrode's densities: its start, its stages and its meshes."""

from functools import partial
from typing import Any

import numpy as np
from ufl import Form

from poretop._cases.electrode.case import ElectrodeCase
from poretop._files import file_hash
from poretop._meshes import given_densities
from poretop._meshes.arrays import Array
from poretop._optimization.density.run import Level, provenance
from poretop._optimization.density.schedule import by_level, from_baseline, stages, strategies
from poretop._optimization.proposals import Start
from poretop._parts.design import Design, Step
from poretop._physics.physics import PhysicsType
from poretop._shapes.given import fin_density
from poretop._shapes.kinds import plain_pattern
from poretop._shapes.shape import Shape
from poretop._simulators.grey.design_chain import DesignChain, check_regions
from poretop._solvers.assembly.assemblers import constants_in
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.domain.opening import meshed


def mesh_provenance(domain: Domain) -> dict[str, Any]:
    return {"mesh_sha256": domain.digest, "cells": domain.densities.dim()} | provenance(domain.comm)


def _form_identity(form: Form) -> tuple[str, list[float]]:
    constants = constants_in(form)
    return form.signature(), [value for c in constants for value in c.values().tolist()]


class DensityOptimization:
    def __init__(
        self,
        physics: PhysicsType,
        case: ElectrodeCase,
        domain: Domain,
        start: Start[Shape],
        has_own_goals: bool = False,
    ) -> None:
        check_regions(case, domain)  # A coarser mesh may miss one.
        self._physics, self._case, self._domain = physics, case, domain
        self._has_own_goals = has_own_goals
        self._strategy, self._start_file = start.strategy, start.file
        plain = self._plain = plain_pattern(start.part) if start.part else None
        self._plan = from_baseline(case) if plain else strategies(case)[start.strategy]
        # A given start has detail that a coarse mesh would lose.
        self._cases = [case] if plain or start.file else case.levels
        regrows = case.regrows and len(self._cases) > 1
        planned = stages(case, self._plan)
        if start.is_left_as_it_is:
            self._cases, planned, regrows = [case], [planned[-1]._replace(iterations=0)], False
        self.stages, self.levels = by_level(planned, len(self._cases), regrows)

    def _start(self, domain: Domain) -> Array:
        case, plan = self._case, self._plan
        if self._plain:
            start = self._plain.cover(domain.centroids, domain.edge_width)
            return 0.1 + 0.8 * start if case.manufacturing.min_feature else start
        if file := self._start_file:
            names = ("density", "physical_density")
            return domain.cell_field(
                lambda g: given_densities.saved_density(file, names, g.centroids)
            )
        if plan.fins:
            # Short of black and white, so that the layout can still change.
            return 0.1 + 0.8 * domain.cell_field(partial(fin_density, case, plan.fins))
        level = plan.initial_density or case.optimizer.initial_density or case.INITIAL_DENSITY
        if case.mesh.kind == "grid" and min(case.geometry.contact_widths) >= case.geometry.width:
            # Nothing else would tell one column from the next, and the design would stay flat.
            random = np.random.default_rng(0)
            return level * domain.cell_field(lambda g: random.uniform(0.98, 1, len(g.cells)))
        return np.full_like(domain.cell_volumes, level)

    def level(self, number: int) -> Level:
        case, is_coarse = self._cases[number], number < len(self._cases) - 1
        domain = meshed(case.mesh_spec) if is_coarse else self._domain
        mesh = [self._domain.digest, domain.digest] if is_coarse else domain.digest
        self._problem = DesignChain(self._physics, case, domain)
        cells = domain.densities.dim()
        suits = (lambda design: len(design) == cells) if self._plain else None
        return Level(self._problem, self._start(domain), partial(self._identity, mesh), suits)

    def _identity(self, mesh: object) -> list[object]:
        """Files count by content, and not by path."""
        ignored = self._case.file_keys | {"optimizer": {"checkpoint_seconds", "start_from"}}
        posed = self._case.for_optimization()
        parts: list[object] = [
            posed.model_dump(mode="json", exclude=ignored, exclude_defaults=True) | posed.revision,
            mesh,
            self._start_file and file_hash(self._start_file),
            self._strategy,
            self.stages,
            *([self._plain.as_record()] if self._plain else []),
        ]
        # A signature may change with UFL's version, so only a user's own forms go by theirs.
        if self._has_own_goals:
            parts += [
                _form_identity(self._problem.electrodes[0].minimised.form),
                [(b.limit, _form_identity(b.form)) for b in self._problem.bounds],
            ]
        return parts

    def design(self, history: list[Step], snapshots: dict[int, Array]) -> Design:
        record = mesh_provenance(self._domain) | {"strategy": self._strategy}
        posed = self._case.for_optimization()
        return Design(posed, self._problem.design_grid(), history, record, snapshots)
