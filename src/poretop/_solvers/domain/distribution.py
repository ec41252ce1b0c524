"""How a grid is shared among ranks, in blocks of whole columns, and the messages between them."""

from functools import cache

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from poretop._meshes.arrays import Array


def block_starts(counts: tuple[int, ...], ranks: int) -> list[Array] | None:
    """Divide a floor of `counts` cells into a block for each rank, with the shortest borders.

    Returns where the blocks start along x and y, and last where they end. None if none fit.
    """
    fitting = [
        (along, ranks // along)
        for along in range(ranks, 0, -1)
        if ranks % along == 0 and along <= counts[0] and ranks // along <= counts[1]
    ]
    best = min(fitting, key=lambda n: n[0] * counts[1] + n[1] * counts[0], default=None)
    return best and [np.arange(n + 1) * count // n for n, count in zip(best, counts, strict=True)]


def owners(starts: list[Array], x: Array, y: Array) -> tuple[Array, Array, Array]:
    """Return the rank whose block holds each column, and that block's place along x and y."""
    i, j = (np.searchsorted(each, at, "right") - 1 for each, at in zip(starts, (x, y), strict=True))
    return i * (len(starts[1]) - 1) + j, i, j


def directory(comm: MPI.Comm, columns: Array) -> tuple[Array, Array]:
    """From the numbers of each rank's columns, return each column's rank and its place there."""
    everyones = comm.allgather(columns)
    order = np.argsort(np.concatenate(everyones))
    ranks = np.repeat(np.arange(comm.size), list(map(len, everyones)))
    return ranks[order], np.concatenate([np.arange(len(each)) for each in everyones])[order]


@cache
def _unit(numbers: int) -> MPI.Datatype:
    return MPI.DOUBLE.Create_contiguous(numbers).Commit()


class Fetch:
    """Fills `places` of an array with the entries `sources` of the array that `ranks` each have.

    The source has `size` entries on this rank. An entry is any fixed number of floats.
    """

    def __init__(
        self, comm: MPI.Comm, size: int, places: Array, ranks: Array, sources: Array
    ) -> None:
        self._forest = PETSc.SF().create(comm)
        pairs = np.stack(np.broadcast_arrays(ranks, sources), axis=-1)
        self._forest.setGraph(
            size, *(each.astype(PETSc.IntType).ravel() for each in (places, pairs))
        )

    def __call__(self, source: Array, target: Array, width: int) -> None:
        self._forest.bcastBegin(_unit(width), source, target, MPI.REPLACE)
        self._forest.bcastEnd(_unit(width), source, target, MPI.REPLACE)

    def back(self, target: Array, source: Array, width: int) -> None:
        """The reverse, where each entry of the source has one place."""
        self._forest.reduceBegin(_unit(width), target, source, MPI.REPLACE)
        self._forest.reduceEnd(_unit(width), target, source, MPI.REPLACE)
