"""Design updates by the method of moving asymptotes, through pyMMAopt."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyMMAopt.mma
from pyMMAopt import MMAClient
from scipy.optimize import minimize

from poretop._meshes.arrays import Array

# Keeps every cell slightly conducting, as pyMMAopt's interior-point method would.
MIN_DENSITY = 1e-6
_MAX_ROOT_ITERATIONS = 100
_DUAL_TOLERANCE = 1e-6  # on each constraint


@dataclass
class MMAState:
    """What one update hands to the next."""

    steps: int = 0
    multiplier: float = 1.0
    arrays: dict[str, Array] = field(default_factory=dict)  # older designs and the asymptotes


@contextmanager
def _silenced() -> Iterator[None]:
    printer, pyMMAopt.mma.print = pyMMAopt.mma.print, lambda message: None
    try:
        yield
    finally:
        pyMMAopt.mma.print = printer


def _minimiser(p: Array, q: Array, low: Array, upp: Array) -> Array:
    """Return the x that minimises p / (upp − x) + q / (x − low), before the move limits."""
    return np.asarray(low + (upp - low) / (1 + np.sqrt(p / q)))


class MMA(MMAClient):
    """MMA in the L2 metric, with the subproblem solved through its dual."""

    def __init__(self, cell_volumes: Array, constraints: int) -> None:
        settings = {
            "m": constraints,
            "xmin": np.full_like(cell_volumes, MIN_DENSITY),
            "xmax": np.ones_like(cell_volumes),
            "Mdiag": cell_volumes,
            "gcmma": False,
        }
        with _silenced():
            super().__init__(settings)
        self._multiplier = 1.0

    def update(
        self, design: Array, constraints: Array, gradients: Array, move: float, state: MMAState
    ) -> Array:
        """The next design. `gradients` has the objective's row first; `state` is advanced."""
        self.move, self._multiplier = move, state.multiplier
        old, older, low, upp = (state.arrays.get(k, design) for k in ("old", "older", "low", "upp"))
        low, upp = self.moveAsymp(design, old, older, low, upp, state.steps)
        lower, upper, _ = self.moveLim(state.steps, design, old, older, low, upp, None)
        riesz = gradients / self.Mdiag
        floors = np.full(self.m, self.raa0)
        p0, q0, p, q, _, b = self.mmasubMat(
            design, low, upp, 0.0, riesz[0], constraints, riesz[1:], self.raa0, floors
        )
        updated: Array = self.subsolvIP(lower, upper, low, upp, p0, q0, p, q, b)[0]
        state.steps, state.multiplier = state.steps + 1, self._multiplier
        state.arrays = {"old": design, "older": old, "low": low, "upp": upp}
        return updated

    def _by_dual(self, *subproblem: Array) -> tuple[Array] | None:
        """Find the step for several constraints, or None if the dual's search stalls."""
        lower, upper, low, upp, p0, q0, p, q, b = subproblem
        p, q = np.vstack([p0, p]), np.vstack([q0, q])

        def design(multipliers: Array) -> Array:
            weights = np.append(1, multipliers)
            return np.asarray(np.clip(_minimiser(weights @ p, weights @ q, low, upp), lower, upper))

        def negative_dual(multipliers: Array) -> tuple[float, Array]:
            x, elastic = design(multipliers), np.maximum(multipliers - self.c, 0) / self.d
            sums = self.comm.allreduce(p @ (self.Mdiag / (upp - x)) + q @ (self.Mdiag / (x - low)))
            value = sums[0] + multipliers @ (sums[1:] + b) - self.d @ elastic**2 / 2
            return -value, elastic - sums[1:] - b

        found = minimize(
            negative_dual,
            np.ones(self.m),
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, None)] * self.m,
            options={"ftol": 0, "gtol": 0.1 * _DUAL_TOLERANCE},
        )
        misses = np.where(found.x > 0, np.abs(found.jac), -found.jac)
        return (design(found.x),) if misses.max() < _DUAL_TOLERANCE else None

    def subsolvIP(self, *subproblem: Array) -> Any:  # noqa: N802
        if self.m > 1:
            return self._by_dual(*subproblem) or super().subsolvIP(*subproblem)
        lower, upper, low, upp, p0, q0, p, q, b = subproblem
        if self.m == 0:
            return (np.clip(_minimiser(p0, q0, low, upp), lower, upper),)

        # Newton's method on the dual's slope, which falls as the multiplier grows. Beyond c, an
        # elastic variable gives way, so an impossible constraint still has a root.
        p, q, c, d = p[0], q[0], self.c[0], self.d[0]
        multiplier, below, above = self._multiplier, -1.0, np.inf
        for _ in range(_MAX_ROOT_ITERATIONS):
            p_sum, q_sum = p0 + multiplier * p, q0 + multiplier * q
            free = _minimiser(p_sum, q_sum, low, upp)
            x = np.clip(free, lower, upper)
            to_upp, to_low = 1 / (upp - x), 1 / (x - low)
            upp_term, low_term = p * to_upp, q * to_low
            derivative = upp_term * to_upp - low_term * to_low
            curvature = 2 * (p_sum * to_upp * to_upp * to_upp + q_sum * to_low * to_low * to_low)
            sums = [upp_term + low_term, (x == free) * derivative * derivative / curvature]
            value, slope = self.comm.allreduce(np.array(sums) @ self.Mdiag)
            value += b[0] - max(multiplier - c, 0) / d
            slope += (multiplier >= c) / d
            if abs(value) < 1e-9 or (multiplier == 0 and value < 0):
                break
            below, above = (multiplier, above) if value > 0 else (below, multiplier)
            guess = max(multiplier + value / slope, 0) if slope > 0 else np.inf * np.sign(value)
            if not below < guess < above or guess < 0:
                bisection = (below + above) / 2 if below >= 0 else 0.0
                guess = 10 * multiplier + 1e-3 if np.isinf(above) else bisection
            multiplier = float(guess)
        self._multiplier = multiplier
        return (x,)
