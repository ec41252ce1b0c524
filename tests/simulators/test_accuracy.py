"""Error estimates and refinement, against 1D closed forms with thin layers."""

import numpy as np
import pytest

import poretop
from closed_forms import BRUGGEMAN, SLOW, newman_tobias, slab
from helpers import simulation_of, warnings_of
from poretop._cases.metrics import Metrics
from poretop._simulators.accuracy import with_error


def estimated(case, domain_of):
    simulation = simulation_of(case, domain_of(case))
    return with_error(simulation, simulation.run(simulation.monolith)).columns()


def linear(delta, size=0.05, **keys):
    case = slab(size, model="redox", bruggeman="modified", tau=0.005, delta=delta, mu=1e-6, **keys)
    return case, 2 * newman_tobias(SLOW, BRUGGEMAN / 0.005, 2 * delta / 1.005)


@pytest.mark.parametrize(
    "delta", [0.1, 3, 100, 1000]
)  # layers from four cells to a thirtieth of one
def test_estimate_is_within_a_factor_of_two(domain_of, delta):
    case, exact = linear(delta)
    numbers = estimated(case, domain_of)
    assert 0.5 < numbers["objective_error"] / abs(1 - numbers["objective"] / exact) < 2


@pytest.mark.parametrize("mu", [1, 10])
def test_estimate_in_a_tafel_layer(domain_of, mu):
    """In a deep electrode of ideal solid, κ u'' = 2 δ sinh u, with u = μ Φ2 and κ u' = μ."""
    case = slab(0.05, model="redox", bruggeman="modified", tau=1e-6, delta=1, mu=mu)
    exact = 2 * np.arccosh(1 + mu**2 / (4 * SLOW)) / mu
    numbers = estimated(case, domain_of)
    assert 0.5 < numbers["objective_error"] / abs(1 - numbers["objective"] / exact) < 2
    said = warnings_of(case, Metrics.of(numbers))
    assert "the mesh is too coarse" in said
    assert float(said.rpartition(" ")[2]) < 0.05


def test_refinement_converges_in_a_thin_layer():
    case, exact = linear(100, manufacturing={"min_feature": 0.15})
    assert poretop.evaluate(case)["objective"] == pytest.approx(exact, rel=0.01)
