"""Simulates a pattern by filling the cells of the case's own mesh."""

from collections.abc import Sequence

import numpy as np

from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.metrics import score_slopes, scores_of
from poretop._meshes.arrays import Array, MeshArrays
from poretop._physics.physics import PhysicsType
from poretop._shapes.patterns import Pattern
from poretop._shapes.shape import WalledShape
from poretop._simulators.grey.design_chain import DesignChain
from poretop._solvers.domain.distributed import Domain

TOLERANCE = 1e-4  # of the solves of a grey pattern: a twentieth of that of a bound


class FilledCellsSimulator:
    """Fills the cells of the case's mesh. Beside a grey design, they pass through its filter."""

    evaluations, is_fitted = 12, False

    def __init__(self, physics: PhysicsType, case: ElectrodeCase, domain: Domain) -> None:
        is_grey = not case.design and not case.manufacturing.min_feature
        solver = case.solver.model_copy(update={"tolerance": max(case.solver.tolerance, TOLERANCE)})
        case = case.changed(solver=solver) if is_grey else case
        self._problem, self._domain = DesignChain(physics, case, domain, filtered=is_grey), domain
        self.is_bounded = bool(self._problem.bounds)
        self._least = 0 if is_grey else case.LEAST_COVER
        self.step = domain.cell_size / 2  # which averages over where the centroids lie

    def _cover(self, pattern: WalledShape) -> Array:
        cover = pattern.cover(self._domain.centroids, self._domain.edge_width)
        return np.asarray(np.maximum(cover, self._least))

    def densities(self, pattern: WalledShape) -> MeshArrays:
        """Return the pattern as a design on the case's mesh, on rank 0."""
        self.evaluate(pattern)
        return self._problem.design_grid()

    def evaluate(self, pattern: WalledShape) -> Array:
        objective, loads, *_ = self._problem.evaluate(self._cover(pattern))
        self._values = [objective, *loads]
        return np.array(scores_of(self._values))

    def changes(self, pairs: Sequence[tuple[Pattern, Pattern]]) -> Array:
        moves = np.array([self._cover(after) - self._cover(before) for before, after in pairs])
        local = self._problem.gradients() @ moves.T
        slopes = np.array(score_slopes(self._values))
        return np.asarray(slopes[:, None] * self._domain.comm.allreduce(local))
