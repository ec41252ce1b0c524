"""Takes an optimiser to its end, with checkpoints and requests to stop."""

import logging
import platform
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from importlib import metadata
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from poretop._errors import Interrupted
from poretop._geometry.grid import Array
from poretop._optimization.checkpoints import Checkpoints
from poretop._optimization.optimizer import Optimizer
from poretop._result import Result, Step
from poretop._versions import VERSION

log = logging.getLogger(__name__)

_PACKAGES = ("firedrake", "pyadjoint-ad", "pymmaopt", "gmsh", "numpy", "scipy")

# Called after each iteration. Returning True asks the run to checkpoint and stop.
Observer = Callable[[list[Step]], bool]
# Gives an observer for the length of one optimisation.
Watch = Callable[[], AbstractContextManager[Observer]]


def unwatched() -> AbstractContextManager[Observer]:
    return nullcontext(lambda history: False)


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


class Loop(ABC):
    optimizer: Optimizer
    _checkpoints: list[Checkpoints]  # for each mesh so far; empty if none are kept

    @abstractmethod
    def _result(self) -> Result: ...

    @property
    def _has_outgrown_mesh(self) -> bool:
        return False

    def _refine(self) -> bool:
        """Move to the mesh of the present stage, if that is another."""
        return False

    def _snapshots(self) -> dict[int, Array]:
        cells = self.optimizer.problem.domain.cells
        return {
            iteration: cells.gather(each) for iteration, each in self.optimizer.snapshots.items()
        }

    def _resume(self) -> None:
        """Each mesh ends with a checkpoint, which leads on to those of the next."""
        resumed = False
        while memory := self._checkpoints[-1].load(is_first=not resumed):
            self.optimizer.recall(memory)
            resumed = True
            if not self._refine():
                break
        if resumed:
            log.info("Resuming from the checkpoint at iteration %d.", len(self.optimizer.history))

    def finish(self, observe: Observer = lambda history: False) -> Result:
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
            # Clocks and signals differ between ranks, so they vote.
            wants_stop, is_due = domain.comm.allreduce(np.array([wants_stop, is_due], dtype=int))
            if self._checkpoints and (wants_stop or is_due or self._has_outgrown_mesh):
                self._checkpoints[-1].save(optimizer.memory())
                saved_at = time.monotonic()
            if wants_stop:
                raise Interrupted(
                    f"stopped at iteration {len(optimizer.history)} with a checkpoint; "
                    "run the same command again to continue"
                )
            self._refine()
        return self._result()

    def discard_checkpoints(self) -> None:
        """Call once the result is on disk."""
        for checkpoints in self._checkpoints:
            checkpoints.discard()
