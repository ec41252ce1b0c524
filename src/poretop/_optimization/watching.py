"""How a running optimisation reports its progress, and learns that it should stop."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol

import numpy as np
from mpi4py import MPI

from poretop._errors import Interrupted
from poretop._parts.design import Step

# Called after each iteration. Returning True asks the run to checkpoint and stop.
Observer = Callable[[list[Step]], bool]


class Watch(Protocol):
    def __call__(self, *, iterations: int = ...) -> AbstractContextManager[Observer]:
        """Give an observer for one optimisation, whose `iterations` are by default the case's."""
        ...


def unwatched(*, iterations: int = 0) -> AbstractContextManager[Observer]:
    return nullcontext(lambda history: False)


def on_any_rank(comm: MPI.Comm, *flags: bool) -> list[bool]:
    """Return for each flag whether any rank has raised it. Their clocks and signals differ."""
    return [bool(votes) for votes in comm.allreduce(np.array(flags, dtype=int))]


def stopped_at(iteration: int) -> Interrupted:
    return Interrupted(
        f"stopped at iteration {iteration} with a checkpoint; "
        "run the same command again to continue"
    )
