"""What every model must do. A new model needs only its entry in `KEYS`."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh

import cells
import poretop
from helpers import LITHIUM_ION, REDOX, ROOT, SUPERCAPACITOR
from poretop._errors import Interrupted
from poretop._models.registry import MODELS, open_model
from poretop._optimization.density.run import Run
from poretop._optimization.proposals import Start
from poretop._optimization.watching import unwatched
from poretop._pipeline.baselines import Baselines, on_area_of
from poretop._pipeline.evaluation import evaluate
from poretop._pipeline.optimize import optimize
from poretop._pipeline.verdict import verdict, warnings
from poretop._reading.flat import flatten

pytestmark = pytest.mark.long

UNIT_CELL = {
    "geometry": {"repeat": True, "width": 0.7, "repeats": 2},
    "mesh": {"size": 0.06},
    "manufacturing": {"min_feature": 0.2},
    "optimizer": {"iterations": 8},
    "solver": {"tolerance": 1e-9},
}
THIN_FINS = {"design.fins": {"pitch": 0.35, "fill": 0.7, "base": 0.3, "height": 0.95}}


def thin_channels(folder):
    labels = np.zeros((20, 40), dtype=int)
    labels[:, :16], labels[:, 24:] = 1, 2
    labels[8:12, 8:16] = 0
    return {"design": cells.write_picture(folder / "pair.png", labels), "geometry.width": 0.5}


# For each model: a small unit cell that is too wide, and a design with channels of about half
# its `min_feature`.
KEYS = {
    "redox": (REDOX | UNIT_CELL, THIN_FINS),
    "supercapacitor": (SUPERCAPACITOR | UNIT_CELL, THIN_FINS),
    "supercapacitor-cell": (
        cells.KEYS
        | {key: UNIT_CELL[key] for key in ("geometry", "manufacturing", "optimizer")}
        | {"cell.thickness": "1 mm", "cell.scan_rate": "1 V/s", "manufacturing.min_gap": 0.1},
        thin_channels,
    ),
    "own": (
        {"model": f"{ROOT}/config/templates/my_model.py:MyModel", "cell": {"thickness": "1 mm"}}
        | UNIT_CELL,
        THIN_FINS,
    ),
    "lithium-ion": (
        LITHIUM_ION
        | {
            "protocol": LITHIUM_ION["protocol"] | {"c_rate": 3},
            "geometry": {"width": "200 um", "repeats": 2},
        },
        {"design.grooves": {"pitch": "100 um", "width": "10.5 um", "depth": 0.6}},
    ),
}


def case_of(model, **more):
    keys = flatten(KEYS[model][0], []) | {"compare.curve": False} | flatten(more, [])
    return poretop.make_case(**keys)


@pytest.fixture(scope="module", params=[*MODELS, "own"])
def model(request):
    return request.param


@pytest.fixture(scope="module")
def result(model):
    return poretop.optimize(case_of(model))


@pytest.fixture(scope="module")
def report(result):
    return result._analysed().report


def densities_of(model):
    opened = open_model(case_of(model))
    if not opened.has_densities:
        pytest.skip("It has only shape steps, which its own tests hold to the same.")
    return opened.optimization(Start())


def test_gradient_agrees_with_a_central_difference(model):
    optimization = densities_of(model)
    problem = optimization.level(0).problem
    problem.set_stage(optimization.stages[0])
    x = problem.domain.centroids[:, 0]
    design, direction = (
        0.6 + 0.25 * np.sin(25 * x),
        np.cos(11 * x + problem.domain.centroids[:, -1]),
    )
    problem.evaluate(design)
    slope = problem.gradients()[0] @ direction
    ahead, behind = (problem.evaluate(design + h * direction).objective for h in (1e-4, -1e-4))
    assert (ahead - behind) / 2e-4 == pytest.approx(slope, rel=5e-3)


def test_stopped_run_resumes_to_the_same_digits(model, tmp_path):
    def run(folder, observe=lambda history: False):
        return Run(densities_of(model), folder).finish(observe)

    whole, lengths = run(None), []
    with pytest.raises(Interrupted):
        run(tmp_path, lambda history: len(history) == 3)
    resumed = run(tmp_path, lambda history: bool(lengths.append(len(history))))
    assert lengths[0] == 4
    assert [step.objective for step in resumed.history] == [s.objective for s in whole.history]


def test_design_never_loses_to_its_baselines_and_is_what_evaluate_gives(result, report):
    best = report.baselines[report.best_pattern(result.case.uncut)]
    assert report.gain > 0.05
    # The same pattern, built anew from its sizes, is what the design had to beat.
    stored = Baselines.read(result._analysed().folder)
    own, part = stored.member(open_model(result.case), report.best_pattern(result.case.uncut))
    again = on_area_of(result.case, own.case, evaluate(own, part)).metrics
    assert again.objective == pytest.approx(best.objective, rel=1e-3)
    if own.case.cell_width == result.case.cell_width:
        assert report.design.gain_over(again) > -1e-3
    elif again.clearly_beats(report.design):
        assert "will do" in result.summary()["advice"]
    assert best.gain_over(report.monolith) > 0.05
    assert 0 < report.design.error < 0.02
    assert poretop.evaluate(result.case, result)["objective"] == pytest.approx(
        report.design.objective, rel=1e-3
    )


def test_reported_pitch_is_one_that_fits_the_cell(result, report):
    sizes = report.baselines["fins"].quantities
    count = sizes.get("cell_width", result.case.cell_width) / (
        sizes.get("pitch") or 1e-6 * sizes["pitch_um"]
    )
    assert count == pytest.approx(round(count), abs=1e-9)


def test_best_pitch_is_no_worse_than_any_of_a_scan(result, report):
    case, least, gains = result.case, result.case.pitch_range[0], []
    for width in least * np.array([1.05, 1.6, 2.5]):
        other = open_model(case.with_width(width))
        fins = other.families()[0].best(one_period=True)
        metrics = evaluate(other, fins.part).metrics
        metrics = replace(metrics, objective=metrics.objective * case.area / other.case.area)
        if metrics.feasible:
            gains.append(metrics.gain_over(report.any_pitch or report.baselines["fins"]))
    assert gains
    assert max(gains) < 0.015


def test_part_and_best_plain_pattern_are_exported_as_simulated(result, report, tmp_path):
    files = {str(file.relative_to(tmp_path)) for file in result.export(tmp_path)}
    own = {name for name in files if "/" not in name}
    assert {"electrode.stl", "outline.svg", "outline.dxf"} <= own
    assert {f"best_plain/{name}" for name in own} <= files
    part, plain = (
        trimesh.load(tmp_path / folder / "electrode.stl") for folder in ("", "best_plain")
    )
    other, scale = report.other_pitch(result.case.uncut), result.case.width_unit.scale
    scale = 1e3 if scale == 1e6 else scale  # Files are in millimetres.
    own_width = scale * result.case.cell_width
    other = other or report.baselines[report.best_pattern(result.case.uncut)]
    pitch = scale * other.quantities.get("cell_width", result.case.cell_width)
    assert part.is_volume
    assert plain.is_volume
    assert 1.4 < part.extents[0] / own_width < 2.001  # Fins with no base end sooner.
    assert plain.extents[0] == pytest.approx(2 * own_width, abs=pitch)
    assert "min_feature" not in "; ".join(warnings(result.case, report))


def test_saved_design_can_be_given(model, result, report, tmp_path):
    result.save(tmp_path)
    given = poretop.evaluate(case_of(model, design=tmp_path / "design.vtu"))
    # A mesh's cells only sample an outline.
    assert given["objective"] == pytest.approx(
        report.design.objective, rel=0.15 if result.case.mesh_spec else 1e-6
    )


def test_given_design_that_breaks_a_rule_is_named_and_not_recommended(model, tmp_path):
    thin = KEYS[model][1]
    case = case_of(model, **thin(tmp_path) if callable(thin) else thin, compare={"fins": False})
    design = optimize(open_model(case), None, unwatched)
    _, advice, said, *_ = verdict(case, poretop.Result(design)._analysed().report)
    assert any(text.startswith("the thinnest channel has 5") for text in said)
    assert advice.startswith("Do not build it")
