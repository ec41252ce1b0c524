"""Shape optimisation of a 2D part: its outline moves, on a mesh that follows it.

No cell is ever grey, so the optimiser sees the part as it will be built.
"""

import logging
import time
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from shapely.geometry.base import BaseGeometry

from poretop._cases.metrics import from_signed_log, rank
from poretop._errors import PoretopError
from poretop._meshes.arrays import Array
from poretop._optimization.patterns.tuning import LEAST_GAP
from poretop._optimization.proposals import Proposal
from poretop._optimization.shape.quadratic import best_step
from poretop._parts.design import Step
from poretop._physics.physics import PhysicsType
from poretop._shapes.contour import Contour, Setting
from poretop._shapes.motion import Motion
from poretop._shapes.outline import Outline
from poretop._shapes.shape import Shape
from poretop._shapes.space import MeshedSpace
from poretop._simulators.moving_mesh import MovingMeshSimulator

log = logging.getLogger(__name__)

# Lengths in features.
LARGEST_MOVE, SMALLEST_MOVE = 0.25, 0.004
SMOOTHING = 1.5
SMALL_SHORTFALL = 0.03

SHORT_STEPS, CORRECTING_STEPS = 4, 5
MOMENTUM = 0.7
LARGEST_STRAIN = 0.25  # of a segment in one step; beyond it the rules are far from linear
REMESHING_NOISE = 1e-3
# What the objective's logarithm is charged for a load's, and for a rule broken by a feature.
LOAD_PRICE, RULE_PRICE = 20.0, 1.0


class _Move(NamedTuple):
    points: Array
    prices: Array  # of the objective, which is 1, and of each load


def _best_move(
    contour: Contour, values: Array, gradients: Array, stride: float, limit: float, drift: Array
) -> _Move:
    """Solve the linearised problem, drawn towards the move `drift` the more the shorter `stride`.

    A rule that is broken now may stay so, at a price.
    """
    feature = contour.setting.feature
    freedom, rules = limit * contour.freedom(), contour.rules(limit)
    slack = np.r_[-values[1:], rules.slack]
    slopes = sparse.vstack([sparse.csr_array(-gradients[1:]), rules.slopes], format="csr") @ freedom
    fines = np.where(np.arange(len(slack)) < len(values) - 1, LOAD_PRICE, RULE_PRICE)
    stiffness, scale = contour.stiffness(SMOOTHING * feature) / stride, 100 * feature / limit
    linear = freedom.T @ (gradients[0] - stiffness @ drift.ravel())
    quadratic = scale * (freedom.T @ stiffness @ freedom)
    move, prices = best_step(quadratic, scale * linear, slack, slopes, scale * fines)
    return _Move((freedom @ move).reshape(-1, 2), np.r_[1, prices[: len(values) - 1] / scale])


def _sound_share(contour: Contour, move: Array) -> tuple[float, Contour]:
    """As much of the move as leaves the rules, which are not linear, about as well kept."""
    share = 1 / max(contour.strain(move) / LARGEST_STRAIN, 1)
    for _ in range(3):
        if (moved := contour.moved(share * move)).shortfall <= max(
            contour.shortfall, SMALL_SHORTFALL
        ):
            return share, moved
        share /= 2
    return share, contour.moved(share * move)


class Reshaping:
    """Steps are linearised problems, and shrink when the physics does not follow them."""

    def __init__(self, physics: PhysicsType, space: MeshedSpace, solid: BaseGeometry) -> None:
        feature = space.case.manufacturing.min_feature
        assert feature
        self._physics, self._space, self._feature = physics, space, feature
        self.contour = Contour.of(
            solid, Setting(space.plane, feature, LEAST_GAP * feature, space.mirrors)
        )
        self.offset: Array | float = 0.0  # what a full evaluation adds to the numbers
        self.history: list[Step] = []
        self._stride = 0.0
        self._remesh()

    @property
    def solid(self) -> BaseGeometry:
        plane = self._space.plane
        return plane.connected(plane.confined(self.contour.solid))

    @property
    def part(self) -> BaseGeometry:
        """The solid without pointed tips, which the rules on pairs of points let through."""
        plane = self._space.plane
        return plane.connected(plane.confined(self._space.trimmed(self.solid)))

    def _remesh(self) -> None:
        self.contour = self.contour.tidied()
        mesh = self._space.mesh_along(self.solid)
        self._part = MovingMeshSimulator(self._physics, self._space.case, mesh)
        self._motion = Motion(mesh, self.contour)
        self._drift = np.zeros_like(self.contour.points)
        self._evaluate(mesh.grid.points)

    def _evaluate(self, points: Array) -> None:
        self._raw = self._part.evaluate(points, self._part.mesh.grid.cell_data["physical_density"])

    @property
    def values(self) -> Array:
        """The logarithms of the objective and of each bound's load."""
        return self._raw + self.offset

    def gradients(self) -> Array:
        return np.array([self._motion.pull_back(each) for each in self._part.gradients()])

    def move_to(self, contour: Contour) -> bool:
        """Returns whether the mesh could follow."""
        self.contour = contour
        points = self._motion.points(contour)
        if points is None or len(contour.tidied().points) < len(contour.points):
            self._remesh()
            return False
        self._evaluate(points)
        return True

    def step(self, limit: float) -> None:
        """Move no point by more than `limit` features."""
        started, before, limit = time.perf_counter(), self.values, limit * self._feature
        contour = self.contour
        gradients = np.array([contour.across(each).ravel() for each in self.gradients()])
        self._stride = self._stride or 0.3 * limit * self._feature / np.abs(gradients[0]).max()
        move, prices = _best_move(
            contour, before, gradients, self._stride, limit, MOMENTUM * self._drift
        )
        share, moved = _sound_share(contour, move)
        self._drift = move = share * move
        foreseen = prices @ gradients @ move.ravel()
        noise = 1e-5 if self.move_to(moved) else REMESHING_NOISE
        surprise = (prices @ (self.values - before) - foreseen) / (abs(foreseen) + noise)
        if surprise > 0.7 or share < 0.7:
            self._stride *= 0.5
        elif surprise < 0.3 and share == 1 and np.mean(np.abs(move) > 0.9 * limit) < 0.05:
            self._stride *= 1.5
        objective, *loads = map(from_signed_log, self.values)
        step = Step.of(objective, loads, time.perf_counter() - started)
        self.history.append(step._replace(iteration=len(self.history)))
        log.info(
            "shape %d: objective %.6g, violation %.2g", len(self.history), objective, step.violation
        )

    @property
    def standing(self) -> tuple[float, float]:
        """Sorts the best first: those that keep the rules, by objective and loads."""
        return max(self.contour.shortfall, 1.5 * SMALL_SHORTFALL), rank(
            self.values[0], self.values[1:]
        )[1]

    def run(self, steps: int) -> None:
        """Long steps break the rules a little. So end at the best outline, with short ones."""
        best = self.standing, self.contour
        for remaining in reversed(range(steps)):
            try:
                self.step(min(LARGEST_MOVE, SMALLEST_MOVE * 2.5**remaining))
            except PoretopError as error:
                log.info("The outline cannot be moved further: %s", error)
                self._return_to(best[1])
                return
            if (standing := self.standing) <= best[0]:
                best = standing, self.contour
            elif remaining == SHORT_STEPS and standing > (best[0][0], best[0][1] + REMESHING_NOISE):
                self._return_to(best[1])
        if self.standing[0] > best[0][0]:
            self._return_to(best[1])

    def proposal(self) -> Proposal[Shape]:
        def corrected(offset: Array) -> Proposal[Shape]:
            self.offset = offset
            self.run(CORRECTING_STEPS)
            return self.proposal()

        return Proposal(Outline(self.part), predicted=self.values, corrected=corrected)

    def _return_to(self, contour: Contour) -> None:
        self.contour = contour
        self._remesh()
