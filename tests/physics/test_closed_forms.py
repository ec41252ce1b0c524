"""With contacts across the whole width, a uniform electrode is one-dimensional."""

import numpy as np
import pytest
from scipy.integrate import simpson, solve_bvp

import poretop
from closed_forms import BRUGGEMAN, newman_tobias, order, ramp_response, slab
from helpers import FULL_CONTACTS, simulation_of


def test_redox_converges_at_second_order(monolith):
    tau, delta, sizes = 0.3, 4, [0.1, 0.05, 0.025, 0.0125]
    exact = newman_tobias(BRUGGEMAN, BRUGGEMAN / tau, 2 * delta / (1 + tau))
    cases = [slab(size, model="redox", tau=tau, delta=delta, mu=1e-5) for size in sizes]
    errors = [monolith(case)["mean_potential"] / exact - 1 for case in cases]
    assert order(sizes, errors) == pytest.approx(2, abs=0.15)
    assert abs(errors[-1]) < 2e-4


def test_3d_objective_counts_all_four_quarters(monolith):
    case = slab(0.1, dimension=3, model="redox", tau=1, delta=0.5, mu=1e-5)
    exact = 4 * newman_tobias(BRUGGEMAN, BRUGGEMAN, 0.5)
    assert monolith(case)["objective"] == pytest.approx(exact, rel=2e-3)


def test_supercapacitor_converges_at_second_order(monolith):
    xi, sizes = 0.5, [0.2, 0.1, 0.05]
    exact = 2 * np.array(ramp_response(BRUGGEMAN, xi))
    cases = [
        slab(size, model="supercapacitor", tau=1e-8, xi=xi, time_steps=30_000) for size in sizes
    ]
    computed = np.array([(n["energy_stored"], n["energy_loss"]) for n in map(monolith, cases)])
    assert order(sizes, computed[:, 1] / exact[1] - 1) == pytest.approx(2, abs=0.3)
    assert computed[-1] == pytest.approx(exact, rel=1e-3)


def test_slow_charge_sees_a_third_of_both_resistances(monolith):
    tau, xi = 2, 1e-5
    numbers = monolith(slab(0.025, model="supercapacitor", tau=tau, xi=xi, time_steps=5000))
    assert numbers["energy_loss"] == pytest.approx(2 * xi * (1 + tau) / BRUGGEMAN / 3, rel=1e-3)


def test_general_materials_and_unequal_kinetics(domain_of):
    """Against a collocation solution of the nonlinear 1D equations."""
    tau, delta, mu, ratio, density = 0.4, 2, 3, 0.6, 0.3
    case = slab(
        0.025,
        model="redox",
        **{"tau": tau, "delta": delta, "mu": mu, "cathodic_ratio": ratio},
        **{"porosity": 0.4, "bruggeman": 0.25, "bruggeman_exponent": 2},
        second_material={"porosity": 0.8, "specific_area": 0.2},
    )
    kappa, sigma = (0.7 * 0.8 + 0.3 * 0.5 * 0.4) ** 2, (0.7 * 0.2 + 0.3 * 0.6) ** 2 / tau
    area = 0.7 * 0.2 + 0.3

    def slopes(_, u):
        gap, ionic_current = u[0] - u[1], u[2]
        reaction = area * (np.exp(mu * gap) - np.exp(-ratio * mu * gap))
        return [
            (1 - ionic_current) / sigma,
            ionic_current / kappa,
            -delta / mu / (1 + tau) * reaction,
        ]

    y = np.linspace(0, 1, 50)
    exact = solve_bvp(slopes, lambda a, b: [a[0], a[2], b[2] - 1], y, np.zeros((3, 50)), tol=1e-7)
    domain = domain_of(case)
    numbers = simulation_of(case, domain).run(np.full_like(domain.cell_volumes, density)).columns()
    assert exact.success
    assert numbers["mean_potential"] == pytest.approx(exact.y[1, -1], rel=5e-4)


def test_overpotential_in_volts(monolith):
    length, kappa, sigma, area, exchange, current = 2e-3, 30, 100, 2e5, 5, 0.5
    cell = {
        "thickness": "2 mm",
        "electrolyte_conductivity": "300 mS/cm",
        "solid_conductivity": "1 S/cm",
        "specific_area": "2000 1/cm",
        "exchange_current_density": "0.5 mA/cm2",
        "current_density": "50 µA/cm²",
        "temperature": "25 °C",
        "transfer_coefficient": 0.3,
        "cathodic_transfer_coefficient": 0.3,
    }
    conductance = area * exchange * 0.6 * 96485.332 / (8.3144626 * 298.15)  # S/m³
    exact = current * newman_tobias(
        BRUGGEMAN * kappa / length, BRUGGEMAN * sigma / length, conductance * length
    )
    numbers = monolith(slab(0.025, model="redox", cell=cell))
    assert numbers["overpotential_V"] == pytest.approx(exact, rel=1e-3)


def test_energies_in_joules(monolith):
    cell = {
        "thickness": "500 um",
        "electrolyte_conductivity": "2 S/m",
        "solid_conductivity": "1e8 S/m",
        "specific_area": "200 m2/cm3",
        "double_layer_capacitance": "10 uF/cm^2",
        "scan_rate": "50 mV/s",
        "voltage_window": "2 V",
    }
    case = poretop.make_case(
        model="supercapacitor",
        cell=cell,
        time_steps=5000,
        mesh={"size": "12.5 um"},
        geometry={"width": "1 mm", "depth": "3 cm", **FULL_CONTACTS},
    )
    # The same series as in `ramp_response`, but in SI units and integrated numerically.
    length, footprint, capacitance, rate, seconds = 5e-4, 1e-3 * 3e-2, 2e7, 0.05, 40
    conductivity = 2 * BRUGGEMAN
    k = (np.arange(300)[:, None] + 0.5) * np.pi / length
    t = seconds * np.linspace(0, 1, 2001) ** 2
    modes = -np.expm1(-conductivity / capacitance * k**2 * t) / k**2
    amperes = footprint * 2 * capacitance * rate / length * modes.sum(axis=0)
    supplied = simpson(amperes * rate * t, x=t)
    numbers = monolith(case)
    stored, lost = np.array(ramp_response(BRUGGEMAN, 2e7 * length**2 / 2 / seconds))
    joules = capacitance * length * footprint * 2**2
    assert numbers["energy_stored_J"] + numbers["energy_loss_J"] == pytest.approx(
        supplied, rel=2e-3
    )
    assert numbers["energy_stored_J"] == pytest.approx(stored * joules, rel=1e-3)
    assert numbers["efficiency_percent"] == pytest.approx(100 * stored / (stored + lost), rel=1e-3)
    assert numbers["charging_time_s"] == pytest.approx(seconds)
