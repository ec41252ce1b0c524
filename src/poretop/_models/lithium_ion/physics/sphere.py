"""A particle's radius, as one spectral element in r². A few nodes give many digits."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

from poretop._meshes.arrays import Array

# The nodes, and how strongly they crowd towards the surface, where slow diffusion keeps its layer.
REFINEMENTS = ((6, 0.0), (10, 0.0), (12, 2.5), (12, 4.5))


class Sphere(NamedTuple):
    radii: Array  # over that of the particle; the last is 1
    weights: Array  # of the volume, adding up to 1
    slopes: Array  # turns values at the nodes into their derivatives by the radius


@cache
def sphere(refinement: int) -> Sphere:
    """Return a particle on Gauss-Radau points, where the mass matrix is diagonal."""
    nodes, grading = REFINEMENTS[refinement]
    points = np.append(roots_jacobi(nodes - 1, 1, 0.5)[0], 1)
    to_series = np.linalg.inv(legendre.legvander(points, nodes - 1))
    samples, shares = roots_jacobi(nodes, 0, 0.5)
    weights = shares / shares.sum() @ legendre.legvander(samples, nodes - 1) @ to_series
    even = squares = (points + 1) / 2
    stretch = np.ones(nodes)  # of r², by the element's own coordinate
    if grading:
        squares = 1 - np.sinh(grading * (1 - even)) / np.sinh(grading)
        stretch = grading * np.cosh(grading * (1 - even)) / np.sinh(grading)
    weights = weights * stretch * np.sqrt(squares / even)
    radii = np.sqrt(squares)
    by_point = legendre.legvander(points, nodes - 2) @ legendre.legder(to_series)
    return Sphere(radii, weights / weights.sum(), 4 * (radii / stretch)[:, None] * by_point)
