"""Shape optimisation of a 2D part: its outline moves, on a mesh that follows it.

No cell is ever grey, so the optimiser sees the part as it will be built.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from shapely.geometry.base import BaseGeometry

from poretop._meshes.arrays import Array
from poretop._optimization.patterns.tuning import LEAST_GAP
from poretop._optimization.proposals import Proposal
from poretop._optimization.shape.journal import Journal
from poretop._optimization.shape.loop import LOAD_PRICE, RULE_PRICE, ShapeOptimizer, Standing
from poretop._optimization.shape.quadratic import best_step
from poretop._physics.physics import PhysicsType
from poretop._shapes.contour import Contour, Setting
from poretop._shapes.motion import Motion
from poretop._shapes.outline import Outline
from poretop._shapes.shape import Shape
from poretop._shapes.space import MeshedSpace
from poretop._simulators.moving_mesh import MovingMeshSimulator

# Lengths in features.
LARGEST_MOVE, SMALLEST_MOVE = 0.25, 0.004
SMOOTHING = 1.5
SMALL_SHORTFALL = 0.03

SHORT_STEPS, CORRECTING_STEPS = 4, 5
MOMENTUM = 0.7
LARGEST_STRAIN = 0.25  # of a segment in one step; beyond it the rules are far from linear
REMESHING_NOISE = 1e-3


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
    """Return the share of a move that leaves the nonlinear rules about as well kept."""
    share = 1 / max(contour.strain(move) / LARGEST_STRAIN, 1)
    for _ in range(3):
        if (moved := contour.moved(share * move)).shortfall <= max(
            contour.shortfall, SMALL_SHORTFALL
        ):
            return share, moved
        share /= 2
    return share, contour.moved(share * move)


class Reshaping(ShapeOptimizer):
    """Steps are linearised problems, and shrink when the physics does not follow them."""

    KEPT_SHORTFALL = 1.5 * SMALL_SHORTFALL

    def __init__(
        self,
        physics: PhysicsType,
        space: MeshedSpace,
        solid: BaseGeometry,
        journal: Journal | None = None,
    ) -> None:
        feature = space.case.manufacturing.min_feature
        assert feature
        self._physics, self._space, self._feature = physics, space, feature
        gap, overhang = LEAST_GAP * feature, space.case.max_overhang
        setting = Setting(space.plane, feature, gap, space.mirrors, overhang, space.case.up)
        self.contour = Contour.of(solid, setting)
        super().__init__(self.contour.points.round(6).tolist(), journal)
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
        return self._raw + self.offset

    @property
    def variables(self) -> Array:
        return self.contour.as_table()

    @property
    def shortfall(self) -> float:
        return self.contour.shortfall

    def _go_to(self, variables: Array) -> None:
        self.contour = Contour.from_table(variables, self.contour.setting)
        self._remesh()

    def _begin(self) -> None:
        """Do nothing: its simulator is its own, and so still holds the present outline."""

    def _should_return(self, best: Standing, remaining: int) -> bool:
        """Long steps break the rules a little, so the short ones start from the best outline."""
        if remaining == SHORT_STEPS:
            return self.standing > (best.shortfall, best.merit + REMESHING_NOISE)
        return remaining == 0 and self.standing.shortfall > best.shortfall

    def _pace(self) -> dict[str, Array]:
        return {"stride": np.array(self._stride)}

    def _set_pace(self, pace: dict[str, Array]) -> None:
        self._stride = float(pace["stride"])

    def gradients(self) -> Array:
        return np.array([self._motion.pull_back(each) for each in self._part.gradients()])

    def move_to(self, contour: Contour) -> bool:
        """Evaluate another contour, and return whether the mesh could follow it."""
        self.contour = contour
        points = self._motion.points(contour)
        if points is None or len(contour.tidied().points) < len(contour.points):
            self._remesh()
            return False
        self._evaluate(points)
        return True

    def _step(self, remaining: int, most: float) -> None:
        limit = self._feature * min(most, LARGEST_MOVE, SMALLEST_MOVE * 2.5**remaining)
        before, contour = self.values, self.contour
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

    def proposal(self) -> Proposal[Shape]:
        def corrected(offset: Array) -> Proposal[Shape]:
            self.offset = offset
            self.run(CORRECTING_STEPS)
            return self.proposal()

        return Proposal(Outline(self.part), predicted=self.values, corrected=corrected)
