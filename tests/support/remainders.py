"""The Taylor test of a chain from densities to its objective and bounds."""

import numpy as np

from helpers import wavy

TIGHT = {"solver": {"tolerance": 1e-11}}


def values(problem, design):
    evaluation = problem.evaluate(design)
    return np.array([evaluation.objective, *evaluation.loads])


def assert_taylor_remainders_are_quadratic(problem):
    design = wavy(problem.domain)
    direction = np.random.default_rng(1).uniform(-0.5, 1, design.shape)
    at_design = values(problem, design)
    slopes = problem.gradients() @ direction
    steps = 2e-3 / 2 ** np.arange(3)
    remainders = np.abs(
        [values(problem, design + h * direction) - at_design - h * slopes for h in steps]
    )
    is_linear = remainders[0] < 1e-12
    rates = np.log2(remainders[:-1, ~is_linear] / remainders[1:, ~is_linear])
    assert rates.min() > 1.9
    assert np.abs(slopes).min() > 0
