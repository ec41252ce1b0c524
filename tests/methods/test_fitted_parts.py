"""Patterns in a user's mesh, and of a user's model: cells cut along them, against other methods."""

from dataclasses import replace

import numpy as np
import pytest

from graded_parts import LIMITS, ORIGIN, on_grid, printable
from helpers import small_case
from own_models import REDOX_AGAIN, own_case
from poretop._cases.metrics import Metrics
from poretop._cases.planning import FROM_BASELINE
from poretop._errors import Interrupted
from poretop._models.registry import open_model
from poretop._optimization.density.run import Run
from poretop._optimization.proposals import Start
from poretop._optimization.watching import unwatched
from poretop._parts.features import smallest_features
from poretop._pipeline.evaluation import confirm, evaluate
from poretop._pipeline.method import Trial
from poretop._pipeline.optimize import Runner
from poretop._pipeline.selection import _finalists
from poretop._shapes.graded import GradedPattern
from poretop._shapes.graded_rules import GradedRules
from poretop._shapes.patterns import Pattern

FEATURE = 0.3
RULES = {"manufacturing": {"min_feature": FEATURE}}
PILLARS = Pattern("pillars", 2, 0.68, 0.35, 0.32, 0.9, ORIGIN, "square")
FINS = Pattern("fins", 2, 0.68, 0.35, 0.32, 0.9, ORIGIN)
# Both lie away from the origin, with the membrane towards −x.
CONTACTS = """
Physical Surface("collector") = Surface In BoundingBox{2.99, -9, -9, 3.01, 9, 9};
Physical Surface("membrane") = Surface In BoundingBox{1.99, -9, -9, 2.01, 9, 9};
Physical Volume("electrode") = {1};
"""
SHAPES = {
    "box": "Box(1) = {2, 1.4, 0.4, 1, 1.2, 1.2};",
    "round": "Cylinder(1) = {3, 2, 1, -1, 0, 0, 0.6};",
}
HALF = """
Point(1) = {0, 0, 0}; Point(2) = {0.5, 0, 0}; Point(3) = {0.5, 1, 0}; Point(4) = {0.2, 1, 0};
Point(5) = {0, 1, 0}; Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 1}; Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
Physical Curve("collector") = {1}; Physical Curve("membrane") = {4};
Physical Surface("electrode") = {1};
"""


def in_own_mesh(folder, shape, model="redox", **keys):
    (folder / "cell.geo").write_text(f'SetFactory("OpenCASCADE"); {SHAPES[shape]} {CONTACTS}')
    mesh = {"file": folder / "cell.geo", "size": 0.1}
    return open_model(printable(model, **({"geometry": {}, "mesh": mesh} | RULES | keys)))


def built_in(**geometry):
    mesh = {"dimension": 3, "size": 0.1}
    return printable(geometry={"width": 1.2} | geometry, mesh=mesh, **RULES)


def placed(opened, pattern):
    """In the middle of the collector's side."""
    low, high = opened.space.low, opened.space.high
    origin = (*((low + high)[:2] / 2).tolist(), float(low[2]))
    return replace(pattern, origin=origin, up=opened.case.mesh.up)


def shaken(part):
    is_free = GradedRules(part, LIMITS).is_free
    return part.moved(0.01 * is_free * np.random.default_rng(0).normal(size=len(is_free))), is_free


def test_points_and_grids_pull_back_alike():
    part = shaken(GradedPattern.of(PILLARS, np.zeros(3), np.array([0.6, 0.6, 1]), FEATURE))[0]
    lines = [np.linspace(-0.6, 0.6, 7), np.linspace(0, 0.6, 4), np.linspace(0, 1, 5)]
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 3)
    seeds = np.random.default_rng(1).normal(size=(3, 7, 4, 5))
    expected = part.pull_back_on(lines, seeds)
    assert part.pull_back(points, seeds.reshape(3, -1)) == pytest.approx(expected)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["round", "supercapacitor with a region", "own model"])
def test_gradient_by_each_field_follows_its_finite_differences(tmp_path, kind):
    if kind == "own model":
        # Its open cells conduct a little, and this coarse mesh resolves its reaction's layer.
        body = REDOX_AGAIN.replace("(rho / 2)", "(rho / 2 + 1e-4)").replace("0.02 **", "1 **")
        keys = {"mesh": {"dimension": 3, "size": 0.1}, "geometry": {"width": 1.2}}
        opened = open_model(own_case(tmp_path, body, **keys, **RULES))
    elif kind == "round":
        opened = in_own_mesh(tmp_path, "round")
    else:
        regions = [{"fill": "open", "x": [2, 2.3], "y": [1.4, 1.7]}]
        opened = in_own_mesh(tmp_path, "box", "supercapacitor", geometry={"regions": regions})
    part, is_free = shaken(opened._ungraded(placed(opened, PILLARS)))
    fitted = opened._simulators()[0]
    fitted.evaluate(part)
    gradients = fitted.gradients_of(part)
    for field in range(5):
        step, own = np.zeros(len(is_free)), part.splines.variables(field)
        step[own] = (0.004 * is_free * np.sign(gradients[0]))[own]
        ahead, behind = (fitted.evaluate(part.moved(sign * step)) for sign in (1, -1))
        assert (ahead - behind) / 2 == pytest.approx(gradients @ step, rel=0.1, abs=5e-5)


@pytest.mark.long
def test_part_graded_in_a_users_box_is_printable_and_gains_on_cut_cells_too(tmp_path):
    opened = in_own_mesh(tmp_path, "box")
    opened.tolerance, fins = 1, placed(opened, FINS)  # One refinement keeps this quick.
    plain = Trial(fins, evaluate(opened, fins).metrics)
    best = next(opened._graded([plain], 10))
    solid = opened.space.solid(best.part.fitted(opened.space).grid, None)
    assert min(smallest_features(solid)) > 0.93 * FEATURE
    assert (gain := best.metrics.gain_over(plain.metrics)) > 0.03

    # The same box as the built-in electrode, which shares neither the frame nor the method.
    case = built_in(symmetry="none", collector_width=1.2, membrane_width=1.2)
    parts = replace(best.part, pattern=FINS), FINS
    ours, theirs = map(on_grid(case, 0.025).metrics, parts)
    assert ours.gain_over(theirs) == pytest.approx(gain, abs=0.02)
    assert ours.objective == pytest.approx(best.metrics.objective, rel=2 * best.metrics.error)


@pytest.mark.long
def test_pattern_that_a_round_wall_clips_to_slivers_is_not_graded(tmp_path):
    opened = in_own_mesh(tmp_path, "round")
    clipped, whole = replace(FINS, pitch=0.8), replace(PILLARS, count=1)
    trials = [Trial(placed(opened, each), Metrics(1)) for each in (clipped, whole)]
    assert list(map(opened._is_unclipped, trials)) == [False, True]
    assert not list(opened._graded(trials[:1], 10))


@pytest.mark.long
def test_checkpoint_of_densities_from_a_plain_pattern_resumes_and_competes(tmp_path, caplog):
    """Format 1 has those, from the 3D cases that it did not grade."""
    opened, seen = in_own_mesh(tmp_path, "box", optimizer={"iterations": 4}), []
    plain = Trial(placed(opened, FINS), Metrics(1), source="fins")
    restart = opened.optimization(Start(FROM_BASELINE, part=plain.part))
    with pytest.raises(Interrupted):
        Run(restart, tmp_path).finish(lambda history: len(history) == 2)
    opened.reshaped = lambda designs, *_: seen.extend(designs) or []
    runner = Runner(unwatched, tmp_path)
    with caplog.at_level("INFO"):
        _finalists(opened, [], [plain], runner)
    assert "checkpoint at iteration 2" in caplog.text
    runner.discard_checkpoints()
    _finalists(opened, [], [plain], runner)
    assert [design.record["strategy"] for design in seen] == [FROM_BASELINE]


@pytest.mark.long
@pytest.mark.longest
def test_fins_in_a_users_mesh_are_tuned_as_well_as_in_the_same_built_in_electrode(tmp_path):
    """On partly filled cells alone, these lose over twice the energy, which flatters a design."""
    (tmp_path / "half.geo").write_text(HALF)
    keys = {"bruggeman": "modified", "tau": 0.05, "xi": 0.02, "min_energy": 0.35}
    keys |= {"manufacturing": {"min_feature": 0.2}}
    shapes = (
        ({"file": tmp_path / "half.geo"}, {"symmetry": "x"}),
        ({}, {"width": 1, "collector_width": 1, "membrane_width": 0.4}),
    )
    found = []
    for mesh, geometry in shapes:
        case = small_case("supercapacitor", mesh={"size": 0.05} | mesh, geometry=geometry, **keys)
        opened = open_model(case)
        found.append(confirm(opened, opened.families()[0].best())[1].metrics)
    assert all(each.feasible for each in found)
    assert found[0].objective == pytest.approx(found[1].objective, rel=0.005)
