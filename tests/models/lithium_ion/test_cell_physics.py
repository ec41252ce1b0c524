"""The lithium-ion equations, against PyBaMM, closed forms, balances and Taylor remainders."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import eigvalsh

import poretop
import pybamm_cell
from helpers import BPX, cell_case, edited_bpx
from poretop._models.lithium_ion.design.optimization import PatternOptimization
from poretop._models.lithium_ion.design.simulation import CellSimulation, divided
from poretop._models.lithium_ion.parameters.functions import Expression, Sum
from poretop._models.lithium_ion.physics.laws import fast
from poretop._models.lithium_ion.physics.sphere import sphere
from poretop._models.lithium_ion.shapes.boxes import Boxes
from poretop._models.lithium_ion.shapes.relief import CutPattern
from poretop._models.lithium_ion.study.given import given_shape
from poretop._models.lithium_ion.study.protocol import CURRENT, MARGIN, VOLTAGE
from poretop._models.registry import open_model
from poretop._pipeline.evaluation import evaluate
from poretop._solvers.nonlinear import limited_step
from poretop._solvers.time import bdf2, limited_stepper


def as_shipped(document):
    pass


def with_varying_diffusivity(document):
    sections = document["Parameterisation"]
    sections["Negative electrode"]["Diffusivity [m2.s-1]"] = "4e-15 + 2e-13 * exp(-6 * x)"
    sections["Positive electrode"]["Diffusivity [m2.s-1]"] = "2e-14 * (0.3 + 8 * (x - 0.6) ** 2)"


def with_a_plateau_as_a_table(document):
    """An invented cathode that is flat like iron phosphate, and a cell that feels the cold."""
    sections, x = document["Parameterisation"], np.linspace(0, 1, 201)
    potential = 3.42 - 0.02 * x + 0.5 * np.exp(-40 * x) - 1.2 * np.exp(-30 * (1 - x))
    sections["Cell"] |= {"Lower voltage cut-off [V]": 2.3, "Upper voltage cut-off [V]": 3.9}
    sections["Positive electrode"] |= {
        "OCP [V]": {"x": x.tolist(), "y": potential.tolist()},
        "Minimum stoichiometry": 0.05,
        "Maximum stoichiometry": 0.95,
        "Maximum concentration [mol.m-3]": 41400,
        "Diffusivity [m2.s-1]": 2e-14,
        "Diffusivity activation energy [J.mol-1]": 30000,
        "Entropic change coefficient [V.K-1]": "1e-3 * (x - 0.3)",
    }
    sections["Electrolyte"]["Conductivity activation energy [J.mol-1]"] = 15000


def flat(file, more=None, **protocol):
    case = poretop.make_case(
        model="lithium-ion", parameters=file, structure="none", protocol=protocol, **(more or {})
    )
    solution = evaluate(open_model(case), Boxes.flat())
    return case.protocol_for(case.chemistry), (solution.metrics.columns(), solution.course, None)


@pytest.mark.parametrize(
    ("edit", "rate", "kelvin"),
    [
        (as_shipped, 1, 298.15),
        (as_shipped, 3, 298.15),
        (with_varying_diffusivity, 1, 298.15),
        (with_a_plateau_as_a_table, 1, 283.15),
    ],
)
def test_discharge_agrees_with_pybamm(tmp_path, edit, rate, kelvin):
    file = edited_bpx(tmp_path, edit)
    protocol, (numbers, course, _) = flat(
        file, kind="discharge", c_rate=rate, temperature=f"{kelvin} K"
    )
    times, voltages, _, energy = pybamm_cell.course(
        file, protocol.current, protocol.time, 1, temperature=kelvin, points=80
    )
    ours = np.interp(times, *([row[key] for row in course] for key in ("time_s", "voltage_V")))
    assert np.sqrt(np.mean((ours - voltages) ** 2)) < 3e-3
    assert numbers["energy_mWh_per_cm2"] == pytest.approx(energy, rel=3e-3)


def test_charge_at_the_plating_margin_agrees_with_pybamm():
    protocol, (numbers, course, _) = flat(BPX, kind="charge", c_rate=2, time="15 min", from_soc=0.1)
    charge = pybamm_cell.course(BPX, -protocol.current, 900, 0.1)[2]
    assert [course[0]["limit"], course[-1]["limit"]] == ["current", "plating margin"]
    assert numbers["charge_mAh_per_cm2"] == pytest.approx(charge, rel=5e-3)
    assert numbers["min_plating_margin_V"] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "theirs"),
    [
        ({}, {}),
        ({"electrolyte.thermodynamic_factor": 2.5}, {"factor": 2.5}),
        (
            {"negative.thickness": "110 um", "positive.thickness": "60 um"},
            {"thickness": {"negative": 110e-6, "positive": 60e-6}},
        ),
    ],
)
@pytest.mark.long
def test_cc_cv_agrees_with_pybamm(keys, theirs):
    protocol, (numbers, course, _) = flat(
        BPX, keys, kind="cc-cv", c_rate=2, from_soc=0.1, to_soc=0.8
    )
    seconds = numbers["time_to_soc_s"]
    times, voltages, charge, _ = pybamm_cell.course(
        BPX, -protocol.current, seconds, 0.1, is_cc_cv=True, points=80, **theirs
    )
    ours = np.interp(times, *([row[key] for row in course] for key in ("time_s", "voltage_V")))
    assert [course[0]["limit"], course[-1]["limit"]] == ["current", "voltage"]
    assert np.sqrt(np.mean((ours - voltages) ** 2)) < 3e-3
    assert course[-1]["charge_mAh_per_cm2"] == pytest.approx(charge, rel=5e-3)
    assert course[-1]["state_of_charge"] == pytest.approx(0.8, abs=1e-3)


@pytest.mark.long
def test_highest_safe_rate_is_where_plating_begins():
    def charged(rate):
        return flat(BPX, kind="cc-cv", c_rate=rate, from_soc=0.1, to_soc=0.8)[1][0]

    safe = charged(2)["max_safe_c_rate"]
    assert "plating_onset_s" not in charged(0.98 * safe)
    assert 0.1 < charged(1.02 * safe)["plating_onset_soc"] <= 0.8


def test_discharge_with_a_thin_cathode_reaches_its_cutoff():
    protocol, (numbers, *_) = flat(
        BPX, {"positive.thickness": "40 um"}, kind="discharge", c_rate=0.2
    )
    theirs = pybamm_cell.course(BPX, protocol.current, 1e5, 1, thickness={"positive": 40e-6})
    assert numbers["end_voltage_V"] == pytest.approx(2.5)
    assert numbers["energy_mWh_per_cm2"] == pytest.approx(theirs[3], rel=1e-3)


@pytest.mark.long
def test_slow_particles_are_refined_until_they_agree_with_pybamm(tmp_path):
    def slow(document):
        document["Parameterisation"]["Positive electrode"]["Diffusivity [m2.s-1]"] = 1e-17

    protocol, (numbers, *_) = flat(file := edited_bpx(tmp_path, slow), kind="discharge", c_rate=1)
    theirs = pybamm_cell.course(file, protocol.current, 1000, 1, points=80, stretch=7)
    assert numbers["energy_mWh_per_cm2"] == pytest.approx(theirs[3], rel=0.01)
    assert abs(numbers["energy_mWh_per_cm2"] / theirs[3] - 1) < numbers["objective_error"] < 0.03


@pytest.mark.parametrize("seed", range(4))
def test_slow_charge_and_discharge_return_the_same_charge(seed):
    """Whatever is overridden or cut, a full cell holds what a charge from empty has put in."""
    random = np.random.default_rng(seed)
    keys = {
        "negative.thickness": f"{random.uniform(60, 130)} um",
        "positive.thickness": f"{random.uniform(50, 100)} um",
        "structure": ("negative", "positive", "both")[seed % 3],
        "design.grooves": {"pitch": "70 um", "width": "25 um", "depth": random.uniform(0.1, 0.9)},
    }
    slow = {"c_rate": 0.02, "steps": 8, "time": ...}
    into, out = (
        open_model(case).solve(given_shape(case)).metrics.quantities["charge_mAh_per_cm2"]
        for protocol in (
            {"kind": "cc-cv", "from_soc": 0, "to_soc": 0.9},
            {"kind": "discharge", "from_soc": 0.9},
        )
        for case in [cell_case(**keys, protocol=slow | protocol)]
    )
    assert out == pytest.approx(into, rel=0.01)


def test_anisotropic_cell_acts_as_an_isotropic_one_that_is_stretched():
    """With four times the transport along every layer, a cell may be twice as wide."""
    case = cell_case()
    chemistry = case.chemistry
    part = divided(case, Boxes.cut([np.array([0, 0.3, 1])], {"negative": np.array([0.6, 0])}), 1)
    # A channel is isotropic, so the faster region here is coating with other pores.
    is_open = ~part.solid.ravel("F")
    part = replace(part, solid=np.ones_like(part.solid))

    def charge(stretch):
        layers = {
            name: replace(
                layer, in_plane_transport_efficiency=stretch**2 * layer.transport_efficiency
            )
            for name, layer in zip(
                ("negative", "separator", "positive"), chemistry.layers, strict=True
            )
        }
        simulation = CellSimulation(
            part, replace(chemistry, **layers), stretch * case.width, case.resolution
        )
        simulation.cell._of_layer.dat.data[simulation.domain.cells.scatter(is_open), 1:3] *= 5
        simulation.cell._of_layer.dat.data[:, 3] *= 1e3  # Electrons have no in-plane key.
        return simulation.run(case.protocol_for(chemistry)).numbers["charge_mAh_per_cm2"]

    flat_cell = open_model(case).solve(Boxes.flat()).metrics.quantities["charge_mAh_per_cm2"]
    assert charge(2) == pytest.approx(charge(1), rel=1e-5)
    assert charge(1) > 1.05 * flat_cell


def test_thermodynamic_factor_may_be_a_number_an_expression_or_a_table():
    same = ("1 + x / 1000", {"x": [0, 10_000], "y": [1, 11]})
    expression, table, number = (
        open_model(cell_case(electrolyte={"thermodynamic_factor": each}))
        .solve(Boxes.flat())
        .metrics
        for each in (*same, 1)
    )
    assert expression.objective == pytest.approx(table.objective, rel=1e-6)
    assert expression.gain_over(number) < -0.05


@pytest.mark.long
@pytest.mark.parametrize("kind", ["charge", "discharge"])
def test_column_of_a_flat_cell_agrees_with_the_general_assembler(tmp_path, monkeypatch, kind):
    protocol = {"kind": kind, "c_rate": 2, "time": "600 s", "steps": 4}
    file = edited_bpx(tmp_path, with_varying_diffusivity)
    case = poretop.make_case(
        model="lithium-ion", parameters=file, structure="none", protocol=protocol
    )
    with monkeypatch.context() as patched:
        patched.setattr(limited_step, "CondensedEquations", None)
        ours = open_model(case).solve(Boxes.flat()).metrics.columns()
    monkeypatch.setattr(limited_step.LimitedStep, "_column", lambda _: None)
    theirs = open_model(case).solve(Boxes.flat()).metrics.columns()
    for name in ("charge_mAh_per_cm2", "energy_mWh_per_cm2", "end_voltage_V", "min_salt_share"):
        assert ours[name] == pytest.approx(theirs[name], rel=1e-8), name


@pytest.mark.parametrize(
    "text", ["2 ** x / cosh(3 * x) - (x - 0.5) ** 3", "log(x) * sqrt(x) ** x", "tanh(sinh(-x)) + 4"]
)
def test_compiled_expression_has_the_values_and_slopes_of_a_complex_step(text):
    function, x = Sum((3, Expression(text))), np.linspace(0.1, 0.9, 12).reshape(4, 3)
    assert not isinstance(fast(function), Sum)
    assert np.array(fast(function)(x)) == pytest.approx(np.array(function(x)), rel=1e-12)


@pytest.mark.long
def test_cell_that_runs_out_of_salt_gives_a_result():
    _, (numbers, *_) = flat(BPX, kind="discharge", c_rate=8)
    assert numbers["min_salt_share"] < 1e-3
    assert numbers["end_voltage_V"] == pytest.approx(2.5)
    assert 0 < numbers["time_s"] < 0.5 * 3600 / 8


def test_sphere_has_the_decay_rates_of_the_closed_form():
    _, weights, slopes = sphere(1)
    rates = eigvalsh(slopes.T @ (weights[:, None] * slopes), np.diag(weights))
    roots = np.sqrt(rates[1:4])
    assert np.tan(roots) == pytest.approx(roots, rel=1e-4)


def test_lithium_salt_and_charge_balance():
    case = cell_case(structure="both")
    grooves = CutPattern("fins", {"negative": 0.6, "positive": 0.3}, 70e-6, 20e-6)
    part, chemistry = divided(case, grooves, 1), case.chemistry
    simulation = CellSimulation(
        part, chemistry, case.width, case.resolution._replace(tolerance=1e-10)
    )
    numbers, _, state, _ = simulation.run(case.protocol_for(case.chemistry))
    fields = simulation.cell.fields(state)
    layer, density = fields.cell_data["layer"], fields.cell_data["physical_density"]
    for number, coating in ((0, chemistry.negative), (2, chemistry.positive)):
        start = (
            0.1 * simulation.cell.capacity / coating.capacity / simulation.cell.kept[number // 2]
        )
        gained = np.nan_to_num(fields.cell_data["state_of_charge"] - start)
        mean = np.average(gained[layer == number], weights=fields.volumes[layer == number])
        assert mean * coating.capacity / 36_000 == pytest.approx(
            numbers["charge_mAh_per_cm2"], rel=1e-7
        )
    pores = 1 - density * (1 - np.array([each.porosity for each in chemistry.layers])[layer])
    salt = fields.point_data["salt_mol_per_m3"][fields.cells].mean(axis=1)
    assert np.ptp(salt) > 100
    assert np.average(salt, weights=pores * fields.volumes) == pytest.approx(1000, rel=1e-7)


@pytest.mark.long
def test_holes_that_join_up_act_as_grooves():
    """The same pattern in 3D, turned so that it varies along y."""
    case = cell_case()
    part = divided(case, CutPattern("fins", {"negative": 0.6}, 70e-6, 20e-6), 1)
    turned = Boxes((np.array([0, 0.4, 1]), *part.lines), np.stack([part.solid] * 2))
    flat, solid = (
        CellSimulation(each, case.chemistry, case.width, case.resolution)
        .run(case.protocol_for(case.chemistry))
        .numbers
        for each in (part, turned)
    )
    assert solid["charge_mAh_per_cm2"] == pytest.approx(flat["charge_mAh_per_cm2"], rel=2e-4)


def tight_problem(**keys):
    optimization = PatternOptimization(cell_case(structure="both", **keys), None)
    problem = optimization.problem
    problem.cycler.stepper.step._tolerance = 1e-11
    problem.set_stage(optimization.stages[0])
    return problem, 0.55 + 0.3 * np.sin(30 * problem.domain.centroids[:, 0])


@pytest.mark.parametrize(
    ("protocol", "limits"),
    [
        ({"c_rate": 1.3}, {CURRENT, MARGIN}),
        ({"c_rate": 1.5, "cutoff": "3.9 V", "plating_margin": "-1 V"}, {CURRENT, VOLTAGE}),
        (
            {"kind": "discharge", "c_rate": 2, "from_soc": 0.7, "steps": 8},
            {CURRENT, VOLTAGE},
        ),
    ],
)
def test_gradient_passes_a_taylor_test_while_the_limit_changes(protocol, limits):
    problem, design = tight_problem(protocol=protocol)
    design = 1 - 0.5 * (1 - design)
    direction = np.random.default_rng(0).random(len(design))
    start = problem.evaluate(design)
    assert {moment.limit for moment in problem.cycler.stepper.moments} == limits
    slopes, steps = problem.gradients() @ direction, 2e-4 / 2 ** np.arange(3)
    ends = [problem.evaluate(design + step * direction) for step in steps]
    remainders = np.abs([end.objective - start.objective for end in ends] - steps * slopes[0])
    assert np.log2(remainders[:-1] / remainders[1:]) == pytest.approx(2, abs=0.15)
    assert (ends[-1].loads - start.loads) / steps[-1] == pytest.approx(slopes[1:], rel=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"protocol": {"kind": "cc-cv", "time": ..., "to_soc": 0.7}},
        {"manufacturing": {"wall_angle": "10 deg"}},
        {"electrolyte.thermodynamic_factor": "1 + x / 800", "negative.in_plane_tortuosity": 2},
    ],
)
def test_gradient_passes_a_taylor_test_with_a_laboratorys_keys(keys):
    problem, design = tight_problem(**keys)
    design = 1 - 0.5 * (1 - design)
    direction, start = np.random.default_rng(0).random(len(design)), problem.evaluate(design)
    slope, steps = problem.gradients()[0] @ direction, 2e-4 / 2 ** np.arange(3)
    changes = [problem.evaluate(design + h * direction).objective - start.objective for h in steps]
    remainders = np.abs(changes - steps * slope)
    assert np.log2(remainders[:-1] / remainders[1:]) == pytest.approx(2, abs=0.2)


def test_long_protocol_keeps_few_states_and_has_the_same_gradient(monkeypatch):
    problem, design = tight_problem(protocol={"steps": 25})
    problem.evaluate(design)
    whole = problem.gradients()[0]
    monkeypatch.setattr(bdf2, "KEPT_BYTES", 0)
    problem.evaluate(design)
    assert len(problem.cycler.stepper._bdf2._kept) <= 6
    assert problem.gradients()[0] == pytest.approx(whole, rel=1e-9, abs=1e-14)


def test_step_that_does_not_converge_is_cut(monkeypatch):
    case = cell_case(structure="none", protocol={"steps": 20})
    expected = poretop.evaluate(case)
    solve = limited_stepper.LimitedStepper._solve

    def fussy(stepper, pair, moment, count):
        if moment.weights[0] < 1 / 8:
            raise poretop.ConvergenceError("too long")
        return solve(stepper, pair, moment, count)

    monkeypatch.setattr(limited_stepper.LimitedStepper, "_solve", fussy)
    solution = evaluate(open_model(case), Boxes.flat())
    assert len(solution.course) > 80
    assert solution.metrics.objective == pytest.approx(expected["objective"], rel=1e-3)
