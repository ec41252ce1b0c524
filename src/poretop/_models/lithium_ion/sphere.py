"""A particle's radius, as one spectral element in r². A few nodes give many digits."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

from poretop._geometry.grid import Array


class Sphere(NamedTuple):
    radii: Array  # over that of the particle; the last is 1
    weights: Array  # of the volume, adding up to 1
    slopes: Array  # turns values at the nodes into their derivatives by the radius


@cache
def sphere(nodes: int) -> Sphere:
    """At the Gauss-Radau points, where the mass matrix is exact and diagonal."""
    points = np.append(roots_jacobi(nodes - 1, 1, 0.5)[0], 1)  # 2 r² − 1
    to_series = np.linalg.inv(legendre.legvander(points, nodes - 1))
    samples, shares = roots_jacobi(nodes, 0, 0.5)
    weights = shares / shares.sum() @ legendre.legvander(samples, nodes - 1) @ to_series
    radii = np.sqrt((points + 1) / 2)
    by_point = legendre.legvander(points, nodes - 2) @ legendre.legder(to_series)
    return Sphere(radii, weights, 4 * radii[:, None] * by_point)
