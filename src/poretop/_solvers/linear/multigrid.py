"""Geometric multigrid for a network of conductances on a 3D grid, on any number of ranks.

Joining each 2×2×2 vertices gives another such network, so the coarse levels are a few sums. Each
rank smooths its own block, and PETSc brings it the values on the rim. Once a level is small, every
rank takes the whole of it and goes on alone.
"""

import ctypes
from typing import Any

import numpy as np
from mpi4py import MPI

from poretop._meshes.arrays import Array
from poretop._solvers.compiled.kernels import kernels
from poretop._solvers.domain.distribution import Fetch, owners

# Joined vertices conduct twice too well. Above a half, a W-cycle stays positive definite.
COARSE_CONDUCTANCE = 0.65
SMALL_LEVEL = 4000  # vertices: repeating the work on so few costs less than its messages would
# As `level` in multigrid.c: its arrays, with the floats that each has for a vertex.
_WIDTHS = {"edge": 6, "ground": 2, "coupling": 1, "diagonal": 2, "inverse": 3, "b": 2, "x": 2}


class MultigridLevel:
    """This rank's block of a grid of `height` vertices, whose blocks begin at `starts`."""

    def __init__(self, comm: MPI.Comm, starts: list[Array], height: int) -> None:
        self.comm, self.starts, self.height = comm, starts, height
        own = divmod(comm.rank, len(starts[1]) - 1)
        self._corner = [each[n] for each, n in zip(starts, own, strict=True)]
        self._sides = [each[n + 1] - each[n] for each, n in zip(starts, own, strict=True)]
        self.rimmed = (self._sides[0] + 2, self._sides[1] + 2, height + 2)
        self.size = int(np.prod(self.rimmed))
        self.arrays = {name: np.zeros((*self.rimmed, n)) for name, n in _WIDTHS.items()}
        row = [*self._sides, height, *(array.ctypes.data for array in self.arrays.values())]
        self.row = np.array(row, dtype=ctypes.c_long)
        self.pointer = ctypes.c_void_p(self.row.ctypes.data)
        self._rim = self.fetch(*self.columns(on_rim=True)) if comm.size > 1 else None

    def columns(self, on_rim: bool = False) -> tuple[Array, Array, Array]:
        """Return the places of the block's vertices or of its rim's, and their columns' x and y."""
        i, j = np.indices(self.rimmed[:2]).reshape(2, -1, 1)
        x, y = i - 1 + self._corner[0], j - 1 + self._corner[1]
        outside = (i % (self.rimmed[0] - 1) == 0) * 1 + (j % (self.rimmed[1] - 1) == 0)
        exists = (x >= 0) & (x < self.starts[0][-1]) & (y >= 0) & (y < self.starts[1][-1])
        kept = (exists & (outside == on_rim))[:, 0]
        places = (i * self.rimmed[1] + j)[kept] * self.rimmed[2] + 1 + np.arange(self.height)
        return places, x[kept], y[kept]

    def fetch(self, places: Array, x: Array, y: Array) -> Fetch:
        """Return what fills `places` with the columns at x and y, from the blocks that own them."""
        ranks, i, j = owners(self.starts, x, y)
        row = (x - self.starts[0][i] + 1) * (np.diff(self.starts[1])[j] + 2)
        sources = (row + y - self.starts[1][j] + 1) * (self.height + 2) + 1 + np.arange(self.height)
        return Fetch(self.comm, self.size, places, ranks, sources)

    def fill_rim(self, array: Array) -> None:
        if self._rim:
            self._rim(array, array, array.shape[-1])

    def run(self, kernel: str, *arguments: Any) -> None:
        getattr(kernels("multigrid"), kernel)(self.pointer, *arguments)

    def coarser(self) -> "MultigridLevel":
        starts = [np.r_[0, np.cumsum((np.diff(each) + 1) // 2)] for each in self.starts]
        return MultigridLevel(self.comm, starts, (self.height + 1) // 2)

    def whole(self) -> "MultigridLevel":
        return MultigridLevel(MPI.COMM_SELF, [each[[0, -1]] for each in self.starts], self.height)

    def part_of(self, array: Array) -> Array:
        """Return this block with its rim, from an array of the `whole` grid."""
        return array[
            tuple(slice(a, a + n) for a, n in zip(self._corner, self.rimmed, strict=False))
        ]

    @property
    def vertices(self) -> int:
        return int(self.starts[0][-1] * self.starts[1][-1] * self.height)


class Multigrid:
    def __init__(self, finest: MultigridLevel) -> None:
        self._shared, self._whole = list[MultigridLevel](), [finest]
        if finest.comm.size > 1:
            self._shared = [finest, finest.coarser()]
            while (last := self._shared[-1]).vertices > max(SMALL_LEVEL, 8 * finest.comm.size):
                self._shared.append(last.coarser())
            self._whole = [last.whole()]
            self._gather = last.fetch(*self._whole[0].columns())
        while self._whole[-1].vertices > 1:
            self._whole.append(self._whole[-1].coarser())
        self._table = np.array([level.row for level in self._whole])

    def update(self) -> None:
        """Call when the finest network has changed."""
        for levels in (self._shared, self._whole):
            if self._shared and levels is self._whole:
                for name in ("edge", "ground", "coupling"):
                    self._gather(
                        self._shared[-1].arrays[name], levels[0].arrays[name], _WIDTHS[name]
                    )
            for number, level in enumerate(levels):
                if number:
                    levels[number - 1].run(
                        "coarsen", level.pointer, ctypes.c_double(COARSE_CONDUCTANCE)
                    )
                    level.fill_rim(level.arrays["edge"])
                level.run("invert")

    def _cycle_alone(self, sweeps: int, from_zero: bool) -> None:
        table = ctypes.c_void_p(self._table.ctypes.data)
        kernels("multigrid").cycle(table, len(self._whole) - 1, sweeps, from_zero)

    def cycle(self, number: int = 0, sweeps: int = 1, from_zero: bool = True) -> None:
        """Improve x towards A⁻¹ b by a W-cycle. It is that of multigrid.c, with messages."""
        if not self._shared:
            self._cycle_alone(sweeps, from_zero)
            return
        level, coarse = self._shared[number : number + 2]
        x = level.arrays["x"]
        if from_zero:
            x[0] = x[:, 0] = 0
        else:
            level.fill_rim(x)
        for sweep in range(sweeps):
            level.run("forwards", from_zero and not sweep)
            level.fill_rim(x)
        level.run("restrict_residual", coarse.pointer)
        if coarse is self._shared[-1]:
            self._gather(coarse.arrays["b"], self._whole[0].arrays["b"], 2)
            for is_first in (True, False):
                self._cycle_alone(2, is_first)
            coarse.arrays["x"][...] = coarse.part_of(self._whole[0].arrays["x"])
        else:
            for is_first in (True, False):
                self.cycle(number + 1, 2, is_first)
        level.run("prolong", coarse.pointer)
        for _ in range(sweeps):
            level.fill_rim(x)
            level.run("backwards")
