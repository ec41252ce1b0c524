"""The best sizes of one pattern under a case's bounds, by a quick model."""

import contextlib
import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.metrics import from_signed_log, rank
from poretop._meshes.arrays import Array
from poretop._shapes.lattices import LATTICES, Lattice
from poretop._shapes.patterns import Kind, Pattern
from poretop._simulators.simulator import PatternSimulator

log = logging.getLogger(__name__)

# The least gap between a part and the membrane or a wall that it does not touch, in features.
LEAST_GAP = 0.04
_FIRST_STEP = 0.3
_LEAST_TRIALS, _WELL_BEHIND = 4, 0.08
_PATIENCE, _LEAST_GAIN = 4, 1e-4


class Candidate(NamedTuple):
    pattern: Pattern
    values: Array  # the logarithms of the objective and the loads

    @property
    def rank(self) -> tuple[float, float]:
        return rank(float(self.values[0]), self.values[1:])


class PatternBox(NamedTuple):
    """Where a pattern may stand."""

    low: Array
    high: Array
    collector_width: float
    thinnest: float


def least_base(case: ElectrodeCase, thinnest: float) -> float:
    """A base plate is part of the same wall."""
    plate = case.manufacturing.base_plate if case.manufacturing.min_feature else 0
    return max(thinnest - plate, LEAST_GAP * thinnest)


def _is_hopeless(tried: list[Candidate], to_beat: float) -> bool:
    """Whether twice as much again as the first trials have gained would leave it well behind."""
    if len(tried) < _LEAST_TRIALS:
        return False
    merits = [candidate.rank[1] for candidate in tried]
    return min(merits) - 2 * (merits[0] - min(merits)) > to_beat + _WELL_BEHIND


def _has_stalled(tried: list[Candidate]) -> bool:
    """Whether the last trials have gained less than the cells that a pattern cuts can tell."""
    if len(tried) < _LEAST_TRIALS + _PATIENCE:
        return False
    (missed, before), (_, now) = (min(c.rank for c in each) for each in (tried[:-_PATIENCE], tried))
    return not missed and before - now < _LEAST_GAIN


class _BudgetSpent(Exception):  # noqa: N818
    pass


class PatternTuner:
    """Tunes the pitch, size, base and height of a pattern, and leaves its count.

    The variables are the logarithms of the size, of the space between neighbours and of the base,
    and the root of the gap under the membrane.
    """

    def __init__(
        self,
        case: ElectrodeCase,
        surrogate: PatternSimulator,
        room: PatternBox,
        family: Kind,
        lattice: str = "",
    ) -> None:
        self._surrogate, self._room = surrogate, room
        extent = room.high - room.low
        self._width, self._thickness = float(extent[0]), float(extent[-1])
        origin = (*((room.low + room.high)[:-1] / 2).tolist(), float(room.low[-1]))
        # The outermost rows need as much room beside them in a rectangle as in a square.
        rim = 3 * room.thinnest if case.mesh_spec.depths else 0
        aspect = max(float((extent[-2] - rim) / max(extent[0] - rim, 1e-9)), 0.0)
        sizes = (family, 1, 1, 1, 0, 1, origin, lattice, aspect, case.mesh.up)
        self._blank = (
            Lattice(*sizes, case.geometry.repeat) if family in LATTICES else Pattern(*sizes)
        )
        self._share = self._blank.pitch_share
        self._gap = LEAST_GAP * room.thinnest
        # Between the outermost site and the side: a wall, or nothing much.
        self._margin = room.thinnest if family == "holes" else self._gap
        self._finest = int(self._share * self._width / (2 * room.thinnest)) + 1
        self._repeats = case.geometry.repeat
        self._least_base, self._plate = least_base(case, room.thinnest), case.plate

    def _pattern(self, count: int, has_base: bool, x: Array) -> Pattern:
        size, space, base = (self._room.thinnest * np.exp(x[:3])).tolist()
        height, pitch = self._thickness * (1 - float(x[3]) ** 2), (size + space) / self._share
        if self._repeats:  # Any other pitch would not be the one that repeats.
            pitch = (
                self._width / count / (math.sqrt(2) if self._blank.lattice == "staggered" else 1)
            )
        return replace(
            self._blank, count=count, pitch=pitch, size=size, base=base * has_base, height=height
        )

    def _opening(self, pattern: Pattern) -> float:
        return self._share * pattern.pitch - pattern.size

    def _variables(self, pattern: Pattern) -> Array:
        thinnest = self._room.thinnest
        lengths = np.array([pattern.size, self._opening(pattern), pattern.base])
        gap = max(1 - pattern.height / self._thickness, 0)
        return np.append(np.log(np.maximum(lengths / thinnest, 1e-9)), math.sqrt(gap))

    def _slack(self, pattern: Pattern) -> Array:
        """Return what is positive if a pattern fits and, with no base, reaches the collector."""
        span, thinnest = (pattern.count - 1) * pattern.pitch, self._room.thinnest
        stands_alone = not pattern.base and pattern.family in ("fins", "pillars")
        reach = self._room.collector_width - thinnest - span + pattern.size if stands_alone else 1
        fit = self._width - 2 * self._margin - span - pattern.size
        if self._repeats:
            fit, reach = self._opening(pattern) - thinnest, 1
        if self._plate and not pattern.base:  # It joins all, and must be a wall by itself.
            reach = 1 if self._plate > 0.999 * thinnest else -1
        return np.array([fit, reach, pattern.height - pattern.base - thinnest / 4])

    def _fitted(self, count: int, has_base: bool, x: Array) -> Array | None:
        """`x`, drawn towards the smallest sizes as far as it takes to fit."""
        for share in np.linspace(1, 0, 201):
            trial = np.append(share * x[:3], x[3])
            if self._slack(self._pattern(count, has_base, trial)).min() >= -1e-12:
                return trial
        return None

    def tune(
        self,
        start: Pattern,
        effort: int = 1,
        offset: Array | float = 0,
        to_beat: float = math.inf,
    ) -> Candidate | None:
        """Return None if nothing fits. `offset` is added to the surrogate's numbers.

        It gives up early on a pattern that will not come near the merit `to_beat`.
        """
        count, has_base, thinnest = start.count, bool(start.base), self._room.thinnest
        budget = effort * self._surrogate.evaluations
        largest = math.log(max(self._width, self._thickness, thinnest) / thinnest)
        # Tips either touch the membrane, or keep a clearance from it.
        is_flush = start.height >= self._thickness
        tips = (0, 0) if is_flush else (math.sqrt(self._gap / self._thickness), 0.97)
        bases = math.log(self._least_base / thinnest), largest
        limits = np.array([(0, largest), (0, largest), bases, tips])
        first = self._fitted(count, has_base, np.clip(self._variables(start), *limits.T))
        if first is None:
            return None
        tried: dict[bytes, Candidate] = {}
        slopes: dict[bytes, Array] = {}

        def pattern(x: Array) -> Pattern:
            return self._pattern(count, has_base, x)

        def values(x: Array) -> Array:
            if x.tobytes() not in tried:
                so_far = list(tried.values())
                if len(so_far) == budget or _is_hopeless(so_far, to_beat):
                    raise _BudgetSpent
                if not self._surrogate.is_fitted and _has_stalled(so_far):
                    raise _BudgetSpent
                tried[x.tobytes()] = Candidate(
                    pattern(x), self._surrogate.evaluate(pattern(x)) + offset
                )
            return tried[x.tobytes()].values

        def slope(x: Array) -> Array:
            if x.tobytes() not in slopes:
                if x.tobytes() != next(reversed(tried), None):
                    tried.pop(x.tobytes(), None)  # The surrogate must be at this pattern.
                values(x)
                slopes[x.tobytes()] = self._slopes(pattern, x)
            return slopes[x.tobytes()]

        rules = [{"type": "ineq", "fun": lambda x: self._slack(pattern(x))}]
        if len(values(first)) > 1:
            rules.append(
                {"type": "ineq", "fun": lambda x: -values(x)[1:], "jac": lambda x: -slope(x)[1:]}
            )
        # SLSQP's first step is as long as the gradient.
        scale = _FIRST_STEP / max(math.hypot(*slope(first)[0]), 0.03)
        with contextlib.suppress(_BudgetSpent):
            minimize(
                lambda x: scale * values(x)[0],
                first,
                jac=lambda x: scale * slope(x)[0],
                method="SLSQP",
                bounds=limits,
                constraints=rules,
                options={"maxiter": budget, "ftol": scale * 1e-3 / budget},
            )
        fitting = (c for c in tried.values() if self._slack(c.pattern).min() > -self._gap / 4)
        best = min(fitting, key=lambda candidate: candidate.rank)
        log.info("%s: %s", best.pattern.numbers(), list(map(from_signed_log, best.values)))
        return best

    def _slopes(self, pattern: Callable[[Array], Pattern], x: Array) -> Array:
        lengths = np.r_[self._room.thinnest * np.exp(x[:3]), 2 * self._thickness * x[3] or 1]
        # A change of pitch moves the outer sites the most.
        steps = self._surrogate.step / lengths / [*[max(pattern(x).count / 4, 1)] * 2, 1, 1]
        steps[3] = min(steps[3], x[3])
        pairs = [(pattern(x - step), pattern(x + step)) for step in np.diag(steps)]
        return np.asarray(self._surrogate.changes(pairs) / (2 * steps + 1e-300))
