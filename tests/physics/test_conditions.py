"""Rate laws, membranes, constant currents and operating points, against 1D solutions."""

import numpy as np
import pytest
from scipy.integrate import solve_bvp

import poretop
from closed_forms import BRUGGEMAN, newman_tobias, slab
from helpers import FULL_CONTACTS, physics_of, problem_of, simulation_of, small_case, wavy
from poretop._simulators.grey.problem import Stage
from poretop._simulators.moving_mesh import MovingMeshSimulator
from remainders import TIGHT, assert_taylor_remainders_are_quadratic

LINEAR = {"model": "redox", "tau": 0.3, "delta": 4}
RESISTANCE = newman_tobias(BRUGGEMAN, BRUGGEMAN / 0.3, 8 / 1.3)
LAW = (
    "from helper import FACTOR\nfrom ufl import sinh\n\ndef law(x):\n    return FACTOR * sinh(x)\n"
)
POINTS = [{"mu": 0.5, "weight": 3}, {"mu": 2, "tau": 0.1}]
VARIANTS = {
    "membrane": ("redox", {"membrane_resistance": 0.2}),
    "overpotential": ("redox", {"mu": None, "overpotential": 2, "membrane_resistance": 0.2}),
    "Tafel": ("redox", {"kinetics": "tafel"}),
    "limited": ("redox", {"kinetics": "limiting-current", "limiting_current": 20}),
    "sum": ("redox", {"operating_points": POINTS}),
    "ramp behind a membrane": ("supercapacitor", {"membrane_resistance": 0.2}),
    "current": ("supercapacitor", {"xi": None, "current": 0.05}),
    "current and membrane": (
        "supercapacitor",
        {"xi": None, "current": 0.05, "membrane_resistance": 0.2},
    ),
    "worst": (
        "supercapacitor",
        {"operating_points": [{"xi": 0.01}, {"xi": 0.011, "weight": 0.95}], "combine": "worst"},
    ),
}


def collocated(law, mu):
    """The membrane's potential at a unit current, from the 1D equations."""

    def slopes(_, u):
        return [
            (1 - u[2]) * 0.3 / BRUGGEMAN,
            u[2] / BRUGGEMAN,
            -4 / mu / 1.3 * law(mu * (u[0] - u[1])),
        ]

    y = np.linspace(0, 1, 50)
    exact = solve_bvp(slopes, lambda a, b: [a[0], a[2], b[2] - 1], y, np.zeros((3, 50)), tol=1e-7)
    assert exact.success
    return exact.y[1, -1]


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ({"kinetics": "linear"}, lambda x: 2 * x),
        ({"kinetics": "Tafel", "cathodic_ratio": 0.6}, lambda x: -np.exp(-0.6 * x)),
        (
            {"kinetics": "limiting current", "limiting_current": 3},
            lambda x: 2 * np.sinh(x) / (1 + 2 * np.cosh(x) / 3),
        ),
    ],
    ids=["linear", "Tafel", "limited"],
)
def test_shipped_law(monolith, keys, law):
    numbers = monolith(slab(0.025, **LINEAR, mu=3, **keys))
    assert numbers["mean_potential"] == pytest.approx(collocated(law, 3), rel=1e-3)


def test_own_law_follows_an_edit_of_the_file_that_it_imports(monolith, tmp_path):
    (tmp_path / "laws.py").write_text(LAW)
    cases = []
    for factor in (2, 5):
        (tmp_path / "helper.py").write_text(f"FACTOR = {factor}\n")
        cases.append(slab(0.025, **LINEAR, mu=3, kinetics=f"{tmp_path}/laws.py:law"))
        exact = collocated(lambda x, factor=factor: factor * np.sinh(x), 3)
        assert monolith(cases[-1])["mean_potential"] == pytest.approx(exact, rel=1e-3)
    assert cases[0].identity() != cases[1].identity()
    assert str(tmp_path) not in str(cases[0].identity())
    with pytest.raises(poretop.PoretopError, match="has changed since"):
        monolith(cases[0])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 2 * y", r"laws.py, line 2: NameError"),
        ("return x +", r"laws.py, line 2: SyntaxError"),
        ("return x - x**3", "must rise with x"),
        ("return x + 30", "must be negative"),
    ],
)
def test_unusable_law_is_refused_when_it_is_read(tmp_path, body, message):
    (tmp_path / "laws.py").write_text(f"def law(x):\n    {body}\n")
    with pytest.raises(poretop.StudyError, match=message):
        small_case("redox", kinetics=f"{tmp_path}/laws.py:law")


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        ("redox", {"kinetics": "tafle"}, "should be butler-volmer, linear"),
        ("redox", {"kinetics": "limiting-current"}, "limiting_current: is missing"),
        ("redox", {"kinetics": "limiting-current", "limiting_current": 1}, "118% of a solid"),
        ("redox", {"overpotential": 2}, "not both"),
        ("supercapacitor", {"current": 0.1}, "not both"),
        ("redox", {"operating_points": [{"mesh.size": 0.2}]}, "same at every operating point"),
        ("redox", {"operating_points": [{"mu": 1, "weight": 0}]}, "weight: should be a positive"),
        ("redox", {"operating_points": [{"mu": -1}]}, "operating_points.1.mu: should be"),
    ],
)
def test_contradictions_are_named(model, keys, message):
    with pytest.raises(poretop.StudyError, match=message):
        small_case(model, **keys)


def test_membrane_adds_its_resistance_in_series(monolith):
    at_current = monolith(slab(0.025, **LINEAR, mu=1e-5, membrane_resistance=0.7))
    at_potential = monolith(slab(0.025, **LINEAR, overpotential=1e-4, membrane_resistance=0.7))
    assert at_current["mean_potential"] == pytest.approx(RESISTANCE + 0.7, rel=1e-3)
    assert at_potential["driven_mu"] == pytest.approx(1e-4 / (RESISTANCE + 0.7), rel=1e-3)


@pytest.mark.parametrize("mesh", [{}, {"kind": "grid", "dimension": 3}], ids=["2D", "3D grid"])
@pytest.mark.parametrize("resistance", [1e-6, 0.2])
@pytest.mark.long
def test_both_controls_meet_on_any_design(domain_of, mesh, resistance):
    def numbers(**keys):
        case = small_case(
            "redox", mesh={"size": 0.1} | mesh, membrane_resistance=resistance, **keys
        )
        return simulation_of(case, domain := domain_of(case)).run(wavy(domain)).quantities

    overpotential = numbers()["scaled_overpotential"]
    assert numbers(mu=None, overpotential=overpotential)["driven_mu"] == pytest.approx(3, rel=1e-4)


@pytest.mark.long
def test_great_resistance_evens_the_current_out(domain_of):
    cases = [small_case("redox", membrane_resistance=each) for each in (None, 1e4, 1e-3)]
    domain = domain_of(cases[0])
    even, great, small = (
        simulation_of(case, domain).run(wavy(domain)).quantities["mean_potential"] for case in cases
    )
    assert great - 1e4 == pytest.approx(even, rel=1e-3)
    assert small < 0.95 * even


def test_given_overpotential_in_units(monolith):
    cell = {
        "thickness": "2 mm",
        "electrolyte_conductivity": "30 S/m",
        "solid_conductivity": "100 S/m",
        "specific_area": "2e5 1/m",
        "exchange_current_density": "5 A/m2",
        "applied_overpotential": "10 µV",
        "membrane_area_resistance": "2 Ω cm²",
        "temperature": "25 °C",
        "transfer_coefficient": 0.5,
    }
    conductance = 2e5 * 5 * 96485.332 / (8.3144626 * 298.15) * 2e-3
    ohms = newman_tobias(BRUGGEMAN * 15e3, BRUGGEMAN * 50e3, conductance) + 2e-4
    numbers = monolith(case := slab(0.025, model="redox", cell=cell))
    assert numbers["driven_A_per_m2"] == pytest.approx(1e-5 / ohms, rel=1e-3)
    assert numbers["overpotential_V"] == pytest.approx(1e-5)
    assert case.display.headline.scale * numbers["objective"] == pytest.approx(1e4 * ohms, rel=1e-3)


@pytest.mark.long
def test_slow_ramp_loses_in_the_membrane_too(monolith):
    keys = {"tau": 2, "xi": 1e-5, "time_steps": 5000, "membrane_resistance": 4}
    loss = monolith(slab(0.025, model="supercapacitor", **keys))["energy_loss"]
    assert loss == pytest.approx(2e-5 * (4 + 3 / BRUGGEMAN / 3), rel=1e-3)


@pytest.mark.parametrize("resistance", [None, 0.5])
@pytest.mark.long
def test_constant_current_follows_its_fourier_series(monolith, resistance):
    """With a perfect solid conductor, the slab is a rod that is heated at one end."""
    current, k = 2.0, np.pi * np.arange(1, 4000)
    keys = {"tau": 1e-8, "current": current, "time_steps": 20_000}
    numbers = monolith(slab(0.025, model="supercapacitor", membrane_resistance=resistance, **keys))
    rate, settled = BRUGGEMAN * k**2, 2 * current / (BRUGGEMAN * k**2)
    modes = settled * -np.expm1(-rate / current)
    voltage = 1 + current / BRUGGEMAN / 3 - np.sum(settled - modes) + current * (resistance or 0)
    stored = (1 + np.sum(modes**2) / 2) / 2
    supplied = 0.5 + current / BRUGGEMAN / 3 - current * np.sum(modes / rate)
    assert numbers["voltage"] == pytest.approx(voltage, rel=1e-3)
    assert numbers["capacitance"] == pytest.approx(1 / (2 * stored), rel=1e-3)
    expected = (supplied - stored) / current + (resistance or 0)
    assert numbers["resistance"] == pytest.approx(expected, rel=2e-3)


@pytest.mark.long
def test_slow_constant_current_in_farads_and_ohms(monolith):
    cell = {
        "thickness": "500 um",
        "electrolyte_conductivity": "2 S/m",
        "solid_conductivity": "4 S/m",
        "specific_area": "200 m2/cm3",
        "double_layer_capacitance": "10 uF/cm^2",
        "current_density": "0.01 mA/cm2",
        "voltage_window": "2 V",
    }
    numbers = monolith(slab(0.025, model="supercapacitor", cell=cell, time_steps=5000))
    assert numbers["capacitance_F_per_m2"] == pytest.approx(2e7 * 5e-4, rel=1e-3)
    assert numbers["resistance_ohm_m2"] == pytest.approx(5e-4 * 0.75 / BRUGGEMAN / 3, rel=2e-3)
    assert numbers["charging_time_s"] == pytest.approx(1e4 * 2 / 0.1)
    assert numbers["voltage_V"] == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("combine", ["sum", "worst"])
def test_operating_points_combine_their_overpotentials(monolith, combine):
    points = [{"mu": 1e-5, "weight": 3}, {"mu": 2e-5, "delta": 1}]
    numbers = monolith(slab(0.025, **LINEAR, mu=1e-5, operating_points=points, combine=combine))
    first, second = 2 * RESISTANCE, 4 * newman_tobias(BRUGGEMAN, BRUGGEMAN / 0.3, 2 / 1.3)
    expected = 3 * first + second / 2 if combine == "sum" else max(3 * first, second)
    assert numbers["objective"] == pytest.approx(expected, rel=1e-3)
    assert numbers["point1_objective"] == pytest.approx(first, rel=1e-3)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.long
def test_taylor(domain_of, variant):
    model, keys = VARIANTS[variant]
    case = small_case(model, **keys, **(TIGHT if model == "redox" else {}))
    problem = problem_of(case, domain_of(case))
    problem.set_stage(Stage(1, radius=0.08, penalty=2.5, move=0.1))
    assert_taylor_remainders_are_quadratic(problem)


@pytest.mark.parametrize(
    "variant",
    ["membrane", "overpotential", "sum", "ramp behind a membrane", "current and membrane"],
)
@pytest.mark.long
def test_shape_derivative(domain_of, variant):
    model, keys = VARIANTS[variant]
    solver = {"tolerance": 1e-10 if model == "redox" else 1e-3}
    case = small_case(model, **keys, geometry=FULL_CONTACTS, solver=solver)
    mesh = domain_of(case).tagged
    part, (x, y) = MovingMeshSimulator(physics_of(case), case, mesh), mesh.grid.points.T
    density = 0.6 + 0.3 * np.sin(7 * mesh.grid.centroids[:, 0])
    move = np.c_[np.sin(np.pi * x) * (1 + y), np.sin(np.pi * y) * x]  # along the membrane too
    part.evaluate(mesh.grid.points, density)
    slopes = np.einsum("kvd,vd->k", part.gradients(), move)
    ahead, behind = (part.evaluate(mesh.grid.points + h * move, density) for h in (1e-4, -1e-4))
    assert (ahead - behind) / 2e-4 == pytest.approx(slopes, rel=1e-3)


@pytest.mark.parametrize("variant", ["overpotential", "limited", "sum", "current and membrane"])
@pytest.mark.long
def test_part_is_designed_compared_and_drawn(variant):
    model, keys = VARIANTS[variant]
    printable = {"manufacturing": {"min_feature": 0.3}, "optimizer": {"iterations": 8}}
    result = poretop.optimize(small_case(model, **keys, **printable))
    table = result.compare()
    assert table.iloc[0, 0] <= table.iloc[1, 0] * 1.001 < 0.9 * table.iloc[-1, 0]
    assert result.plot().axes
