"""Takes an optimiser to its end, with checkpoints and requests to stop."""

import json
import logging
import platform
import time
from collections.abc import Callable
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from firedrake.petsc import PETSc
from mpi4py import MPI

from poretop._files import text_hash
from poretop._meshes.arrays import Array
from poretop._optimization.checkpoints import Checkpoints
from poretop._optimization.density.levels import moved
from poretop._optimization.density.optimizer import DensityOptimizer
from poretop._optimization.watching import Observer, on_any_rank, stopped_at
from poretop._parts.design import Design, Step
from poretop._simulators.grey.problem import DensityProblem, Stage
from poretop._versions import VERSION

log = logging.getLogger(__name__)

_PACKAGES = ("firedrake", "pyadjoint-ad", "pymmaopt", "gmsh", "numpy", "scipy")


def provenance(comm: MPI.Comm) -> dict[str, Any]:
    versions = {
        "poretop": VERSION,
        "python": platform.python_version(),
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
    }
    return {
        "ranks": comm.size,
        "ledger": True,  # Only a record without this may be taken on trust; see upgrade.py.
        "versions": versions | {name: metadata.version(name) for name in _PACKAGES},
    }


class Level(NamedTuple):
    """An optimisation on one of its meshes."""

    problem: DensityProblem
    start: Array
    # All that decides its course, for the name of its checkpoints. Only rank 0 asks for it.
    identity: Callable[[], list[object]]
    # For a start from a baseline, which is the last item of `identity`: whether a design of the
    # whole mesh can be one of this run's. Its checkpoints then outlive a change of that baseline.
    suits: Callable[[Array], bool] | None = None


class Optimization(Protocol):
    """What a model sets up for `Run`."""

    stages: list[Stage]
    levels: list[int]  # the number of each stage's mesh

    def level(self, number: int) -> Level: ...

    def design(self, history: list[Step], snapshots: dict[int, Array]) -> Design:
        """Return the design that the last level's problem evaluated last."""
        ...


def _digests(identity: Callable[[], list[object]]) -> tuple[str, ...]:
    """Return that of the whole identity, and that of all but its last item."""
    parts = identity()
    return tuple(text_hash(json.dumps(each, sort_keys=True)) for each in (parts, parts[:-1]))


class Run:
    """One optimisation, on each of its meshes in turn. With a `folder`, it keeps checkpoints."""

    def __init__(self, optimization: Optimization, folder: Path | None = None) -> None:
        self._optimization, self._folder = optimization, folder
        self._checkpoints: list[Checkpoints] = []  # for each mesh so far
        self._enter(optimization.levels[0])

    def _enter(self, number: int) -> None:
        problem, start, identity, suits = self._optimization.level(number)
        self._level, self.optimizer = (
            number,
            DensityOptimizer(problem, self._optimization.stages, start),
        )
        if self._folder:
            domain = problem.domain
            whole, without_start = domain.comm.bcast(domain.on_root(partial(_digests, identity)))
            self._checkpoints.append(Checkpoints(self._folder, whole, domain, without_start))
            if suits:
                self._checkpoints[-1].inherit(suits)

    @property
    def _has_outgrown_mesh(self) -> bool:
        return self._optimization.levels[self.optimizer.stage] > self._level

    def _refine(self) -> bool:
        """Move to the mesh of the present stage, and return whether that is another."""
        if not self._has_outgrown_mesh:
            return False
        memory, coarse = self.optimizer.memory(), self.optimizer.problem.domain
        self._enter(self._optimization.levels[self.optimizer.stage])
        self.optimizer.recall(moved(memory, coarse, self.optimizer.problem.domain))
        return True

    def _resume(self) -> None:
        """Load the checkpoints. Each mesh ends with one, which leads on to those of the next."""
        resumed = False
        while memory := self._checkpoints[-1].load(is_first=not resumed):
            self.optimizer.recall(memory)
            resumed = True
            if not self._refine():
                break
        if resumed:
            log.info("Resuming from the checkpoint at iteration %d.", len(self.optimizer.history))

    def finish(self, observe: Observer = lambda history: False) -> Design:
        domain = self.optimizer.problem.domain
        if self._checkpoints:
            self._resume()
        saved_at = time.monotonic()
        while True:
            optimizer = self.optimizer
            optimizer.iterate()
            wants_stop = observe(optimizer.history)
            if optimizer.is_finished:
                break
            is_due = (
                time.monotonic() - saved_at >= optimizer.problem.case.optimizer.checkpoint_seconds
            )
            wants_stop, is_due = on_any_rank(domain.comm, wants_stop, is_due)
            if self._checkpoints and (wants_stop or is_due or self._has_outgrown_mesh):
                self._checkpoints[-1].save(optimizer.memory())
                saved_at = time.monotonic()
            if wants_stop:
                raise stopped_at(len(optimizer.history))
            self._refine()
        cells = optimizer.problem.domain.cells
        snapshots = {number: cells.gather(each) for number, each in optimizer.snapshots.items()}
        return self._optimization.design(optimizer.history, snapshots)

    def discard_checkpoints(self) -> None:
        """Call once the result is on disk."""
        for checkpoints in self._checkpoints:
            checkpoints.discard()
