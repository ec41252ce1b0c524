"""Backward Euler steps of a voltage ramp, expanded in Chebyshev polynomials.

Time runs from 0 to 1, and M u' + K u = 0. Write u = g(t) e + w, where e = (0, 1) and g is the
membrane potential. As K e = 0, the rest obeys M w' + K w = −g' M e and vanishes on the contacts.
With a shift s, the matrix T = (M + s K)⁻¹ M has its spectrum in [0, 1] for every design, and step
n is exactly w_n = h_n(T) T e for a scalar function h_n. So every state is a combination of

    e,  v_0 = T e,  v_1 = (2T − 1) v_0,  v_(j+1) = 2 (2T − 1) v_j − v_(j−1),

with coefficients that depend on neither the design nor the mesh. This module finds them. In a
whole cell, e is (1, 0) in the positive electrode and 0 elsewhere, and all of this holds as well.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from poretop._meshes.arrays import Array

SHIFTS = (0.14, 0.1, 0.07, 0.05, 0.035)
_SAMPLES = 96  # of the spectrum; twice the terms that the tightest tolerance takes


@dataclass(frozen=True)
class Expansion:
    shift: float
    # Each row combines (e, v_0, v_1, ...). Row 0 gives the final state. The other rows give
    # modes z_i such that the trapezoidal time integral of any quadratic q(u) is Σ q(z_i).
    combinations: Array
    # The largest share that v_j or a later vector has in a result, for each j.
    importance: Array

    @property
    def terms(self) -> int:
        return len(self.importance)


def _step_scalar_problem(shift: float, steps: int, lag: bool) -> tuple[Array, Array]:
    """The final state's coefficients, and the time integral of their outer product."""
    nodes = chebyshev.chebpts1(_SAMPLES)
    z = (nodes + 1) / 2
    sampled = np.zeros(1 + _SAMPLES)  # g, then h at each sample
    products = np.zeros((len(sampled), len(sampled)))
    for step in range(1, steps + 1):
        rise = 0.0 if lag and step == 1 else 1 / steps
        sampled[0] += rise
        sampled[1:] = (z * sampled[1:] - rise) / (z + (1 - z) / (shift * steps))
        products += np.outer(sampled, sampled) * (0.5 if step == steps else 1) / steps
    to_coefficients = np.eye(len(sampled))
    to_coefficients[1:, 1:] = np.linalg.inv(chebyshev.chebvander(nodes, _SAMPLES - 1))
    return to_coefficients @ sampled, to_coefficients @ products @ to_coefficients.T


def _expand(shift: float, steps: int, lag: bool, tolerance: float) -> Expansion:
    final, gram = _step_scalar_problem(shift, steps, lag)
    # |h| is smallest at z = 0, so errors are measured against its value there.
    at_zero = np.append(0, (-1.0) ** np.arange(_SAMPLES))
    shares = np.maximum(
        np.abs(final / (final @ at_zero)), np.abs(gram @ at_zero) / (at_zero @ gram @ at_zero)
    )[1:]
    importance = np.maximum.accumulate(shares[::-1])[::-1]
    terms = max(2, int(np.count_nonzero(importance[: _SAMPLES // 2] > tolerance)))
    weights, modes = np.linalg.eigh(gram[: terms + 1, : terms + 1])
    kept = weights > max(1e-2 * tolerance, 1e-15) * (at_zero @ gram @ at_zero)
    combinations = np.vstack([final[: terms + 1], (modes[:, kept] * np.sqrt(weights[kept])).T])
    return Expansion(shift, combinations, importance[:terms] / importance[0])


@cache
def expand_ramp(steps: int, lag: bool, tolerance: float) -> Expansion:
    """The expansion with the fewest terms that meets `tolerance`."""
    candidates = (_expand(shift, steps, lag, tolerance) for shift in SHIFTS)
    return min(candidates, key=lambda expansion: expansion.terms)
