"""Ordinary UFL and Python in a user's model: each gives the right number, or names its fault."""

import os
import re
import sys

import numpy as np
import pytest

import poretop
from helpers import (
    ROOT,
    SUMMARY,
    planned_jobs,
    problem_of,
    small_case,
    snakemake,
    wavy,
    write_study,
)
from own_models import HEAD, RATE_LINE, layer, own_case
from poretop._cases import cost
from poretop._cli import main
from poretop._models.own.columns import SHARED, is_taken

ORDER = "order = poretop.Key(1)"


def checked(folder, body, capsys, *flags, **keys):
    """Return the exit status of `poretop check`, and all that it printed."""
    own_case(folder, body)
    study = write_study(folder, [{"model": "model.py:M", "mesh.size": 0.1} | keys])
    status = main(["check", *flags, str(study)])
    return status, " ".join("".join(capsys.readouterr()).split())


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("c if self.order == 1 else c * c", r"float\(self.order\) == 1"),
        ("c if 2 != 2 * self.order else c * c", "compares formulas"),
        ("c if self.order in (1, 2) else c * c", "compares formulas"),
        ("c * {1: 5.0}.get(self.order, 1)", "cannot find a key by its value"),
        ("c if self.order - 1 else c * c", "always true"),
        ("c if rho == 0 else c * c", "ufl.conditional"),
        ("math.exp(c) - 1", "ufl.exp in place of math.exp"),
        ("c * math.cos(p.time)", "ufl.exp in place of math.exp"),
        ("c * round(p.x[0])", "needs one number"),
        ("max(c, 0)", ""),
    ],
)
def test_python_that_would_misread_a_formula_is_refused_at_its_line(tmp_path, rate, message):
    with pytest.raises(poretop.StudyError, match=f"line {RATE_LINE}: .*{message}"):
        own_case(tmp_path, layer(rate, ORDER))
    assert sys.getprofile() is None


@pytest.mark.parametrize(
    "factor",
    [
        "5 if float(self.order) == 1 else 1",
        "1 if self.order == 2 else 5",
        "5 * math.exp(self.order - 1)",
        "{c: 5}[c] if self.order else 1",
    ],
)
def test_python_that_reads_a_key_rightly_is_taken(tmp_path, monolith, factor):
    expected = monolith(own_case(tmp_path, layer()))["objective"]
    case = own_case(tmp_path, layer(f"({factor}) * rho * c", ORDER))
    assert monolith(case)["objective"] == pytest.approx(expected)


def with_law(folder, text, **keys):
    (folder / "laws.py").write_text(f"import math\nfrom ufl import *\n\n{text}\n")
    return small_case("redox", kinetics=f"{folder}/laws.py:law", **keys)


def test_rate_law_keeps_its_defaults_and_its_guards(tmp_path, monolith, caplog):
    film = "def law(x, {0}=0.02):\n    return 2 * sinh(x) / (1 + {0} * 2 * cosh(x))"
    one, other = (
        monolith(with_law(tmp_path, film.format(name), delta=25, mu=0.1))["objective"]
        for name in ("film", "delta")
    )
    assert one == other
    guard = "conditional(abs(x) < 1e-6, x, x * abs(x) / (1 - exp(-abs(x))))"
    assert monolith(with_law(tmp_path, f"def law(x):\n    return {guard}"))["objective"] > 0
    with pytest.raises(poretop.StudyError, match=r"line 5: .*ufl.exp"):
        with_law(tmp_path, "def law(x):\n    return math.exp(x) - math.exp(-x)")
    with_law(tmp_path, "def law(x, cathodic_ratio=0.5):\n    return cathodic_ratio * x")
    assert "replaces your law's default of 0.5" in caplog.text


FLOATING = """
    solid, liquid = poretop.Unknown(), poretop.Unknown()

    def pose(self, p):
        s, l, v, w = self.solid, self.liquid, p.test(self.solid), p.test(self.liquid)
        inside = dot(grad(s), grad(v)) + dot(grad(l), grad(w)) + p.density * (s - l) * (v - w)
        p.solve(inside * p.dx - w * p.membrane + v * p.collector, s, l)
        p.minimise(l**2 * p.membrane)
"""


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (layer("0"), "singular"),
        (FLOATING, "singular"),
        (layer("0.5 * rho * sqrt(c)"), "Jacobian of c is not finite at the first guess.*initial"),
        (layer("ln(c)"), "residual of c is not finite at the first guess"),
        (
            layer("8 * conditional(c > 0, 1, 0)", before="p.fix(c, p.collector, 1)"),
            "did not converge.*switches on an unknown",
        ),
    ],
    ids=["no level", "no level, but balanced", "root", "logarithm", "switch"],
)
def test_solve_that_has_no_answer_names_its_cause(tmp_path, monolith, body, message):
    with pytest.raises(poretop.ConvergenceError, match=message):
        monolith(own_case(tmp_path, body))


def test_switch_that_looks_linear_is_converged(tmp_path, monolith):
    """The source is on once c is positive, which one correction from 0 does not see."""
    rate = "5 * c - conditional(c > 0, 5, 0)"
    found, expected = (
        monolith(own_case(tmp_path, layer(each), mesh={"size": 0.05}))["objective"]
        for each in (rate, "5 * c - 5")
    )
    assert found == pytest.approx(expected, rel=1e-5)


def test_root_of_the_density_has_a_gradient_beside_an_open_region(tmp_path, domain_of):
    regions = [{"fill": "open", "y": [0.8, 1]}]
    case = own_case(tmp_path, layer("5 * rho ** (2 / 3) * c"), geometry={"regions": regions})
    problem = problem_of(case, domain := domain_of(case))
    problem.evaluate(wavy(domain))
    assert np.isfinite(problem.gradients()).all()


SWELLING = """
    u = poretop.Unknown(is_vector=True)
    is_symmetric = {}

    def pose(self, p):
        strain = sym(grad(self.u)) - 0.01 * p.density * Identity(2)
        stress = (0.01 + p.density) * (2 * strain + tr(strain) * Identity(2))
        p.fix(self.u, p.boundary("bottom"), as_vector([0, 0]))
        p.solve(inner(stress, sym(grad(p.test(self.u)))) * p.dx, self.u)
        p.minimise(inner(stress, strain) * p.dx)
"""


def test_vector_does_not_cross_a_mirror(tmp_path, monolith):
    whole, half = (
        monolith(own_case(tmp_path, SWELLING.format(each)))["objective"] for each in (False, True)
    )
    assert half == pytest.approx(whole, rel=0.01)
    # Between a unit cell's sides, only the thickness can grow: ε = 0.04 / 3.
    cell = own_case(tmp_path, SWELLING.format(True), geometry={"width": 0.5, "repeat": True})
    assert monolith(cell)["objective"] == pytest.approx(0.5 * 1.01 * 8e-4 / 3)


def sized(where):
    return layer(goal=f"p.minimise(c * p.membrane); p.report('size', 1 * p.boundary({where}))")


@pytest.mark.parametrize(
    ("where", "geometry", "size"),
    [
        ("p.x[1] > -1", {"width": 0.5, "repeat": True}, 1),
        ("'right'", {}, 2),
        ("'right'", {"symmetry": "none"}, 2),
    ],
)
def test_boundary_is_the_true_surface(tmp_path, monolith, where, geometry, size):
    numbers = monolith(own_case(tmp_path, sized(where), geometry=geometry))
    assert numbers["size"] == pytest.approx(size)
    assert "rough_boundary" not in numbers


def test_window_that_cuts_through_facets_is_nearly_right_and_says_so(tmp_path):
    window = sized("And(p.x[1] > 0.9999, abs(p.x[0]) < 0.065)")
    numbers = poretop.evaluate(own_case(tmp_path, window, mesh={"size": 0.05}))
    assert numbers["size"] == pytest.approx(0.13, rel=0.04)
    assert "cuts through facets" in numbers["status"]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (sized("p.x[0] < 0"), f"line {RATE_LINE + 1}: this boundary is empty"),
        (layer("5 * rho * c * exp(p.x[0])"), "is_symmetric is true, but the objective is"),
        (layer(goal="p.minimise(-c * p.membrane)"), "must be positive.*problem.maximise"),
        (layer("0"), "singular"),
    ],
    ids=["empty", "not symmetric", "sign", "singular"],
)
def test_check_tests_what_a_model_claims(tmp_path, capsys, body, message):
    status, printed = checked(tmp_path, body, capsys)
    assert status == 1
    assert re.search(message, printed)


def test_check_passes_a_true_claim_and_notes_a_report_that_is_odd(tmp_path, capsys):
    body = layer(goal="p.minimise(c * p.membrane); p.report('moment', c * p.x[0] * p.dx)")
    status, printed = checked(tmp_path, body, capsys)
    assert status == 0
    assert "the report moment is" in printed


BY_POSITION = """
    c = poretop.Unknown(degree={})
    is_symmetric = True

    def pose(self, p):
        c, v = self.c, p.test(self.c)
        p.initial(c, 0.1 + 2 * p.x[1] ** 2)
        p.fix(c, p.membrane, 2 + 3 * p.x[0] ** 2 * p.time)
        balance = (p.rate(c) + p.density * c) * v + 0.1 * dot(grad(c), grad(v))
        p.step(balance * p.dx, c, duration=0.5, steps=3)
        p.minimise(c * p.dx)
"""


@pytest.mark.long
@pytest.mark.parametrize("degree", [1, 2])
def test_shape_gradient_counts_values_that_depend_on_the_position(tmp_path, capsys, degree):
    rules = {"manufacturing.min_feature": 0.3}
    status, printed = checked(tmp_path, BY_POSITION.format(degree), capsys, "--gradient", **rules)
    assert status == 0
    assert re.search(r"objective, by the shape: [^;]*; order (1\.9|2\.0)", printed)


TURNED = """
    c = poretop.Unknown()

    def pose(self, p):
        c, v = self.c, p.test(self.c)
        inside = dot(grad(c), grad(v)) + (c.dx(1) + 8 * p.x[1] ** 2 * p.density * c) * v
        p.solve(inside * p.dx - v * p.boundary("top"), c)
        p.minimise(c * p.membrane)
        p.report("top_height", p.x[1] * p.normal[1] * p.membrane, per=1 * p.membrane)
"""
RECTANGLE = """
Point(1) = {{{}, 0}}; Point(2) = {{{}, 0}}; Point(3) = {{{}, 0}}; Point(4) = {{{}, 0}};
Line(1) = {{1, 2}}; Line(2) = {{2, 3}}; Line(3) = {{3, 4}}; Line(4) = {{4, 1}};
Curve Loop(1) = {{1, 2, 3, 4}}; Plane Surface(1) = {{1}};
Physical Curve("collector") = {{1}}; Physical Curve("membrane") = {{3}};
Physical Surface("electrode") = {{1}};
"""


@pytest.mark.long
def test_coordinates_and_sides_turn_with_the_mesh(tmp_path):
    corners = {
        "up": ("-1, 0", "1, 0", "1, 1", "-1, 1"),
        "side": ("0, -1", "0, 1", "1, 1", "1, -1"),
        "down": ("-1, 0", "1, 0", "1, -1", "-1, -1"),
    }
    found = []
    for name, points in corners.items():
        (file := tmp_path / f"{name}.geo").write_text(RECTANGLE.format(*points))
        keys = {"mesh": {"file": file, "size": 0.1}, "optimizer": {"iterations": 0}}
        case = own_case(tmp_path, TURNED, compare={"fins": False}, **keys)
        numbers = poretop.evaluate(case)
        assert numbers["top_height"] == pytest.approx(1)
        # The job that optimises sees the same equations.
        found.append([numbers["objective"], poretop.optimize(case.for_optimization()).objective])
    assert np.array(found[1:]) == pytest.approx(np.array([found[0]] * 2), rel=2e-3)


FROM_AFAR = (
    "import sys, pathlib\nsys.path.insert(0, str(pathlib.Path(__file__).parents[1] / 'lab'))\n"
)


def importing_from_afar(folder, rate):
    """Write a model whose rate constant is in a module of a folder beside its own."""
    for name in ("lab", "study"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / "lab/constants.py").write_text(f"RATE = {rate}\n")
    body = layer("constants.RATE * rho * c", before="import constants")
    (folder / "study/model.py").write_text(FROM_AFAR + HEAD + body.lstrip("\n"))
    return {"model": f"{folder}/study/model.py:M", "mesh": {"size": 0.1}}


def test_helpers_of_one_name_stay_apart_and_follow_their_edits(tmp_path, monolith):
    def objective(case):
        return monolith(case)["objective"]

    expected, path = objective(own_case(tmp_path, layer())), sys.path[:]
    one, other = (
        poretop.make_case(**importing_from_afar(tmp_path / name, rate))
        for name, rate in (("a", 5), ("b", 40))
    )
    assert objective(other) < objective(one) == pytest.approx(expected)
    edited = poretop.make_case(**importing_from_afar(tmp_path / "b", 5.0))
    assert objective(edited) == pytest.approx(expected)
    assert "constants" not in sys.modules
    assert sys.path == path


@pytest.mark.long
def test_import_from_afar_counts_towards_what_runs_again(tmp_path):
    keys = importing_from_afar(tmp_path, 4) | {"compare.fins": False, "optimizer.iterations": 2}
    snakemake(study := write_study(tmp_path / "study", [keys]), SUMMARY)
    os.utime(tmp_path / "lab/constants.py")
    assert not planned_jobs(snakemake(study, "-n", SUMMARY))
    importing_from_afar(tmp_path, 40)
    assert planned_jobs(snakemake(study, "-n", SUMMARY)).keys() >= {"optimize", "baseline"}


def test_steps_count_in_the_cost_and_have_a_limit():
    def seconds(steps):
        case = poretop.make_case(model=f"{ROOT}/examples/pulse/pulse.py:Pulse", steps=steps)
        return cost.core_seconds(case)

    assert seconds(2000) > 50 * seconds(20)
    with pytest.raises(poretop.StudyError, match="steps are too many; the limit is 100,000"):
        seconds(1e9)


@pytest.mark.parametrize("name", ["order", "held_ratio", "enclosed_voids", "folder", "fins_x"])
def test_report_cannot_take_a_column_that_is_in_use(tmp_path, name):
    goal = (
        f"p.minimise(c * p.dx); p.bound('held', c * p.dx, at_most=9); p.report('{name}', c * p.dx)"
    )
    with pytest.raises(poretop.StudyError, match=f"'{name}' is taken"):
        own_case(tmp_path, layer(declared=ORDER, goal=goal))


@pytest.mark.long
def test_every_column_of_ours_is_known_to_be_taken(tmp_path):
    keys = {"geometry": {"width": 0.7, "repeat": True}, "cell": {"thickness": "1 mm"}}
    keys |= {"manufacturing": {"min_feature": 0.3, "max_material": 0.9}}
    case = own_case(tmp_path, layer(), optimizer={"iterations": 3}, **keys)
    result = poretop.optimize(case)
    ours = filter(str.isidentifier, {*result.summary(), *result._analysed().numbers})
    assert [name for name in ours if not (is_taken(name) or name in SHARED)] == []
