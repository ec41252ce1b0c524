"""Linear redox on voxels, by finite volumes. It shares no code with poretop."""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import cg


def mean_potential(is_solid, size, sigma, kappa, rate):
    """Return Φ2 at the top, where a unit current enters. Open voxels have a κ of 1."""
    numbers = np.arange(is_solid.size).reshape(is_solid.shape)

    def conduction(k):
        total = 0
        for axis in range(3):
            a, b = (np.delete(numbers, end, axis).ravel() for end in (0, -1))
            steps = sparse.eye_array(k.size, format="csr")
            steps = steps[a] - steps[b]
            series = 2 * k.flat[a] * k.flat[b] / (k.flat[a] + k.flat[b] + 1e-300)
            total = total + steps.T @ sparse.diags_array(series / size**2) @ steps
        return total

    ionic, exchange = np.where(is_solid, kappa, 1.0), sparse.diags_array(rate * is_solid.ravel())
    ground = 1.0 * ~is_solid
    ground[:, :, 0] += 2 * sigma / size**2 * is_solid[:, :, 0]
    solid = conduction(sigma * is_solid) + sparse.diags_array(ground.ravel())
    matrix = sparse.block_array(
        [[solid + exchange, -exchange], [-exchange, conduction(ionic) + exchange]]
    )
    load = np.zeros((2, *is_solid.shape))
    load[1, :, :, -1] = 1 / size
    scaling = sparse.diags_array(1 / matrix.diagonal())
    found, failed = cg(matrix.tocsr(), load.ravel(), rtol=1e-6, maxiter=20_000, M=scaling)
    assert not failed
    return float(np.mean(found.reshape(load.shape)[1, :, :, -1] + size / 2 / ionic[:, :, -1]))
