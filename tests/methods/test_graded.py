"""3D parts on cut cells: against closed forms, fitted meshes and measured solids."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sparse
import trimesh
from manifold3d import Manifold

import poretop
from closed_forms import BRUGGEMAN, SLOW, newman_tobias
from graded_parts import FEATURE, LIMITS, ORIGIN, PATTERNS, graded, on_grid, printable
from poretop._meshes.arrays import MeshArrays
from poretop._methods.printable import PrintableMethod
from poretop._models.registry import open_model
from poretop._optimization.shape.grading import RETREAT, Grading
from poretop._optimization.shape.quadratic import best_step, separable_step
from poretop._parts.features import overhangs, smallest_features
from poretop._parts.solid import Solid, carved
from poretop._shapes.graded import SHIFT_X, THICKENING, TIPS, GradedPattern
from poretop._shapes.graded_rules import GradedRules
from poretop._shapes.patterns import Pattern


@pytest.mark.parametrize("lattice", ["square", "hexagonal", "staggered"])
def test_nearest_site_is_that_of_a_full_search(lattice):
    pattern = Pattern("pillars", 4, 0.3, 0.1, 0, 1, ORIGIN, lattice)
    places = np.random.default_rng(0).uniform(-0.6, 0.6, (2000, 2))
    nearest = np.linalg.norm(places[:, None] - pattern.sites(), axis=-1).min(axis=1)
    is_near = nearest < 0.15  # Farther off, only the sign matters.
    signed_distances = pattern.across(*places.T)[0]
    assert signed_distances[is_near] == pytest.approx(0.05 - nearest[is_near])
    assert (signed_distances[~is_near] < -0.09).all()


@pytest.mark.parametrize("seed", range(3))
def test_dual_ascent_finds_the_step_of_the_interior_point_method(seed):
    random = np.random.default_rng(seed)
    curvature, linear = random.uniform(0.1, 3, 60), random.normal(size=60)
    slopes = sparse.random_array(
        (300, 60), density=0.08, rng=random, data_sampler=lambda size: random.normal(size=size)
    )
    rows = linear, random.uniform(0.01, 1, 300), slopes, np.full(300, 1e3)
    expected = best_step(sparse.diags_array(curvature), *rows).move
    assert separable_step(curvature, *rows).move == pytest.approx(expected, abs=3e-3)


def test_slab_is_right_wherever_its_surface_cuts_the_cells():
    case = printable(mu=1e-5, geometry={"width": 0.4, "repeat": True})
    grid = on_grid(case, 0.01)
    for height in 0.6 + 0.0023 * np.arange(5):
        slab = Pattern("fins", 1, 1, 2, 0, height, ORIGIN)
        exact = newman_tobias(SLOW / height, BRUGGEMAN / 0.05 / height, 2 * height / 1.05)
        metrics = grid.metrics(slab)
        assert metrics.quantities["mean_potential"] == pytest.approx(exact + 1 - height, rel=4e-3)
        assert metrics.quantities["material"] == pytest.approx(height)


@pytest.mark.parametrize(("family", "model"), [("fins", "redox"), ("pillars", "supercapacitor")])
@pytest.mark.long
def test_cut_cells_agree_with_a_fitted_mesh(family, model):
    opened, pattern = open_model(printable(model)), PATTERNS[family]
    on_cells = next(opened.refinements(pattern))
    fitted = on_cells.fitted().metrics.quantities["fitted_objective"]
    area = 2 * 0.23 if family == "fins" else 4 * np.pi * 0.145**2
    refined = next(PrintableMethod.refinements(opened, pattern))
    assert fitted == pytest.approx(on_cells.metrics.objective, rel=0.03)  # Its mesh is coarse.
    assert refined.metrics.objective == pytest.approx(on_cells.metrics.objective, rel=0.02)
    assert 0 < on_cells.metrics.error < 0.015
    for metrics in (on_cells.metrics, opened.solve(pattern).metrics):
        assert metrics.quantities["material"] == pytest.approx(0.22 + 0.68 * area, rel=3e-3)


@pytest.mark.parametrize("model", ["redox", "supercapacitor"])
@pytest.mark.long
def test_gradient_of_a_graded_part_follows_its_finite_differences(model):
    """Values jump a little as a vertex changes sides, so the step spans many such places."""
    part, grid = graded("pillars"), on_grid(printable(model), 0.02)
    is_free, random = GradedRules(part, LIMITS).is_free, np.random.default_rng(0)
    part = part.moved(0.01 * is_free * random.normal(size=len(is_free)))
    grid.evaluate(part)
    gradients = grid.gradients_of(part)
    step = 0.004 * is_free * np.sign(gradients[0])
    ahead, behind = (grid.evaluate(part.moved(sign * step)) for sign in (1, -1))
    assert (ahead - behind) / 2 == pytest.approx(gradients @ step, rel=0.1)


def test_points_and_grids_see_the_same_part_and_its_record_holds_it():
    part = graded("holes")
    part = part.moved(0.02 * np.random.default_rng(0).normal(size=len(part.variables)))
    lines = [np.linspace(-0.5, 0.5, 7), np.linspace(0, 0.5, 4), np.linspace(0, 1, 5)]
    points = np.array(list(itertools.product(*lines)))
    again = GradedPattern.from_record(part.as_record())
    for on_lines, at_points in zip(
        part.signed_distances_on(lines), again.signed_distances(points), strict=True
    ):
        assert on_lines.ravel() == pytest.approx(at_points)
        assert on_lines == pytest.approx(on_lines[::-1])


def test_rules_refuse_a_stretch_and_a_taper_that_together_turn_a_wall_inside_out():
    part = graded("fins")
    x, step = part.splines.nodes(0)[:, None, None], np.zeros_like(part.variables)
    for field, slope in ((SHIFT_X, -0.4), (THICKENING, 0.45)):
        values = np.broadcast_to(slope * np.minimum(x, x[1]), part.splines.shape(field))
        step[part.splines.variables(field)] = values.ravel()
    rules = GradedRules(part, LIMITS._replace(feature=0.05))
    assert rules.at(part.moved(step).variables).slack.min() < -0.1
    assert rules.at(part.moved(step / 2).variables).slack.min() > 0


def test_rules_refuse_edges_that_are_blunt_alone_and_together_end_a_fin_in_a_point():
    part = graded("fins")
    x, y = np.ix_(part.splines.nodes(0), part.splines.nodes(1))
    turn, tilt, rise = np.zeros((3, part.splines.size))
    shift = 0.35 * (y - 0.5) * (x > 0)
    turn[part.splines.variables(SHIFT_X)] = shift.repeat(part.splines.shape(SHIFT_X)[2])
    tilt[part.splines.variables(TIPS)] = (0.35 * (x - 0.5) + 0 * y).ravel()
    rise[part.splines.variables(TIPS)] = (0 * x + 0.35 * (y - 0.5)).ravel()
    turn *= 0.4  # The shift also squeezes the pattern beside the plane of symmetry.
    rules = GradedRules(part, LIMITS._replace(feature=0.05, gap=-1))

    def slack(step):
        return rules.at(part.moved(step).variables).slack.min()

    assert min(map(slack, (turn, tilt, rise))) > 0
    assert slack(turn + tilt + rise) < -0.1


@pytest.mark.parametrize("family", PATTERNS)
@pytest.mark.long
def test_grading_gains_and_keeps_the_feature_on_the_solid(family):
    opened = open_model(printable())
    run = Grading(graded(family), LIMITS, on_grid(opened.case, 0.04))
    before = run.simulator.evaluate(run.part)[0]
    run.run(15)
    solid = opened.space.solid(run.part.fitted(opened.space).grid, None)
    assert run.values[0] < before - 0.05
    assert min(smallest_features(solid)) > 0.93 * FEATURE


@pytest.mark.long
def test_retreat_blunts_the_slopes_and_wins_back_most_of_what_that_costs():
    run = Grading(graded("fins"), LIMITS, on_grid(printable(), 0.04))
    plain = run.simulator.evaluate(run.part)[0]
    run.run(15)
    first, rules = run.part, GradedRules(run.part, LIMITS)
    rules.allowance = 1 - RETREAT
    back = first.moved(RETREAT * (graded("fins").variables - first.variables))
    bare = run.simulator.evaluate(back)[0]
    run.retreat(10)
    assert rules.at(first.variables).slack.min() < -0.05
    assert rules.at(run.part.variables).slack.min() > -0.01
    assert plain - run.values[0] > 1.1 * (plain - bare)


def test_grading_keeps_its_best_part_when_a_step_cannot_be_solved():
    class Failing:
        """Rewards lower tips, and fails below a height."""

        def evaluate(self, part):
            if (height := part.variables[part.splines.variables(TIPS)].mean()) < 0.8:
                raise poretop.ConvergenceError("diverged")
            return np.array([height])

        def gradients_of(self, part):
            gradients = np.zeros((1, part.splines.size))
            gradients[0, part.splines.variables(TIPS)] = 1
            return gradients

    run = Grading(graded("fins"), LIMITS, Failing())
    run.run(20)
    assert 0.8 <= run.values[0] == run.simulator.evaluate(run.part)[0] < 0.88


def test_solid_has_the_same_facets_in_whatever_order_its_mesh_comes():
    grid = graded("pillars").fitted(open_model(printable()).space).grid
    random = np.random.default_rng(0)
    vertices, cells = (random.permutation(len(each)) for each in (grid.points, grid.cells))
    corners = np.argsort(vertices)[grid.cells[cells]][:, [1, 2, 0, 3]]
    density = {"physical_density": grid.cell_data["physical_density"][cells]}
    meshes = [
        carved(g).to_mesh64() for g in (grid, MeshArrays(grid.points[vertices], corners, density))
    ]
    assert np.array_equal(*(np.asarray(m.vert_properties)[m.tri_verts] for m in meshes))


@pytest.mark.parametrize(("lean", "area"), [(0, 0), (30, 0), (60, 2 * 2)])
def test_overhang_of_a_leaning_wall(lean, area):
    shear = [[1, 0, np.tan(np.radians(lean)), 0], [0, 1, 0, 0], [0, 0, 1, 0]]
    wall = Solid(Manifold.cube((0.3, 2, 1)).transform(shear), None, 1, 0.3, None, (), False)
    assert overhangs(replace(wall, up=np.eye(3)[2])) == pytest.approx((lean, area))


@pytest.mark.long
def test_part_beats_its_plain_patterns_within_its_bounds_and_regions():
    regions = [{"fill": "open", "z": [0.9, 1]}]
    rules = {"min_feature": FEATURE, "max_material": 0.4}
    geometry = {"width": 1, "membrane_width": 0.3, "regions": regions}
    case = printable(geometry=geometry, manufacturing=rules, optimizer={"iterations": 20})
    opened = open_model(case)
    plain = opened.families()[0].best()
    run = Grading(
        GradedPattern.of(plain.part, np.zeros(3), np.array([0.5, 0.5, 1]), FEATURE),
        LIMITS,
        opened._grid(0),
    )
    run.run(20)
    ours, theirs = (opened.solve(part).metrics for part in (run.part, plain.part))
    assert ours.gain_over(theirs) > 0.02
    assert ours.quantities["material"] < 0.402
    fitted = run.part.fitted(opened.space).grid
    assert fitted.centroids[fitted.cell_data["physical_density"] > 0, 2].max() < 0.9


@pytest.mark.long
def test_case_with_small_contacts_runs_to_a_part_that_is_stored_whole(tmp_path):
    geometry = {"width": 1, "collector_width": 0.5, "membrane_width": 0.5}
    case = printable(geometry=geometry, optimizer={"iterations": 20}, compare={"curve": False})
    result = poretop.optimize(case)
    report = result._analysed().report
    assert (report.part_source, len(report.baselines)) == ("design", 3)
    assert report.lead > 0.02
    result.save(tmp_path)
    again = poretop.evaluate(case, poretop.Result.load(tmp_path))
    assert again["objective"] == pytest.approx(report.design.objective, rel=1e-3)
    result.export(tmp_path)
    for folder in (tmp_path, tmp_path / "best_plain"):
        assert trimesh.load(folder / "electrode.stl").is_volume
    volume = trimesh.load(tmp_path / "electrode.stl").volume
    assert volume == pytest.approx(again["material"], rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("has_patterns", [True, False])
def test_densities_are_optimised_only_where_no_pattern_can_be_graded(has_patterns):
    case = printable(optimizer={"iterations": 4}, compare={"fins": has_patterns, "curve": False})
    result = poretop.optimize(case)
    assert ("graded" in result._design.record) == has_patterns
    assert len(result.history) > 4
