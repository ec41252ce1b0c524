import itertools
import re

import firedrake as fd
import numpy as np
import pytest
import scipy.sparse
from firedrake.petsc import PETSc

import poretop
from helpers import MODELS, ROOT, electrode_of, finned, problem_of, simulation_of, small_case, wavy
from poretop._solvers.assembly import internals
from poretop._solvers.assembly.assemblers import KeptMatrix
from poretop._solvers.linear import options
from poretop._solvers.linear.conjugate_gradients import LinearSolver
from poretop._solvers.time.chebyshev import expand_ramp
from poretop._solvers.time.ramp import _Capacitance


def test_kept_matrix_is_firedrakes(domain_of):
    domain = domain_of(small_case("redox"))
    electrode = electrode_of(small_case("redox"), domain)
    electrode.simulate(wavy(domain))
    form = fd.derivative(electrode.solver.residual, electrode.state)
    kept = KeptMatrix(form, electrode.equations[0].fields[0].is_held, {})
    kept.assemble()
    reference = fd.assemble(form, bcs=fd.DirichletBC(domain.potentials.sub(0), 0, 1)).petscmat
    np.testing.assert_allclose(kept.matrix[:, :], reference[:, :], atol=1e-12)


@pytest.mark.parametrize("stray", [0, 1e-3])
def test_capacitance_is_its_form_whether_or_not_that_acts_on_the_gap_alone(domain_of, stray):
    domain = domain_of(small_case("supercapacitor"))
    u, v = fd.TrialFunction(domain.potentials), fd.TestFunction(domain.potentials)
    form = ((u[0] - u[1]) * (v[0] - v[1]) + stray * u[1] * v[1]) * domain.dx
    mass = _Capacitance(form, np.zeros((domain.potentials.node_count, 2), dtype=bool), domain)
    mass.assemble()
    whole = fd.assemble(form).petscmat[:, :]
    vector = np.random.default_rng(1).normal(size=len(whole))
    assert mass @ vector == pytest.approx(whole @ vector, abs=1e-15)
    assert mass._acts_on_gap == (not stray)


@pytest.mark.parametrize("model", MODELS)
def test_own_factorisation_is_petscs(domain_of, monkeypatch, model):
    def solved():
        case = small_case(model, mesh={"size": 0.05}, solver={"tolerance": 1e-10})
        electrode = electrode_of(case, domain_of(case))
        objective = electrode.simulate(finned(electrode.domain))["objective"]
        return objective, electrode.solver.linear._options["pc_type"]

    objective, kind = solved()
    monkeypatch.setattr(options, "kernels", lambda name: None)
    assert kind == "python"
    assert solved() == (pytest.approx(objective, rel=1e-9), "cholesky")


@pytest.mark.parametrize("count", [1, 2, 3])
def test_loads_that_are_solved_together_each_meet_their_equations(domain_of, count):
    case = small_case("supercapacitor", mesh={"size": 0.05})
    electrode = electrode_of(case, domain_of(case))
    electrode.simulate(wavy(electrode.domain))
    matrix, linear = electrode.solver._shifted, electrode.solver.linear
    loads = np.random.default_rng(0).normal(size=(count, matrix.fixed.size))
    assert linear.takes_pairs
    products = [matrix @ solution for solution in linear.solve_all(loads, rtol=1)]
    np.testing.assert_allclose(products, loads, atol=1e-9)


@pytest.mark.parametrize("lag", [False, True])
@pytest.mark.parametrize("eigenvalue", [1e-3, 1, 30, 1e6])
def test_expansion_repeats_200_backward_euler_steps(eigenvalue, lag):
    ramp = np.maximum(np.arange(201) - lag, 0) / 200
    lags = [0.0]
    for rise in np.diff(ramp):
        lags.append((lags[-1] - rise) / (1 + eigenvalue / 200))
    expansion = expand_ramp(200, lag, 1e-9)
    z = 1 / (1 + expansion.shift * eigenvalue)
    basis = z * np.cos(np.arange(expansion.terms) * np.arccos(2 * z - 1))
    final, *modes = expansion.combinations[:, 1:] @ basis
    assert final == pytest.approx(lags[-1], rel=1e-7)
    assert np.sum(np.square(modes)) == pytest.approx(np.trapezoid(np.square(lags)) / 200, rel=1e-7)


@pytest.mark.parametrize("bruggeman", ["original", "modified"])
def test_redox_converges_from_cold_far_outside_the_papers_range(domain_of, bruggeman):
    for tau, delta, mu in itertools.product((1e-4, 10), (0.01, 1000), (0.01, 50)):
        case = small_case(
            "redox", bruggeman=bruggeman, tau=tau, delta=delta, mu=mu, mesh={"size": 0.05}
        )
        domain = domain_of(case)
        for design in (finned(domain), np.full_like(domain.cell_volumes, 0.5)):
            simulation = simulation_of(case, domain)
            simulation.run(design)
            # All of the membrane's current must be taken up by the reaction.
            fields = simulation.electrode.fields()
            reacted = (
                -delta / (mu * (1 + tau)) * fields.cell_data["current_density"] @ fields.volumes
            )
            assert reacted == pytest.approx(0.75, rel=1e-5), (tau, delta, mu)


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("redox", {"tau": 1e-4, "delta": 1000, "mu": 50}),
        ("redox", {"tau": 10, "delta": 0.01, "mu": 50}),
        ("supercapacitor", {"tau": 1e-4, "xi": 1e-3, "min_energy": 0.3}),
        ("supercapacitor", {"tau": 10, "xi": 1e-3, "min_energy": 0.3}),
        ("supercapacitor", {"tau": 1e-4, "xi": 10, "min_energy": 0.002}),
    ],
)
@pytest.mark.long
def test_extreme_cases_optimise(model, keys):
    result = poretop.optimize(small_case(model, **keys, optimizer={"iterations": 40}))
    assert result.feasible
    assert result.objective < result.history["objective"][0]


@pytest.mark.parametrize("multigrid", [options.BOOMERAMG, options.GAMG], ids=["hypre", "gamg"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.long
def test_iterative_solves_match_direct_ones_at_high_contrast(
    domain_of, monkeypatch, model, multigrid
):
    monkeypatch.setattr(options, "multigrid", lambda: multigrid)
    outcomes = []
    for method in ("direct", "iterative"):
        case = small_case(model, mesh={"dimension": 3, "size": 0.1}, solver={"method": method})
        problem = problem_of(case, domain_of(case), filtered=False)
        objective = problem.evaluate(finned(problem.domain)).objective
        outcomes.append((objective, problem.gradients()))
    (objective, gradients), (iterative_objective, iterative_gradients) = outcomes
    linear = problem.electrodes[0].solver.linear
    assert 0 < linear.iterations < 40 * linear.solves
    assert iterative_objective == pytest.approx(objective, rel=1e-4)
    assert np.linalg.norm(iterative_gradients - gradients) < 2e-3 * np.linalg.norm(gradients)


@pytest.mark.parametrize("model", MODELS)
def test_a_solve_that_does_not_converge_yields_no_number(model):
    solver = {"method": "iterative", "petsc_options": {"ksp_max_it": 1}}
    with pytest.raises(poretop.ConvergenceError, match="DIVERGED_MAX_IT"):
        poretop.evaluate(small_case(model, solver=solver))


@pytest.mark.parametrize("model", MODELS)
def test_public_assembler_stands_in_when_the_internals_change(
    domain_of, monkeypatch, caplog, model
):
    def outcome():
        problem = problem_of(small_case(model), domain_of(small_case(model)))
        return problem.evaluate(wavy(problem.domain)).objective, problem.gradients()

    def gone(*_):
        raise ImportError(f"no module named pyop2, for {model}")

    objective, gradients = outcome()
    assert "internals have changed" not in caplog.text
    for name in ("scalar_assembler", "vector_assembler", "matrix_assembler"):
        monkeypatch.setattr(internals, name, gone)
    public_objective, public_gradients = outcome()
    assert caplog.text.count("internals have changed") == 1
    assert public_objective == pytest.approx(objective, rel=1e-9)
    assert np.linalg.norm(public_gradients - gradients) < 1e-8 * np.linalg.norm(gradients)


def test_one_module_imports_the_internals():
    pattern = r"(import|from) (pyop2|tsfc|firedrake\.(assemble|tsfc_interface))"
    users = [p.name for p in (ROOT / "src").rglob("*.py") if re.search(pattern, p.read_text())]
    assert users == ["internals.py"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("method", "option"),
    [
        ("direct", "ksp_max_itt"),
        ("direct", "pc_hypre_type"),
        ("iterative", "pc_factor_mat_ordering_type"),
        ("iterative", "snes_rtol"),
    ],
)
def test_an_option_that_would_not_act_is_refused(model, method, option):
    case = small_case(model, solver={"method": method, "petsc_options": {option: 1}})
    with pytest.raises(poretop.PoretopError, match=f"{option} would have no effect"):
        poretop.evaluate(case)


@pytest.mark.parametrize("model", MODELS)
def test_options_reach_a_direct_solver(capfd, model):
    given = {"ksp_view": None, "pc_factor_mat_ordering_type": "rcm"}
    tuned = poretop.evaluate(small_case(model, solver={"petsc_options": given}))
    assert "matrix ordering: rcm" in capfd.readouterr().out
    assert tuned["objective"] == pytest.approx(poretop.evaluate(small_case(model))["objective"])


@pytest.mark.parametrize("given", [{"ksp_rtol": 0.3}, {"ksp_atol": 1}, {"ksp_type": "preonly"}])
def test_loose_options_act_while_optimising_but_not_on_reported_numbers(domain_of, given):
    exact = poretop.evaluate(small_case("supercapacitor"))["objective"]
    case = small_case("supercapacitor", solver={"method": "iterative", "petsc_options": given})
    ones = np.ones_like(domain_of(case).cell_volumes)
    loose = problem_of(case, domain_of(case), filtered=False).evaluate(ones).objective
    assert loose != pytest.approx(exact, rel=1e-4)
    assert poretop.evaluate(case)["objective"] == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("most_to_factorise", [0, 100])
def test_diverging_solve_falls_back_on_a_sturdier_solver(monkeypatch, most_to_factorise):
    monkeypatch.setattr(options, "MOST_TO_FACTORISE", most_to_factorise)
    dense = 2 * np.eye(50) - np.eye(50, k=1) - np.eye(50, k=-1)
    rows = scipy.sparse.csr_array(dense)
    matrix = PETSc.Mat().createAIJ(50, csr=(rows.indptr, rows.indices, rows.data))
    solver = LinearSolver(matrix, {"pc_type": "none", "ksp_type": "richardson"}, "test")
    solver.refresh()
    assert dense @ solver.solve(np.ones(50), 1e-10) == pytest.approx(1)
