"""The best straight fins for a case: what an engineer would build without an optimiser."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy.optimize import minimize

from poretop._geometry.grid import Array
from poretop._geometry.shapes import fin_density
from poretop._optimization.problem import DesignProblem
from poretop._result import FEASIBLE_LOAD
from poretop._solvers.domain import Domain
from poretop._study.case import Case
from poretop._study.settings import Fins

MAX_ITERATIONS = 10  # for each pitch
MAX_EVALUATIONS = 16  # with adjoint slopes
MAX_EVALUATIONS_BY_DIFFERENCES = 40


class Candidate(NamedTuple):
    """Sorts with the best first: feasible ones by objective, then the others by their miss."""

    excess_load: float
    objective: float
    pitch: float
    shape: tuple[float, ...]  # fill, base and height

    @property
    def fins(self) -> Fins:
        return _fins(self.pitch, np.array(self.shape))


def _fins(pitch: float, shape: Array) -> Fins:
    fill, base, height = shape.tolist()
    return Fins.model_construct(pitch=pitch, fill=fill, base=base, height=height)


class _BudgetSpent(Exception):  # noqa: N818
    pass


class FinSearch:
    """Doubles the pitch from the finest that can be made, for as long as that helps.

    At each pitch, SLSQP tunes the fill, the base and the height under the case's own bounds.
    The fins are as sharp as the design that they compete with: they pass through the filter if
    that design is grey, and not if it is given or printable.
    """

    def __init__(self, case: Case, domain: Domain) -> None:
        self._domain = domain
        is_grey = not case.design and not case.manufacturing.min_feature
        self._problem = DesignProblem(case, domain, filtered=is_grey)
        # In an empty cell the supercapacitor's Φ1 is noise, and so is the gradient of its loss.
        self._has_gradient = is_grey or case.model != "supercapacitor"
        self._thinnest = max(2 * domain.cell_size, case.manufacturing.min_feature or 0)
        self._tried: list[Candidate] = []

    @cached_property
    def _box(self) -> tuple[Array, Array]:
        points, comm = self._domain.mesh.coordinates.dat.data_ro, self._domain.comm
        low, high = points.min(axis=0), points.max(axis=0)
        comm.Allreduce(MPI.IN_PLACE, low, MPI.MIN)
        comm.Allreduce(MPI.IN_PLACE, high, MPI.MAX)
        return low, high

    def physical_density(self, fins: Fins) -> Array:
        self._problem.evaluate(self._density(fins))
        return self._problem.densities()["physical_density"]

    def _density(self, fins: Fins) -> Array:
        domain = self._domain
        return fin_density(fins, domain.centroids, domain.cell_size, self._box[0][-1])

    def best(self) -> Candidate:
        low, high = self._box
        width = (high[0] - low[0]) * (2 if 0 in self._domain.mirrored_axes else 1)
        thickness = high[-1] - low[-1]
        count = 2 ** max(1, int(np.log2(width / (2.4 * self._thinnest))))
        shape = np.array([0.6, 0.1 * thickness, 0.9 * thickness])
        while count >= 2:
            pitch = width / count
            self._tune(pitch, shape, thickness)
            best = min(self._tried)
            if best.pitch != pitch and not best.excess_load:
                break
            shape, count = np.array(best.shape), count // 2
        return min(self._tried)

    def _tune(self, pitch: float, start: Array, thickness: float) -> None:
        evaluated: dict[bytes, Array] = {}
        differentiated: dict[bytes, Array] = {}
        budget = MAX_EVALUATIONS if self._has_gradient else MAX_EVALUATIONS_BY_DIFFERENCES
        margin = min(self._thinnest / pitch, 0.45)
        least = min(self._thinnest, thickness / 2)
        limits = np.array([(margin, 1 - margin), (least, thickness), (least, thickness)])

        def values(shape: Array) -> Array:
            """The logarithm of the objective, then the room left under each bound."""
            if shape.tobytes() not in evaluated:
                if len(evaluated) == budget:
                    raise _BudgetSpent
                objective, loads, *_ = self._problem.evaluate(self._density(_fins(pitch, shape)))
                excess = max(loads.max(initial=0) - FEASIBLE_LOAD, 0)
                self._tried.append(Candidate(excess, objective, pitch, tuple(shape)))
                evaluated[shape.tobytes()] = np.array([objective, *loads])
            return np.log(evaluated[shape.tobytes()] + 1e-30)

        def adjoint_slopes(shape: Array) -> Array:
            if shape.tobytes() not in differentiated:
                if shape.tobytes() != next(reversed(evaluated), None):
                    evaluated.pop(shape.tobytes(), None)  # The tape must be at this shape.
                scales = np.exp(values(shape))[:, None]
                local = self._problem.gradients() @ self._density_slopes(pitch, shape).T
                differentiated[shape.tobytes()] = self._domain.comm.allreduce(local) / scales
            return differentiated[shape.tobytes()]

        def differences(shape: Array) -> Array:
            steps = self._domain.cell_size * np.array([1 / pitch, 1, 1])
            steps[shape - steps < limits[:, 0]] *= -1
            moved = np.array([values(shape - step) for step in np.diag(steps)])
            return np.asarray((values(shape) - moved).T / steps)

        slopes = adjoint_slopes if self._has_gradient else differences
        room = {"type": "ineq", "fun": lambda x: -values(x)[1:], "jac": lambda x: -slopes(x)[1:]}
        try:
            minimize(
                # Scaled down, because SLSQP's first step is as long as the gradient.
                lambda x: 0.2 * values(x)[0],
                np.clip(start, *limits.T),
                jac=lambda x: 0.2 * slopes(x)[0],
                method="SLSQP",
                bounds=limits,
                constraints=[room] if self._problem.bounds else [],
                options={"maxiter": MAX_ITERATIONS, "ftol": 2e-4},
            )
        except _BudgetSpent:
            return

    def _density_slopes(self, pitch: float, shape: Array) -> Array:
        """By central differences a cell wide, which average over where the centroids lie."""
        steps = np.diag(self._domain.cell_size / 2 * np.array([1 / pitch, 1, 1]))
        return np.array(
            [
                (
                    self._density(_fins(pitch, shape + step))
                    - self._density(_fins(pitch, shape - step))
                )
                / (2 * step.max())
                for step in steps
            ]
        )
