"""Advice that holds: other pitches, equal rules, loose pieces, and a width that poretop chooses."""

import numpy as np
import pandas as pd
import pytest
import trimesh

import poretop
from helpers import best_baselines, small_case, snakemake, warnings_of, write_study
from poretop._cases.metrics import Metrics, Report
from poretop._models.registry import open_model
from poretop._pipeline.analysis import write_analysis
from poretop._pipeline.verdict import verdict
from poretop._presentation.case_files import CaseFiles

CARBON = {
    "model": "supercapacitor",
    "porosity": 0.7,
    "bruggeman": 0.05,
    "cell": {
        "thickness": "1 mm",
        "electrolyte_conductivity": "50 mS/cm",
        "solid_conductivity": "2 S/cm",
        "specific_area": "300 m²/cm³",
        "double_layer_capacitance": "10 µF/cm²",
        "scan_rate": "5 mV/s",
        "voltage_window": "1.25 V",
    },
    "mesh": {"size": "60 µm"},
    "manufacturing": {"min_feature": "200 µm"},
    "compare": {"curve": False},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verdicts")
    fins = {"pitch": "0.6 mm", "fill": 0.52, "base": 0, "height": 1}
    cases = [
        {
            "name": "wide",
            "geometry": {"repeat": True, "width": "0.6 mm", "repeats": 3},
            "design": {"fins": fins},
        },
        {
            "name": "chosen",
            "geometry": {"repeat": True, "width": "best"},
            "optimizer": {"iterations": 4},
        },
    ]
    printed = snakemake(write_study(folder, cases, defaults=CARBON), "results/test/summary.csv")
    return folder / "results/test", printed


@pytest.mark.long
def test_verdict_names_a_better_width_first_and_exports_those_fins(study):
    results, printed = study
    row = pd.read_csv(results / "summary.csv", index_col="case").loc["wide"]
    line = next(line for line in printed.splitlines() if line.startswith("wide: "))
    width = row["any_pitch_cell_width"]
    assert line.startswith(f"wide: Plain fins at a geometry.width of {width:g} mm do ")
    assert "Build this" not in line
    assert "results/test/cases/wide/best_plain/" in line
    assert f"{row['energy_loss_J_per_m2']:.4g} J/m²" in line
    assert f"try a geometry.width of {width:g} mm" in row["status"]
    assert "the part is in 4 loose pieces" in row["status"]

    # The recommended fins, given as a design in a cell of their own, do as was promised.
    sizes = {key: row[f"any_pitch_{key}"] for key in ("pitch", "fill", "base", "height")}
    keys = {"geometry": {"repeat": True, "width": width}, "design": {"fins": sizes | {"count": 1}}}
    loss = poretop.evaluate(poretop.make_case(**CARBON, **keys))["energy_loss_J_per_m2"]
    assert row["best_pitch_gain"] == pytest.approx(
        1 - loss / row["energy_loss_J_per_m2"], abs=0.005
    )
    assert 0.4 <= width <= 0.42
    assert loss < 290  # which plain fins at a pitch of 0.42 mm lose
    stl = trimesh.load(results / "cases/wide/best_plain/electrode.stl")
    area = sizes["base"] + sizes["fill"] * (sizes["height"] - sizes["base"])
    across, _, deep = stl.extents
    across += 0 if sizes["base"] else width * (1 - sizes["fill"])
    assert (across, deep) == pytest.approx((3 * 0.6, 0.6), abs=width / 2)  # as the part is
    assert stl.volume == pytest.approx(across * deep * area, rel=1e-3)


@pytest.mark.long
def test_chosen_width_is_the_best_pitch(study):
    table = poretop.read_results(study[0])
    assert table["geometry.width"].tolist() == [0.6, table.loc["wide", "any_pitch_cell_width"]]
    assert table.loc["chosen", "best_pitch_gain"] < 0.005
    assert "geometry.width" not in table.loc["chosen", "status"]
    assert (
        poretop.Result.load(study[0] / "cases/chosen").case.geometry.width
        == table.loc["chosen", "geometry.width"]
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"geometry": {"width": "best"}}, "needs geometry.repeat"),
        (
            {"geometry": {"width": "Best", "repeat": True}, "design": {"fins": {"pitch": 0.5}}},
            "of its own",
        ),
    ],
)
def test_best_width_is_refused_where_it_has_no_meaning(keys, message):
    with pytest.raises(poretop.StudyError, match=message):
        small_case("redox", **keys)


def thin_base(**manufacturing):
    keys = {
        "geometry": {"repeat": True, "width": "0.4 mm"},
        "manufacturing": {"min_feature": "200 µm"} | manufacturing,
        "design": {"fins": {"pitch": "0.4 mm", "fill": 0.5, "base": 0.03, "height": 1}},
        "compare": {"fins": False, "curve": False},
    }
    return poretop.make_case(**CARBON | keys)


def test_given_base_under_min_feature_is_named():
    files = poretop.optimize(thin_base())._analysed()
    said = verdict(files.case, files.report)
    assert "the thinnest wall has 15% of min_feature" in said.warnings
    assert said.advice.startswith("Do not build it")


def test_on_a_base_plate_the_baseline_may_have_a_thin_base_too(domain_of):
    case = thin_base(base_plate="200 µm")
    (fins,) = best_baselines(case.changed(compare=case.compare.changed(fins=True)), domain_of(case))
    assert fins.metrics.objective < 1.002 * poretop.evaluate(case)["objective"]
    assert fins.part.base < 0.04


@pytest.mark.long
def test_enclosed_void_and_removed_islands_are_named(tmp_path):
    case = small_case(
        "redox",
        mesh={"dimension": 3, "size": 0.1},
        geometry={"width": 1},
        as_built=True,
        compare={"fins": False, "curve": False},
        optimizer={"iterations": 0},
    )
    design = poretop.optimize(case)._design
    radius = np.linalg.norm(design.grid.centroids - [0, 0, 0.5], axis=1)
    design.grid.cell_data["physical_density"] = 1.0 * (radius > 0.25)
    files = poretop.Result(design)._analysed()
    assert (files.numbers["enclosed_voids"], files.numbers["pieces"]) == (1, 1)
    assert "the part encloses a void" in "; ".join(verdict(case, files.report).warnings)
    assert "3.0% of the material" in warnings_of(case, Metrics(1, {"disconnected_share": 0.03}))


@pytest.mark.parametrize(
    ("other", "advice"),
    [(0.9, "Plain fins will do"), (1.01, "Plain fins will do"), (1.05, "Build this design")],
)
def test_design_must_lead_the_best_of_any_pitch(other, advice):
    case = small_case("redox", geometry={"repeat": True}, manufacturing={"min_feature": 0.3})
    sizes = {"pitch": 0.7, "fill": 0.5, "base": 0, "height": 1, "family": "fins", "cell_width": 0.7}
    report = Report(
        Metrics(1, error=0.003),
        Metrics(3),
        {"fins": Metrics(1.2, sizes)},
        any_pitch=Metrics(other, sizes, error=0.003),
    )
    said = verdict(case, report)
    assert said.advice.startswith(advice)
    assert said.finding.startswith("Plain fins at a geometry.width of 0.7") == (other < 1)


@pytest.mark.parametrize(
    ("walls", "advice"),
    [
        ((0.3, 0.3), "Plain fins will do"),
        ((0.3, 0.2), "Build this design"),
        ((0.2, 0.2), "Do not build it"),
    ],
)
def test_plain_pattern_that_is_too_thin_is_never_advised(walls, advice):
    case = small_case("redox", manufacturing={"min_feature": 0.3})
    sizes = {"pitch": 0.7, "fill": 0.5, "base": 0, "height": 1}
    measured = dict(zip(("min_solid_feature", "best_plain_min_solid_feature"), walls, strict=True))
    said = verdict(case, Report(Metrics(1, measured), Metrics(3), {"fins": Metrics(1.01, sizes)}))
    assert said.advice.startswith(advice)
    assert ("will do" in said.advice) == (walls[1] == 0.3)
    assert ("in best_plain/, the thinnest wall" in "".join(said.warnings)) == (walls[1] < 0.3)


def test_baseline_that_cannot_be_solved_is_named_and_costs_no_result(tmp_path, monkeypatch):
    def diverging(family, one_period=False):
        raise poretop.ConvergenceError("diverged")

    case = small_case("redox", optimizer={"iterations": 2}, compare={"fins": False})
    result = poretop.optimize(case)
    model = open_model(case.changed(compare=case.compare.changed(fins=True, curve=False)))
    monkeypatch.setattr(type(model.families()[0]), "best", diverging)
    write_analysis(model, result._design, tmp_path)
    files = CaseFiles(tmp_path)
    assert "could not be solved" in "".join(verdict(files.case, files.report).warnings)
    assert files.report.design.objective == pytest.approx(result.objective, rel=1e-4)
