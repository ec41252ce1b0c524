"""Models that users write: their solver against closed forms, and their way through the reader."""

import os
import re
import shutil
import signal
import sys

import numpy as np
import pandas as pd
import pytest
import yaml

import poretop
from closed_forms import newman_tobias
from helpers import (
    FULL_CONTACTS,
    REDOX,
    ROOT,
    execute,
    planned_jobs,
    problem_of,
    simulation_of,
    small_case,
    snakemake,
    start_snakemake,
    wait_for,
    wavy,
    write_study,
)
from own_models import REDOX_AGAIN, assert_gradients_are_right, own_case
from poretop._cli import main
from poretop._solvers.posed.solver import PosedSolver
from poretop._solvers.time import bdf2
from remainders import assert_taylor_remainders_are_quadratic

FLOW = ROOT / "examples/flow/flow_through.py"
TEMPLATE = ROOT / "config/templates/my_model.py"
FARADAY = 96485.33212
# Flow between plates: a saddle point, with quadratic elements that hold it exactly.
STOKES = """
    viscosity = poretop.Key(2, "mPa s")
    u, pressure = poretop.Unknown("m/s", degree=2, is_vector=True), poretop.Unknown("Pa")

    def pose(self, p):
        u, v, q = self.u, p.test(self.u), p.test(self.pressure)
        for side in ("top", "bottom"):
            p.fix(u, p.boundary(side), as_vector([0, 0]))
        height = p.x[1] / p.thickness
        p.fix(u, p.boundary("left"), as_vector([0.06 * height * (1 - height), 0]))
        stress = self.viscosity * inner(grad(u), grad(v)) - self.pressure * div(v) + q * div(u)
        drag = 1e4 * (1 - p.density) * dot(u, v)
        p.solve((stress + drag) * p.dx(degree=4), u, self.pressure)
        p.minimise(self.pressure * p.boundary("left"))
        p.bound("energy", dot(u, u) * p.dx, at_most=1e-9)
"""
# The rod whose end is raised steadily, and a second solve that uses what the steps leave.
RAMP = """
    steps = poretop.Key(10)
    c, copy = poretop.Unknown(), poretop.Unknown(family="DG", degree=0)

    def pose(self, p):
        v = p.test(self.c)
        p.fix(self.c, p.membrane, p.time)
        storage = p.density * p.rate(self.c) * v + dot(grad(self.c), grad(v))
        p.step(storage * p.dx, self.c, duration=0.5, steps=self.steps)
        gap = self.copy + self.copy**3 - self.c - self.c**3
        p.solve(gap * p.test(self.copy) * p.dx, self.copy)
        p.minimise(self.copy * p.dx)
        p.report("mean", self.c * p.dx, per=1 * p.dx)
"""


def flow_case(**keys):
    geometry = dict.fromkeys(("width", "collector_width", "membrane_width"), "9 mm")
    shared = {"cell": {"thickness": "3 mm"}, "geometry": geometry, "mesh": {"size": 0.04}}
    return poretop.make_case(model=f"{FLOW}:FlowThrough", **(shared | keys))


@pytest.mark.parametrize("mesh", [{}, {"kind": "grid", "size": 0.025}], ids=["triangles", "grid"])
@pytest.mark.long
def test_redox_through_the_public_interface_is_the_built_in_one(tmp_path, domain_of, mesh):
    mesh = {"size": 0.1} | mesh
    cases = own_case(tmp_path, REDOX_AGAIN, mesh=mesh), small_case("redox", mesh=mesh)
    domain = domain_of(cases[0])
    ours, theirs = (simulation_of(case, domain).run(wavy(domain)).objective for case in cases)
    assert ours == pytest.approx(theirs, rel=0.01 if "kind" in mesh else 1e-6)  # A grid lumps.
    gradients = []
    for case in cases:
        problem = problem_of(case.with_tight_solves(), domain)
        problem.evaluate(wavy(domain))
        gradients.append(problem.gradients()[0])
    error = np.linalg.norm(np.subtract(*gradients)) / np.linalg.norm(gradients[1])
    assert error < (0.1 if "kind" in mesh else 1e-6)


@pytest.mark.long
def test_saddle_point_in_si_units(tmp_path, monolith):
    case = own_case(tmp_path, STOKES, cell={"thickness": "1 mm"})
    drop = 12 * 2e-3 * 0.01 * 2e-3 / 1e-3**2
    assert monolith(case)["objective"] == pytest.approx(drop * 1e-3, rel=1e-6)
    assert_gradients_are_right(case)


@pytest.mark.long
def test_steps_converge_at_second_order_and_chain_on(tmp_path, monolith):
    k = (np.arange(2000) + 0.5) * np.pi
    exact = 0.5 - np.sum(2 / k**4 * -np.expm1(-0.5 * k**2))
    keys = {"geometry": FULL_CONTACTS, "mesh": {"size": 0.02}}
    errors = [monolith(own_case(tmp_path, RAMP, steps=n, **keys))["mean"] - exact for n in (8, 16)]
    assert errors[0] / errors[1] == pytest.approx(4, abs=0.7)
    assert abs(errors[1]) < 3e-3 * exact
    assert_gradients_are_right(own_case(tmp_path, RAMP))


def test_steps_that_are_halved_or_not_kept_give_the_same_gradient(tmp_path, domain_of, monkeypatch):
    case = own_case(tmp_path, RAMP, solver={"tolerance": 1e-10})
    problem = problem_of(case, domain := domain_of(case))
    objective, gradient = problem.evaluate(wavy(domain)).objective, problem.gradients()
    monkeypatch.setattr(bdf2, "KEPT_BYTES", 0)
    problem.evaluate(wavy(domain))
    assert len(problem.electrodes[0].solver._solvers[0]._bdf2._kept) == 4
    assert problem.gradients() == pytest.approx(gradient, rel=1e-6, abs=1e-12)

    solve = PosedSolver._solve_step

    def fussy(solver, pair, moment, count):
        if 0.2 < moment.time < 0.31 and moment.weights[0] < 40:
            raise poretop.ConvergenceError("too long")
        return solve(solver, pair, moment, count)

    monkeypatch.setattr(PosedSolver, "_solve_step", fussy)
    problem = problem_of(case, domain)
    assert 0 < abs(problem.evaluate(wavy(domain)).objective / objective - 1) < 0.01
    assert_taylor_remainders_are_quadratic(problem)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"pc_type": "ilu"}, ""),
        ({"pc_type": "jacobi", "ksp_max_it": 1}, "using an LU factorisation"),
        ({"ksp_misspelt": 1}, "ksp_misspelt has no effect"),
    ],
)
def test_petsc_options_act_and_cannot_change_a_result(tmp_path, monolith, caplog, options, warning):
    expected = monolith(own_case(tmp_path, REDOX_AGAIN))["objective"]
    case = own_case(tmp_path, REDOX_AGAIN, solver={"petsc_options": options})
    assert monolith(case)["objective"] == pytest.approx(expected, rel=1e-6)
    assert warning in caplog.text if warning else "petsc_options" not in caplog.text


@pytest.mark.long
class TestFlowExample:
    def test_is_short_and_uses_public_names_only(self):
        assert len((text := FLOW.read_text()).splitlines()) < 200
        assert not re.search(r"\._[a-z]", text)

    def test_any_design_obeys_faradays_law(self, domain_of):
        domain = domain_of(case := flow_case())
        numbers = simulation_of(case, domain).run(wavy(domain)).quantities
        converted = 2000 * 9e-3 / (FARADAY * 0.01 * 3e-3)
        assert 750 - numbers["outlet_mol_per_m3"] == pytest.approx(converted, rel=0.01)

    def test_limiting_current_is_that_of_plug_flow(self, monolith):
        speed, inlet = 1e-4, 300
        units = 1.6e-4 * speed**0.4 * 3e2 * 9e-3 / speed * 10
        limit = FARADAY * speed * 3e-3 * inlet * -np.expm1(-units) / 9e-3
        keys = {
            "velocity": f"{speed} m/s",
            "inlet_concentration": f"{inlet} mol/m3",
            "specific_area": "3e3 1/m",
        }
        near, nearer = (
            monolith(flow_case(**keys, current_density=f"{share * limit} A/m2"))["overpotential_V"]
            for share in (0.9, 0.99)
        )
        assert nearer > near + 0.08  # ln 10 times 2RT/F is 118 mV.
        with pytest.raises(poretop.ConvergenceError):
            monolith(flow_case(**keys, current_density=f"{1.02 * limit} A/m2"))

    def test_high_flow_and_low_current_give_newman_and_tobias(self, monolith):
        numbers = monolith(flow_case(velocity="100 m/s", current_density="1 A/m2"))
        exchange = FARADAY * 1.7e-7 * 750
        conductance = 3e4 * exchange * FARADAY / (8.314462618 * 298.15) * 3e-3
        exact = newman_tobias(30 / 3e-3, 300 / 3e-3, conductance)
        assert numbers["overpotential_V"] == pytest.approx(exact, rel=2e-3)
        assert numbers["pressure_drop_Pa"] == pytest.approx(100 * 4.9e-3 * 9e-3 / 1e-10)

    def test_gradient(self):
        assert_gradients_are_right(flow_case(mesh={"size": 0.1}))

    def test_study_runs_and_gives_the_same_digits_after_a_kill(self, tmp_path):
        shutil.copy(FLOW, tmp_path)
        (case,) = yaml.safe_load(FLOW.with_name("study.yaml").read_text())["cases"]
        optimizer = case["optimizer"] | {"iterations": 100, "checkpoint_seconds": 0.2}
        case |= {"inlet_concentration": "300 mol/m3", "mesh": {"size": 0.1}, "optimizer": optimizer}
        study = write_study(tmp_path, [case | {"optimizer.from_rival": False}])
        folder = tmp_path / "results/test/cases/felt"
        process = start_snakemake(study, "results/test/cases/felt/design.vtu")
        try:
            wait_for(lambda: any(folder.glob("checkpoints/[!.]*.npz")))
        finally:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait(60)
        snakemake(study)
        assert "Resuming" in (tmp_path / "results/test/logs/optimize/felt.log").read_text()
        whole = poretop.optimize(poretop.read_study(study).cases["felt"])
        resumed = poretop.Result.load(folder)
        assert resumed.history["objective"].tolist() == whole.history["objective"].tolist()
        row = poretop.read_results(tmp_path / "results/test").loc["felt"]
        assert row["gain"] > 0
        assert row["fins_pressure_drop_Pa"] < row["monolithic_pressure_drop_Pa"]
        assert "power lost" in (tmp_path / "results/test/index.html").read_text().lower()


@pytest.mark.long
def test_example_that_steps_in_time(capsys):
    assert main(["check", "--gradient", str(ROOT / "examples/pulse/study.yaml")]) == 0
    assert re.search(r"order (1\.9|2\.0)", capsys.readouterr().out)


@pytest.mark.long
def test_taylor_test_fails_on_a_gradient_that_is_wrong(tmp_path, capsys):
    body = REDOX_AGAIN.replace("rho * 2 * sinh", "(rho + 0.3 * sign(sin(900 * rho))) * 2 * sinh")
    own_case(tmp_path, body)
    study = write_study(tmp_path, [{"model": "model.py:M", "mesh.size": 0.05, "filter_radius": 0}])
    assert main(["check", "--gradient", str(study)]) == 1
    assert "should fall at order 2" in capsys.readouterr().err


@pytest.mark.long
def test_printable_part_of_an_own_model(tmp_path):
    case = poretop.make_case(
        model=f"{TEMPLATE}:MyModel",
        cell={"thickness": "500 um"},
        mesh={"size": 0.08},
        manufacturing={"min_feature": 0.25},
        optimizer={"iterations": 12},
    )
    result = poretop.optimize(case)
    table = result.compare()
    assert table.iloc[0, 0] <= 1.001 * table.iloc[1, 0] < 0.8 * table.iloc[2, 0]
    assert table["estimated error"].max() < 0.01
    assert tmp_path / "electrode.stl" in result.export(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import poretop", "import poretop, absent", "line 5: ModuleNotFoundError"),
        ("reaction = rho", "reaction = (rho", r"line 26: SyntaxError"),
        ("self.rate_constant * c", "self.rate_konstant * c", "line 26: AttributeError"),
        ("reaction * v)", "reaction)", "line 28: each term of a residual must hold one test"),
        ("v * problem.membrane, c)", "v * problem.membrane)", "line 28: name the unknowns"),
        ("minimise(c * problem.membrane)", "minimise(c)", "line 30: this should be an integral"),
        ("problem.minimise(c * problem.membrane)", "pass", "never calls problem.minimise"),
        ("c * problem.membrane", "c * problem.boundary('left')", "line 30: 'left' is the mirror"),
        ("mean_concentration", "gain", "line 31: 'gain' is taken"),
        ("    flux = ", "    mesh = ", "the key 'mesh' needs another name"),
        ('"cm^2/s"', '"furlongs of fortnight"', "the key 'diffusivity': .* not a known unit"),
        ("(poretop.Model)", "", "should be a subclass of poretop.Model"),
        ("class MyModel", "class Other", "defines no MyModel"),
    ],
)
def test_fault_in_the_file_is_named_at_its_line(tmp_path, old, new, message):
    (tmp_path / "m.py").write_text(TEMPLATE.read_text().replace(old, new, 1))
    with pytest.raises(poretop.StudyError, match=message):
        poretop.make_case(model=f"{tmp_path}/m.py:MyModel", cell={"thickness": "1 mm"})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cell": None}, "cell.thickness: is missing"),
        ({"velocity": 3}, "needs a unit"),
        ({"velocity": "3 kg"}, "wrong kind of unit"),
        ({"porosity": 2}, "porosity: should be less than or equal to 1"),
        ({"velocty": "3 m/s"}, "Did you mean 'velocity'"),
        ({"tau": 1}, "belongs to the redox"),
        ({"geometry": {"repeat": True}}, "is_symmetric"),
        ({"source": "x"}, "unknown key"),
    ],
)
def test_own_keys_are_checked_like_any(keys, message):
    with pytest.raises(poretop.StudyError, match=message):
        flow_case(**keys)


@pytest.mark.parametrize(
    ("unit", "in_si"), [("µmol/m", 2e-6), ("mol/dm³", 2e3), ("Ω cm²", 2e-4), ("°C", 275.15)]
)
def test_key_may_be_declared_in_a_unit_as_people_type_it(tmp_path, unit, in_si):
    body = f"    more = poretop.Key(2, '{unit}')\n{REDOX_AGAIN}"
    assert own_case(tmp_path, body, cell={"thickness": "1 mm"}).more == pytest.approx(in_si)


def test_sheet_mixes_own_and_built_in_models(tmp_path):
    shutil.copy(FLOW, tmp_path / "my flow.py")
    (tmp_path / "cases.csv").write_text(
        "name,model,velocity (mm/s),temperature,thickness (mm)\n"
        "a,my flow.py:FlowThrough,5,40 °C,3\n"
    )
    defaults = {"tau": 0.1, "viscosity": "1 cP"}
    study = poretop.read_study(write_study(tmp_path, ["cases.csv", REDOX], defaults=defaults))
    own, built_in = study.cases.values()
    assert (own.velocity, own.temperature, own.viscosity) == pytest.approx((5e-3, 313.15, 1e-3))
    assert (own.model, built_in.model) == ("FlowThrough", "redox")


def test_installed_package_registers_a_model(tmp_path):
    (info := tmp_path / "lab-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[poretop.models]\nlab-layer = lab:MyModel\n")
    shutil.copy(TEMPLATE, tmp_path / "lab.py")
    (work := tmp_path / "work").mkdir()
    study = write_study(work, [{"model": "lab-layer", "cell.thickness": "1 mm", "hindrance": 0.5}])
    path = os.pathsep.join(map(str, (tmp_path, ROOT / "src")))
    printed = execute([sys.executable, "-m", "poretop", "check", study], work, PYTHONPATH=path)
    assert "model = lab-layer" in printed


@pytest.mark.long
def test_what_runs_again_follows_the_code_and_results_outlive_it(tmp_path):
    (tmp_path / "m.py").write_text("import helper\n" + TEMPLATE.read_text())
    (helper := tmp_path / "helper.py").write_text("")
    brief = {"mesh.size": 0.1, "optimizer.iterations": 3, "compare.fins": False, "name": "a"}
    study = write_study(tmp_path, [brief | {"model": "m.py:MyModel", "cell.thickness": "1 mm"}])
    snakemake(study, "results/test/summary.csv", "--config", "hindrance=0.1")
    again = ["-n", "results/test/summary.csv", "--config", "hindrance=0.1"]
    os.utime(helper)
    assert not planned_jobs(snakemake(study, *again))
    helper.write_text("CHANGED = True\n")
    assert planned_jobs(snakemake(study, *again)).keys() >= {"optimize", "baseline"}
    (tmp_path / "m.py").unlink()
    result = poretop.Result.load(tmp_path / "results/test/cases/a")
    summary = pd.read_csv(tmp_path / "results/test/summary.csv")
    assert result.case.hindrance == 0.1
    assert result.compare().iloc[0, 0] == pytest.approx(summary["objective"][0])


def test_revision_of_a_built_in_models_physics_changes_its_keys(monkeypatch):
    case = small_case("redox")
    before = case.identity()
    monkeypatch.setattr(type(case), "PHYSICS_REVISION", 1)
    assert case.identity() == before | {"physics": 1}
