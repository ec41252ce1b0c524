import numpy as np
import pytest
import ufl

import poretop
from helpers import MODELS, finned, problem_of, small_case, wavy
from plain import PlainProblem
from poretop._physics.goals import Goals
from poretop._simulators.grey.problem import Stage
from remainders import TIGHT, assert_taylor_remainders_are_quadratic, values

VARIANTS = {
    "paper": {},
    "printable": {"manufacturing": {"min_feature": 0.3, "max_material": 0.4}},
    "regions and two materials": {
        "geometry": {
            "regions": [{"fill": "solid", "y": [0, 0.2]}, {"fill": "open", "x": [0.8, 1]}]
        },
        "second_material": {"porosity": 0.8, "specific_area": 0.3},
    },
    "3D": {"mesh": {"dimension": 3, "size": 0.25}},
    "3D grid": {"mesh": {"kind": "grid", "dimension": 3, "size": 0.2}},
    "printable grid": {
        "mesh": {"kind": "grid", "size": 0.1},
        "manufacturing": {"min_feature": 0.3, "max_material": 0.4},
    },
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("model", MODELS)
def test_taylor(domain_of, model, variant):
    # A loose expansion compiles faster, and its gradient is just as exact.
    solver = (
        {} if variant.startswith(("3D", "printable grid")) and model == "supercapacitor" else TIGHT
    )
    case = small_case(model, **solver, **VARIANTS[variant])
    problem = problem_of(case, domain_of(case))
    problem.set_stage(
        Stage(1, radius=0.08, penalty=2.5, move=0.1, sharpness=4, thin_feature_weight=50)
    )
    if variant == "3D":
        problem.filter.solver._tolerance = 1e-13
    assert_taylor_remainders_are_quadratic(problem)


def test_taylor_of_a_users_steady_forms(domain_of):
    case = small_case("redox", cathodic_ratio=0.5, **TIGHT)
    limit = poretop.Constraint(lambda f: f.electronic**2 * f.density * f.dx, at_least=1e-3)
    goals = Goals(lambda f: f.activity**2 * f.dx + f.ionic**3 * f.collector, [limit])
    assert_taylor_remainders_are_quadratic(problem_of(case, domain_of(case), goals))


def test_taylor_of_a_users_time_integral(domain_of):
    def leakage(fields):
        return fields.density * fields.time_integral(lambda a, b: (a - b) ** 2) * fields.dx

    case = small_case("supercapacitor")
    assert_taylor_remainders_are_quadratic(problem_of(case, domain_of(case), Goals(leakage, [])))


def test_time_integral_is_the_trapezoidal_rule(domain_of):
    """On the membrane, Φ2 is the ramp itself."""
    case = small_case("supercapacitor", time_steps=10)
    goals = Goals(lambda f: f.time_integral(lambda a, b: b**2) * f.membrane, [])
    domain = domain_of(case)
    expected = 1.5 * np.trapezoid(np.linspace(0, 1, 11) ** 2, dx=0.1) / case.xi
    objective = problem_of(case, domain, goals).evaluate(wavy(domain)).objective
    assert objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "objective", "message"),
    [
        ("supercapacitor", lambda f: f.time_integral(lambda a, b: b - a) * f.dx, "quadratic"),
        ("redox", lambda f: f.time_integral(lambda a, b: a * b) * f.dx, "steady"),
        ("redox", lambda f: ufl.sin(f.ionic), "scalar form"),
    ],
)
def test_unusable_forms_are_refused(domain_of, model, objective, message):
    case = small_case(model)
    with pytest.raises(poretop.PoretopError, match=message):
        problem_of(case, domain_of(case), Goals(objective, []))


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("redox", {}),
        ("supercapacitor", {"time_steps": 24}),
        ("supercapacitor", {"time_steps": 24, "ramp_lag": True, "xi": 1}),
    ],
)
@pytest.mark.long
def test_fast_path_agrees_with_a_plain_tape(domain_of, model, keys):
    case = small_case(model, **keys)
    domain = domain_of(case)
    design = finned(domain)
    plain = PlainProblem(case, domain.mesh, design, newton_rtol=1e-12)
    functionals = [plain.objective, plain.load][: 1 + (model == "supercapacitor")]
    expected = [float(functional.functional) for functional in functionals]
    expected_gradients = [functional.derivative().dat.data_ro for functional in functionals]
    for tolerance, value_error, gradient_error in ((1e-5, 2e-5, 2e-4), (1e-11, 1e-9, 1e-7)):
        problem = problem_of(small_case(model, **keys, solver={"tolerance": tolerance}), domain)
        problem.evaluate(0.9 * design + 0.05)  # What counts is a replay, with an old factor.
        assert values(problem, design) == pytest.approx(expected, rel=value_error)
        for ours, theirs in zip(problem.gradients(), expected_gradients, strict=True):
            assert np.linalg.norm(ours - theirs) < gradient_error * np.linalg.norm(theirs)
