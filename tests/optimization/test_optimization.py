from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyMMAopt import MMAClient

import poretop
from helpers import MODELS, small_case
from poretop._optimization.density.mma import MMA, MMAState
from poretop._optimization.density.optimizer import DensityOptimizer
from poretop._optimization.density.schedule import stages, strategies
from poretop._parts.design import best_of
from poretop._simulators.grey.filter import DensityFilter
from poretop._simulators.grey.problem import Evaluation, Stage
from poretop._solvers.domain.distributed import SolverState


@pytest.fixture(
    scope="module", params=[{"size": 0.1}, {"size": 0.25, "dimension": 3}], ids=["2D", "3D"]
)
def density_filter(request, domain_of):
    case = small_case("redox", mesh=request.param, solver={"tolerance": 1e-10})
    return DensityFilter(domain_of(case), 0.05, case.solver)


@given(seed=st.integers(0, 1000), radius=st.sampled_from([0, 0.003, 0.05, 1]))
def test_filter_keeps_bounds_and_conserves_material(density_filter, seed, radius):
    volumes = density_filter._volumes
    design = np.random.default_rng(seed).choice([0.2, 0.7], len(volumes))
    density_filter.radius = radius
    filtered = density_filter.apply(design)
    assert 0.2 - 1e-9 <= filtered.min() <= filtered.max() <= 0.7 + 1e-9
    assert volumes @ filtered == pytest.approx(volumes @ design, rel=1e-9)


def test_filter_damps_a_cosine_as_the_helmholtz_equation_does(domain_of):
    case = small_case("redox", mesh={"size": 0.025})
    domain = domain_of(case)
    wave = 0.5 * np.cos(2 * np.pi * domain.centroids[:, 0])
    filtered = DensityFilter(domain, 0.1, case.solver).apply(0.5 + wave)
    assert filtered == pytest.approx(0.5 + wave / (1 + (0.2 * np.pi) ** 2), abs=0.01)


@pytest.mark.parametrize(
    "violation", [-0.5, -0.01, 0.02, 5.0], ids=["slack", "met", "broken", "hopeless"]
)
def test_closed_form_step_is_pymmaopts(monkeypatch, violation):
    random = np.random.default_rng(0)
    volumes, design = random.uniform(0.5, 1.5, 200) / 200, random.uniform(0.05, 0.95, 200)
    gradients = volumes * np.array([random.uniform(0.1, 2, 200), random.uniform(-2, 0.2, 200)])

    def step():
        mma = MMA(volumes, 1)
        mma.epsimin = 1e-9
        return mma.update(design, np.array([violation]), gradients, 0.2, MMAState())

    closed_form = step()
    monkeypatch.setattr(MMA, "subsolvIP", MMAClient.subsolvIP)
    assert closed_form == pytest.approx(step(), abs=1e-5)


@pytest.mark.parametrize("keys", [{}, {"manufacturing": {"min_feature": 0.3}}])
@pytest.mark.parametrize("iterations", [0, 7, 300])
def test_every_strategy_ends_on_the_cases_own_problem(iterations, keys):
    case = small_case(
        "supercapacitor", optimizer={"search": "thorough", "iterations": iterations}, **keys
    )
    plans = [stages(case, strategy) for strategy in strategies(case).values()]
    assert len(plans) > 1
    assert {sum(stage.iterations for stage in plan) for plan in plans} == {iterations}
    assert len({(plan[-1].radius, plan[-1].penalty, plan[-1].sharpness) for plan in plans}) == 1
    assert plans[0][-1].penalty == 3


def test_printable_case_starts_from_whole_fins_unless_given_a_density():
    keys = {"manufacturing": {"min_feature": 0.3}, "geometry": {"width": 2.5}}
    pitch = strategies(small_case("redox", **keys))["plain"].fins.pitch
    assert pitch > 2 * 0.3
    assert 2.5 / pitch == pytest.approx(3)
    uniform = small_case("redox", **keys, optimizer={"initial_density": 0.4})
    assert strategies(uniform)["plain"].fins is None


@pytest.mark.parametrize(
    ("min_energy", "expected"), [(0.5, [(100, 1), (200, 3)]), (0.2, [(300, 3)])]
)
def test_single_search_has_the_papers_continuation(min_energy, expected):
    case = small_case("supercapacitor", min_energy=min_energy)
    (strategy,) = strategies(case).values()
    assert [(stage.iterations, stage.penalty) for stage in stages(case, strategy)] == expected


@pytest.mark.parametrize("model", MODELS)
def test_reported_objective_is_that_of_the_saved_design(tmp_path, model):
    case = small_case(model, optimizer={"iterations": 30})
    poretop.optimize(case).save(tmp_path)
    saved = poretop.Result.load(tmp_path)
    judged = poretop.evaluate(small_case(model, design=tmp_path / "design.vtu"))
    assert saved.feasible
    assert judged["feasible"]
    assert judged["objective"] == pytest.approx(saved.objective, rel=5e-5)
    assert saved.objective < 0.6 * poretop.evaluate(case)["objective"]


def test_impossible_energy_bound_is_reported():
    case = small_case("supercapacitor", xi=5, min_energy=0.9, optimizer={"iterations": 15})
    result = poretop.optimize(case)
    assert not result.feasible
    assert "min_energy is not met" in poretop.evaluate(case, result)["status"]


class Scripted:
    """Gives each new design the next objective and load of a list."""

    bounds, case = [None], small_case("supercapacitor")
    domain = SimpleNamespace(cell_volumes=np.ones(1))

    def __init__(self, course):
        self.course, self.met = iter(course), {}

    def evaluate(self, design):
        if design[0] not in self.met:
            self.met[design[0]] = next(self.course)
        objective, load = self.met[design[0]]
        return Evaluation(objective, np.full(1, load, float), objective, np.full(1, load, float))

    def gradients(self):
        return np.ones((2, 1))

    def memory(self):
        return SolverState()

    set_stage = recall = lambda self, _: None


@pytest.mark.parametrize(
    ("course", "expected"),
    [
        ([(3, 1), (1, 1), (1.005, 1), (2, 1)], 1.005),
        ([(3, 1), (2, 1), (1, 1), (1.005, 1)], 1.005),
        ([(1, 1), (1.008, 1), (1.016, 1), (1.024, 1)], 1.008),
        ([(3, 1), (0.5, 1.1), (1, 1), (0.5, 1.1)], 1),
        ([(-1, 1), (-2, 1), (-1.99, 1), (-1.5, 1)], -1.99),
        ([(1, 2), (2, 2), (3, 2), (4, 2)], 4),
    ],
)
def test_run_ends_near_its_best_feasible_design_even_if_resumed(course, expected):
    problem, memory = Scripted(course), None
    for _ in course:
        optimizer = DensityOptimizer(
            problem, [Stage(len(course) - 1, 0.01, 3, 0.1)], np.full(1, 0.9)
        )
        if memory:
            optimizer.recall(memory)
        optimizer.iterate()
        memory = optimizer.memory()
    assert optimizer.is_finished
    assert optimizer.history[-1].objective == problem.met[optimizer.design[0]][0] == expected


def test_best_start_is_the_feasible_one():
    results = [
        poretop.optimize(
            small_case(
                "supercapacitor", design={"fins": {"pitch": 0.5, "fill": fill}}, min_energy=0.3
            )
        )
        for fill in (0.05, 0.2, 0.6, 0.9)
    ]
    results = [result._design for result in results]
    assert [result.feasible for result in results] == [False, False, True, True]
    assert best_of(results) is results[2]
    assert best_of(results[:2]) is results[1]


def test_material_limit_holds_beside_the_energy_bound():
    keys = {"min_energy": 0.3, "optimizer": {"iterations": 50}}
    cases = [
        small_case("supercapacitor", **keys, manufacturing={"max_material": m}) for m in (1, 0.42)
    ]
    free, limited = (poretop.evaluate(case, poretop.optimize(case)) for case in cases)
    assert limited["feasible"]
    assert limited["material"] <= 0.421 < free["material"]


def test_fixed_regions_stay_fixed():
    regions = [{"fill": "open", "y": [0.8, 1]}, {"fill": "solid", "x": [0, 0.2], "y": [0, 0.9]}]
    result = poretop.optimize(
        small_case("redox", geometry={"regions": regions}, optimizer={"iterations": 10})
    )
    x, y = result.centroids.T
    assert set(result.density[(x < 0.2) & (y < 0.9)]) == {1}
    assert set(result.density[(x > 0.2) & (y > 0.8)]) == {0}


def test_tolerance_stops_early_near_the_same_objective():
    full, early = (
        poretop.optimize(small_case("redox", optimizer={"iterations": 120, "tolerance": tolerance}))
        for tolerance in (None, 1e-3)
    )
    assert len(early.history) < 80 < len(full.history)
    assert early.objective == pytest.approx(full.objective, rel=0.01)


def test_start_from_a_design_on_another_mesh(tmp_path):
    coarse = poretop.optimize(small_case("redox", optimizer={"iterations": 40}))
    coarse.save(tmp_path)
    optimizer = {"iterations": 0, "start_from": tmp_path / "design.vtu"}
    fine = poretop.optimize(small_case("redox", mesh={"size": 0.05}, optimizer=optimizer))
    assert np.corrcoef(fine.density, fine._design.grid.cell_data["density"])[0, 1] > 0.8
    assert fine.objective == pytest.approx(coarse.objective, rel=0.05)
    assert fine.density.std() == pytest.approx(coarse.density.std(), rel=0.15)


@pytest.mark.parametrize("violations", [(0.05, -0.02), (-0.5, -0.5), (0.02, 0.01), (3, 0.1)])
def test_dual_search_finds_pymmaopts_step_for_two_constraints(monkeypatch, violations):
    random = np.random.default_rng(1)
    volumes, design = random.uniform(0.5, 1.5, 200) / 200, random.uniform(0.05, 0.95, 200)
    slopes = [random.uniform(*span, 200) for span in ((0.1, 2), (-2, 0.2), (0.9, 1.1))]

    def step():
        mma = MMA(volumes, 2)
        mma.epsimin = 1e-9
        return mma.update(design, np.array(violations), volumes * slopes, 0.2, MMAState())

    by_dual = step()
    monkeypatch.setattr(MMA, "subsolvIP", MMAClient.subsolvIP)
    assert by_dual == pytest.approx(step(), abs=1e-4)
