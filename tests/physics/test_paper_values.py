"""The values that the paper prints for designs that need no optimisation."""

import pytest

import poretop
from helpers import simulation_of
from poretop._models.redox.newton_counts import count_newton_iterations


def supercapacitor(bruggeman, ramp_lag=True):
    return poretop.make_case(
        model="supercapacitor", bruggeman=bruggeman, tau=0.05, xi=0.01, ramp_lag=ramp_lag
    )


def test_mesh_is_the_papers(domain_of):
    grid = domain_of(supercapacitor("original")).grid
    assert (len(grid.cells), len(grid.points)) == (14_796, 7_559)


@pytest.mark.parametrize(
    ("bruggeman", "tau", "printed"), [("original", 0.5, 2.646), ("modified", 0.005, 11.9966)]
)
def test_redox_monolith(monolith, bruggeman, tau, printed):
    case = poretop.make_case(model="redox", bruggeman=bruggeman, tau=tau, delta=1, mu=0.1)
    assert monolith(case)["objective"] == pytest.approx(printed, rel=3e-5)


@pytest.mark.parametrize(
    ("bruggeman", "lag", "stored", "lost"),
    [
        ("original", True, 0.96758, 0.022075),
        ("original", False, 0.97744, 0.022189),  # from an independent solver, not the paper
        ("modified", True, 0.34787, 0.32528),
    ],
)
def test_supercapacitor_monolith(monolith, bruggeman, lag, stored, lost):
    numbers = monolith(supercapacitor(bruggeman, lag))
    assert numbers["energy_stored"] == pytest.approx(stored, rel=3e-5)
    assert numbers["energy_loss"] == pytest.approx(lost, rel=3e-5)


@pytest.mark.parametrize(
    ("bruggeman", "factor", "stored", "lost"),
    [("original", 0.755, 0.54743, 0.016559), ("modified", 1.21, 0.58523, 0.47853)],
)
def test_root_find_recovers_the_charging_time(domain_of, bruggeman, factor, stored, lost):
    case = supercapacitor(bruggeman)
    simulation = simulation_of(case, domain_of(case))
    simulation.run(simulation.monolith)
    matched = simulation.electrode.match({"energy_stored": stored})
    assert matched["charging_time_factor"] == pytest.approx(factor, rel=2e-5)
    assert matched["energy_loss"] == pytest.approx(lost, rel=5e-5)


def test_table_1(domain_of):
    cases = [
        poretop.make_case(model="redox", tau=tau, delta=delta, mu=mu)
        for tau in (0.5, 0.1)
        for mu in (0.1, 5)
        for delta in (1, 25)
    ]
    counts = [count_newton_iterations(case, domain_of(case)) for case in cases]
    assert counts == [2, 1, 5, 3, 2, 1, 4, 2]
