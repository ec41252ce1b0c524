"""Solves that follow one another, as one differentiable map from the density to their fields."""

import contextlib
from collections.abc import Sequence

import firedrake as fd
import numpy as np
from ufl import Form

from poretop._cases.settings import Solver
from poretop._errors import ConvergenceError
from poretop._meshes.arrays import Array
from poretop._solvers.assembly.assemblers import Functional, is_number
from poretop._solvers.domain.distributed import Domain, SolverState
from poretop._solvers.equations import AtNodes, Derive, Equations
from poretop._solvers.posed.solver import PosedSolver
from poretop._solvers.posed.unknowns import read


class ChainFunctional(Functional):
    """Its derivatives are by the density, and by the values of all the fields in one array."""

    def by_function(self, index: int, seed: float) -> Array | None:
        if not index:
            return super().by_function(0, seed)
        found = [np.zeros(each.dat.data_ro.size) for each in self._functions[1:]]
        for number, total in enumerate(found, 1):
            if (own := super().by_function(number, seed)) is not None:
                total += own.ravel()
        return np.concatenate(found)


def _place(function: fd.Function) -> str | None:
    """Return where its values lie, if a checkpoint can hold them for any number of ranks."""
    if is_number(function):
        return "shared"
    element = function.ufl_element()
    degree, is_continuous = np.max(element.degree()), element.sobolev_space.name == "H1"
    return {(1, True): "vertices", (0, False): "cells"}.get((degree, is_continuous))


class Chain:
    def __init__(
        self, equations: Sequence[Equations], density: fd.Function, domain: Domain, settings: Solver
    ) -> None:
        self._solvers = [PosedSolver(each, domain, settings) for each in equations]
        self._density, self._time = density, equations[0].time
        self.functions = [each for solver in self._solvers for each in solver.functions]
        # Each solve's Lagrangian, as a function of the density and of the fields before it.
        self._lagrangians = [
            ChainFunctional(solver.lagrangian, 1, density, *self._before(solver))
            for solver in self._solvers
        ]
        self._is_warm = False

    def _before(self, solver: PosedSolver) -> list[fd.Function]:
        return [f for each in self._solvers[: self._solvers.index(solver)] for f in each.functions]

    def apply(self, density: Array) -> None:
        self._density.dat.data_wo[:] = density
        self._time.assign(0)
        for solver in self._solvers:
            # It starts from its last solution only if a resumed run can do the same.
            if self._is_warm and all(map(_place, solver.functions)):
                with contextlib.suppress(ConvergenceError):
                    solver.solve()
                    continue
            solver.restart()
            solver.solve()
        self._is_warm = True

    def through_state(self, seeds: Sequence[Array], derive: Derive) -> list[list[Array]]:
        return [self._through_state(seed, derive) for seed in seeds]

    def _through_state(self, seed: Array, derive: Derive) -> list[Array]:
        seeds, totals, end = seed.copy(), list[Array](), len(seed)
        time = float(self._time)
        for solver, lagrangian in zip(self._solvers[::-1], self._lagrangians[::-1], strict=True):
            start = end - len(read(solver.functions))

            def collect(
                form: Form | AtNodes, start: int = start, own: Functional = lagrangian
            ) -> None:
                found = derive(form)
                totals[:] = map(np.add, totals, found) if totals else found
                if form is own.form and own is not self._lagrangians[0]:
                    seeds[:start] += own.by_function(1, 1.0)

            solver.pull_back(seeds[start:end], collect)
            end = start
        self._time.assign(time)
        return totals

    def memory(self) -> SolverState:
        memory = SolverState()
        for number, function in enumerate(self.functions):
            if place := _place(function):
                getattr(memory, place)[str(number)] = function.dat.data_ro.copy()
        return memory

    def recall(self, memory: SolverState) -> None:
        for name, values in (memory.cells | memory.vertices | memory.shared).items():
            self.functions[int(name)].dat.data_wo[...] = values
        self._is_warm = True
