"""The right values where keys meet. `test_combinations.py` looks for the faults that these pin."""

import logging
import math
import sys

import numpy as np
import pandas as pd
import pytest

import poretop
from helpers import (
    BRIEF,
    REDOX,
    SUMMARY,
    execute,
    planned_jobs,
    small_case,
    snakemake,
    write_study,
)
from poretop._cases.metrics import Metrics, Report, from_signed_log, scaled_log, signed_log
from poretop._physics.operating_points import Combined
from poretop._pipeline.verdict import verdict

ALONE = {"compare": {"fins": False, "curve": False}}
FINS = {"fins": {"pitch": 0.5, "fill": 0.6, "height": 0.9}}
SLOW = {"model": "redox", "tau": 0.05, "delta": 2, "bruggeman": 0.1, "mesh": {"size": 0.05}}


def summary(**keys):
    return poretop.optimize(poretop.make_case(**ALONE | keys)).summary()


@pytest.fixture
def notes(caplog):
    """A function from keys to what is said on reading them."""

    def said(model, **keys):
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            small_case(model, **keys)
        return caplog.text

    return said


def test_given_potential_needs_no_other_import(tmp_path):
    code = f"""
import poretop
case = poretop.make_case(**{SLOW | BRIEF}, overpotential=2)
usual, own = poretop.optimize(case), poretop.optimize(case, objective=lambda f: f.objective)
mixed = poretop.optimize(case, objective=lambda f: f.objective + 1e-9 * f.density * f.dx)
print(*(poretop.evaluate(case, each)["driven_mu"] for each in (None, usual, own, mixed)))
"""
    monolith, *designs = map(float, execute([sys.executable, "-c", code], tmp_path).split()[-4:])
    assert designs[0] == designs[1] > monolith
    assert designs[2] == pytest.approx(designs[0], rel=0.05)


# Operating points.


def test_only_operating_point_is_the_case():
    grey = SLOW | BRIEF | {"delta": 1}
    direct, as_point = (
        summary(**grey, mu=30),
        summary(**grey, mu=0.01, operating_points=[{"mu": 30}]),
    )
    assert as_point.pop("point1_objective") == direct["objective"]
    assert {key: as_point[key] for key in direct} == direct


def test_error_is_estimated_at_the_points_that_count():
    def error(**keys):
        return poretop.evaluate(poretop.make_case(**SLOW | {"delta": 1}, **keys))["objective_error"]

    points = {"operating_points": [{"mu": 0.02}, {"mu": 30}], "combine": "worst"}
    assert error(mu=0.01, **points) == pytest.approx(error(mu=30), rel=1e-3)
    assert error(mu=30) > 0.045 > 3 * error(mu=0.01)


def test_worst_objective_is_the_largest_of_the_points():
    points = {"operating_points": [{"mu": 0.5}, {"mu": 4}], "combine": "worst"}
    numbers = poretop.evaluate(poretop.make_case(**SLOW, mu=1, **points))
    assert numbers["objective"] == numbers["point2_objective"] > numbers["point1_objective"]


def test_supercapacitor_is_matched_at_each_point():
    keys = {"model": "supercapacitor", "tau": 0.05, "bruggeman": "modified", "min_energy": 0.2}
    result = poretop.optimize(poretop.make_case(**keys, **BRIEF, xi=0.3))
    result.save(folder := result._analysed().folder / "stored")
    given = keys | BRIEF | {"design": str(folder / "design.vtu")}
    slow, fast = (summary(**given, xi=xi) for xi in (0.1, 0.3))
    both = summary(**given, xi=0.2, operating_points=[{"xi": 0.1}, {"xi": 0.3}])
    losses = [
        sum(row[key] for row in (slow, fast)) for key in ("energy_loss", "matched_energy_loss")
    ]
    assert both["gain"] == pytest.approx(1 - losses[0] / losses[1], abs=1e-5)
    assert both["min_energy_ratio"] == pytest.approx(fast["min_energy_ratio"])
    assert "monolith will do" not in both["advice"]


def test_points_that_differ_in_their_material_are_not_put_on_shared_cut_cells():
    keys = {"mesh": {"dimension": 3, "size": 0.1}, "manufacturing": {"min_feature": 0.3}}
    assert small_case("redox", **keys, operating_points=[{"mu": 1}, {"mu": 2}]).has_cut_cells
    assert not small_case("redox", **keys, operating_points=[{"porosity": 0.4}, {}]).has_cut_cells


def test_too_many_points_are_refused_before_any_is_read():
    with pytest.raises(poretop.StudyError, match="has 50,000 points, and the limit is 100"):
        small_case("redox", operating_points=[{"mu": 1}] * 50_000)


@pytest.mark.parametrize(
    ("model", "keys", "note"),
    [
        (
            "supercapacitor",
            {"xi": None, "current": 0.1, "operating_points": [{"min_energy": 0.3}, {"tau": 1}]},
            "operating_points.1.min_energy: has no effect",
        ),
        (
            "redox",
            {"operating_points": [{"mu": 1}, {"limiting_current": 3}]},
            "operating_points.2.limiting_current: has no effect",
        ),
        ("redox", {"operating_points": [{"mu": 1, "weight": 3}, {"mu": 2}]}, "weights are 3, 0.5"),
        ("redox", {"operating_points": [{"mu": 1, "weight": 3}]}, "weight: has no effect"),
        ("redox", {"operating_points": [{"mu": 1}]}, "mu: has no effect"),
        ("redox", {"second_material": {"specific_area": 0.3}}, "specific_area: has no effect"),
    ],
)
def test_idle_or_surprising_key_gets_a_note(notes, model, keys, note):
    assert note in notes(model, **keys)


def test_area_of_pure_electrolyte_really_has_no_effect():
    result = poretop.optimize(small_case("redox", **BRIEF))
    case = small_case("redox", second_material={"specific_area": 0.3})
    assert poretop.evaluate(case, result)["objective"] == pytest.approx(result.objective, rel=1e-4)


def test_key_that_an_own_law_does_not_take_gets_a_note(notes, tmp_path):
    (tmp_path / "a.py").write_text(
        "def plain(x): return x\ndef full(x, cathodic_ratio): return x\n"
    )
    keys = {"cathodic_ratio": 2}
    assert "no argument named cathodic_ratio" in notes(
        "redox", kinetics=f"{tmp_path}/a.py:plain", **keys
    )
    assert not notes("redox", kinetics=f"{tmp_path}/a.py:full", **keys)


def test_helpers_of_one_name_stay_apart_even_if_imported_late(tmp_path, monolith):
    objectives = []
    for factor in (2, 20):
        (folder := tmp_path / str(factor)).mkdir()
        (folder / "params.py").write_text(f"FACTOR = {factor}")
        (folder / "law.py").write_text(
            "def law(x):\n    import params\n    return params.FACTOR * x"
        )
        objectives.append(
            monolith(small_case("redox", kinetics=f"{folder}/law.py:law"))["objective"]
        )
    linear = [monolith(small_case("redox", kinetics="linear", delta=each)) for each in (2, 20)]
    assert objectives == pytest.approx([each["objective"] for each in linear])
    assert "params" not in sys.modules


# Designs that are given.


def test_given_fins_are_the_same_with_and_without_min_feature():
    keys = SLOW | {"mu": 1, "design": FINS}
    plain, built = summary(**keys), summary(**keys, manufacturing={"min_feature": 0.15})
    assert plain["objective"] == pytest.approx(1.831, rel=3e-3)
    assert abs(plain["objective"] / built["objective"] - 1) < plain["objective_error"]
    assert "not compared" not in built["advice"]


def test_image_is_not_penalised_as_grey_and_its_error_covers_its_edges(tmp_path):
    from PIL import Image

    x, y = np.meshgrid((np.arange(400) + 0.5) / 200 - 1, 1 - (np.arange(200) + 0.5) / 200)
    is_solid = (y < 0.1) | ((np.abs(x % 0.5 - 0.25) < 0.15) & (y < 0.9))
    Image.fromarray(np.uint8(255 * ~is_solid)).save(tmp_path / "fins.png")
    keys = {"mesh": {"size": 0.04}, "xi": 0.003}
    image, exact = (
        poretop.evaluate(small_case("supercapacitor", design=design, **keys))
        for design in (str(tmp_path / "fins.png"), FINS)
    )
    assert image["min_energy_ratio"] == pytest.approx(exact["min_energy_ratio"], rel=0.02)
    assert image["objective"] == pytest.approx(image["energy_loss"])
    assert abs(image["objective"] / exact["objective"] - 1) < 1.5 * image["objective_error"]


def test_result_is_evaluated_with_the_regions_and_the_width_of_the_new_case(tmp_path, caplog):
    def objective(result=None, **keys):
        return poretop.evaluate(small_case("redox", **keys), result)["objective"]

    for keys in ({"design": FINS}, BRIEF):
        result = poretop.optimize(small_case("redox", **keys))
        result.save(tmp_path)
        stored = {"design": str(tmp_path / "design.vtu")}
        opened = {"geometry": {"regions": [{"fill": "open", "y": [0.5, 1]}]}}
        assert objective(result) == pytest.approx(result.objective, rel=1e-4)
        assert objective(result, **opened) == pytest.approx(objective(**opened, **stored))
        assert objective(result, **opened) != pytest.approx(result.objective, rel=0.02)
        for design, more in ((result, {}), (None, stored)):
            caplog.clear()
            poretop.evaluate(small_case("redox", geometry={"width": 4}, **more), design)
            assert "is 2 wide, and this one is 4 wide" in caplog.text


# Objectives that are negative, or do not exist.


def test_signed_logarithm_rises_through_zero():
    values = [-80.0, -1e-9, 1e-9, 3.0]
    logarithms = list(map(signed_log, values))
    assert logarithms == sorted(logarithms)
    scaled = [from_signed_log(scaled_log(each, 2)) for each in logarithms]
    assert scaled == pytest.approx([2 * value for value in values], rel=1e-9)


@pytest.mark.parametrize("values", [(1.0, 1.05, 0.2), (-1.0, -1.05, -5.0), (1.0, -2.0, 0.95)])
def test_smooth_maximum_takes_any_sign(values):
    combined, step = Combined(32), np.array([1e-7, 2e-7, -1e-7])
    ahead = combined.apply(*np.add(values, step))
    assert max(values) <= (here := combined.apply(*values)) < max(values) + 0.04
    assert ahead - here == pytest.approx(np.dot(combined.pull_back(1), step), rel=1e-4)


@pytest.mark.long
def test_fins_are_tuned_for_a_negative_objective_and_that_is_named():
    fins = {"fins": {"pitch": 0.25, "fill": 0.75, "base": 0.3, "height": 0.95}}
    keys = {
        "kinetics": "tafel",
        "delta": 25,
        "mu": 0.1,
        "design": fins,
        "compare": {"curve": False},
    }
    row = summary(**SLOW | keys)
    assert row["fins_objective"] <= row["objective"] < row["monolithic_objective"] < 0
    assert "the overpotential is negative" in row["status"]


LIMITED = SLOW | {"mu": 1, "kinetics": "limiting-current", "limiting_current": 1}


def test_too_little_material_for_the_current_is_refused():
    with pytest.raises(poretop.StudyError, match="39% of a solid electrode's limiting current"):
        poretop.make_case(**LIMITED, manufacturing={"max_material": 0.3})


def test_design_above_its_limiting_current_says_so():
    thin = {"fins": {"pitch": 0.5, "fill": 0.3, "base": 0}}
    row = summary(**LIMITED, design=thin)
    assert not row["feasible"]
    assert "above its limiting current" in row["status"]
    assert row["advice"].startswith("Do not build it")


@pytest.mark.long
@pytest.mark.parametrize(
    "keys", [{"manufacturing": {"min_feature": 0.25}}, {"optimizer": {"initial_density": 0.2}}]
)
def test_optimiser_leaves_a_start_that_cannot_carry_the_current(keys):
    row = summary(**LIMITED, **{"filter_radius": 0.05, "optimizer.iterations": 15} | keys)
    assert row["feasible"]
    assert row["material"] > 0.39
    assert row["gain"] > 0.3


# Advice.


@pytest.mark.parametrize(
    ("monolith", "fins", "advised"),
    [
        (Metrics(0.9), None, "monolith"),
        (Metrics(0.9, missed="max_material"), None, "design"),
        (Metrics(0.9, missed="max_material"), 0.95, "fins"),
        (Metrics(0.9), 0.95, "monolith"),
        (Metrics(0.9), 0.8, "fins"),
    ],
)
def test_monolith_is_advised_only_if_it_is_best_and_meets_the_bounds(monolith, fins, advised):
    case = small_case("redox", manufacturing={"min_feature": 0.3, "max_material": 0.5})
    sizes = {"pitch": 0.7, "fill": 0.5, "base": 0, "height": 1}
    said = verdict(
        case, Report(Metrics(1), monolith, {"fins": Metrics(fins, sizes)} if fins else {})
    )
    assert said.advised == advised
    assert ("monolith will do" in said.advice) == (advised == "monolith")
    assert ("which misses a bound" in said.finding) == (not monolith.feasible)


def test_gain_over_an_objective_of_zero():
    assert Metrics(-1).gain_over(Metrics(0)) == math.inf
    assert Metrics(0).gain_over(Metrics(0)) == 0


# Reruns.


@pytest.mark.long
def test_removing_the_base_plate_gives_the_fresh_result(tmp_path):
    def run(folder, **plate):
        folder.mkdir(exist_ok=True)
        keys = {"mesh": {"size": 0.08}, "optimizer": {"iterations": 4}, "compare": {"curve": False}}
        case = SLOW | keys | {"name": "k", "mu": 1, "manufacturing": {"min_feature": 0.25} | plate}
        printed = snakemake(write_study(folder, [case]), SUMMARY)
        return planned_jobs(printed), pd.read_csv(folder / SUMMARY)

    run(tmp_path / "edited", base_plate=0.3)
    jobs, edited = run(tmp_path / "edited")
    pd.testing.assert_frame_equal(edited, run(tmp_path / "fresh")[1])
    assert {"optimize", "finish"} <= set(jobs)  # The plate was part of the physics.


@pytest.mark.parametrize("name", ["2024_01_15", "1.10"])
def test_study_keeps_its_name_as_typed(tmp_path, name):
    study = write_study(tmp_path, [REDOX | BRIEF | {"name": "a"}])
    assert f"results/{name}/summary.csv" in snakemake(
        study, "--summary", "--config", f"study={name}"
    )
