"""Snakemake, from a study file to its results."""

import json
import re
import shutil
import sys

import meshio
import numpy as np
import pandas as pd
import pytest
import trimesh

from helpers import (
    COARSE,
    REDOX,
    ROOT,
    SUPERCAPACITOR,
    execute,
    planned_jobs,
    snakemake,
    write_study,
)
from poretop._workflow.progress import reports

HOSTILE = "=1+1 $(touch hacked) `id` 'a\" {x} $\\frac <b>"
DEFAULTS = COARSE | {"optimizer": {"iterations": 20}, "compare": {"fins": False, "curve": False}}
COMPARED = {"compare": {"fins": True, "curve": True}}
CASES = [
    REDOX | COMPARED | {"name": "roots", "as_built": True, "optimizer": {"snapshot_every": 5}},
    SUPERCAPACITOR | COMPARED | {"name": "pillars", "optimizer": {"search": "thorough"}},
    SUPERCAPACITOR
    | {"name": HOSTILE.replace("\\", ""), "notes": "</script><script>alert(1)</script>"}
    | {"xi": 5, "min_energy": 0.9, "optimizer": {"start_from": "roots"}},
]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A copy of the checkout in a folder with a space in its name, after a run."""
    folder = tmp_path_factory.mktemp("my work")
    for name in ("workflow", "src", "config", "profiles"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "Snakefile", folder)
    write_study(folder, CASES, defaults=DEFAULTS)
    return folder, run(folder)


def run(folder, *words):
    command = [sys.executable, "-m", "snakemake", "--configfile", "study.yaml", "--cores", "2"]
    return execute([*command, *words], folder, PYTHONPATH="")


def planned_rules(folder, *words):
    return planned_jobs(run(folder, "--dry-run", *words))


def test_summary(finished):
    folder, printed = finished
    summary = pd.read_csv(folder / "results/test/summary.csv", index_col="case")
    roots, pillars, impossible = (summary.iloc[i] for i in range(3))
    assert list(summary.columns[:11]) == [
        *("model", "bruggeman", "tau", "delta", "mu", "xi", "min_energy"),
        *("objective", "monolithic_objective", "energy_stored", "energy_loss"),
    ]
    assert roots["objective"] < roots["fins_objective"] < roots["monolithic_objective"]
    assert roots["objective"] < roots["as_built_objective"]  # Grey material flatters it.
    assert pillars["matched_energy_stored"] == pytest.approx(pillars["energy_stored"], rel=1e-5)
    assert summary["feasible"].tolist() == [True, True, False]
    assert impossible["name"].startswith("'=1+1 $(touch hacked)")
    assert not list(folder.rglob("hacked"))
    assert "min_energy is not met" in printed
    assert f"Results are in {folder / 'results/test'}" in printed


def test_case_files(finished):
    results = finished[0] / "results/test"
    roots = results / "cases/roots"
    design = meshio.read(roots / "design.vtu")
    assert set(design.cell_data) == {"density", "physical_density"}
    assert np.ptp(design.points, axis=0) == pytest.approx([1, 1, 0])
    assert pd.read_csv(roots / "history.csv")["iteration"].tolist() == list(range(21))
    record = json.loads((roots / "case.json").read_text())
    assert record["settings"]["porosity"] == 0.5
    assert len(record["mesh_sha256"]) == 64
    assert "firedrake" in record["versions"]
    assert trimesh.load(roots / "electrode.stl").is_volume
    assert len(list(results.glob("meshes/*.msh"))) == 1
    for name in (
        "sheet.png",
        "sheet.pdf",
        "part.png",
        "evolution.gif",
        "../../figures/gallery.pdf",
    ):
        assert (roots / name).stat().st_size > 5000
    curve = pd.read_csv(roots / "curve.csv").groupby("electrode")["scaled_overpotential"]
    assert curve.is_monotonic_increasing.to_dict() == dict.fromkeys(
        ("design", "fins", "monolith"), True
    )


def test_search_keeps_its_best_feasible_start(finished):
    pillars = finished[0] / "results/test/cases/pillars"
    starts = [json.loads(path.read_text()) for path in pillars.glob("starts/*/case.json")]
    kept = json.loads((pillars / "case.json").read_text())
    assert len(starts) == 4
    assert kept["objective"] <= min(start["objective"] for start in starts if start["feasible"])


def test_report_is_one_file_in_which_text_stays_text(finished):
    run(finished[0], "--report", "report.html")
    page = (finished[0] / "report.html").read_text()
    assert "<script>alert(1)" not in page
    assert not re.search(r"<(script|link)[^>]+(src|href)=.http", page)
    assert "Supercapacitor" in page


@pytest.mark.long
def test_only_what_changed_runs_again(finished):
    folder = finished[0]
    assert planned_rules(folder) == {}
    shown = {"metrics": 1, "sheet": 1, "summary": 1, "gallery": 1, "page": 1}
    designed = shown | {"baseline": 1, "optimize": 1, "keep_best": 1}
    for cases, expected in (
        ([*CASES, REDOX | {"name": "new"}], designed),
        ([*CASES[:2], CASES[2] | {"tau": 0.06}], designed),
        ([*CASES[:2], CASES[2] | {"notes": "a remark"}], shown),
        ([*CASES[:2], CASES[2] | {"ranks": 2}], {"page": 1}),  # which lists the settings
    ):
        write_study(folder, cases, defaults=DEFAULTS)
        assert planned_rules(folder) == expected
    write_study(folder, CASES, defaults=DEFAULTS)
    with (folder / "src/poretop/_presentation/figures/summary_figure.py").open("a") as plot:
        plot.write("# edited\n")
    assert planned_rules(folder) == {
        "sheet": 3,
        "part_figure": 1,
        "animation": 1,
        "gallery": 1,
        "page": 1,
    }


def test_invalid_study_starts_nothing(tmp_path):
    printed = snakemake(write_study(tmp_path, [REDOX | {"name": "a", "delat": 1}]), succeeds=False)
    assert "case 'a': delat: unknown key. Did you mean 'delta'?" in printed
    assert "Traceback" not in printed
    assert not (tmp_path / "results").exists()


def test_default_study_is_the_papers_and_plans_without_firedrake(tmp_path):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "snakemake",
        "-s",
        ROOT / "Snakefile",
        "-n",
    ]
    printed = execute(command, tmp_path)
    assert re.search(r"^optimize +32$", printed, re.M)
    assert re.search(r"^paper_figure +12$", printed, re.M)
    assert not re.search(r"import time:.*\b(firedrake|petsc4py|ufl)\b", printed)
    assert re.search(r"^optimize +2$", execute([*command, "figure_9"], tmp_path), re.M)


@pytest.mark.long
def test_papers_figures_and_tables_on_a_coarse_mesh(tmp_path):
    paper = (
        COARSE
        | {"optimizer": {"iterations": 15, "snapshot_every": 5}}
        | {"compare": DEFAULTS["compare"]}
    )
    cases = [
        {"name": "a", "model": "redox", "tau": 0.5, "delta": [1, 25], "mu": [0.1, 5]},
        {
            "name": "b",
            "model": "redox",
            "bruggeman": "modified",
            "tau": 0.005,
            "delta": 1,
            "mu": 0.1,
        },
        SUPERCAPACITOR | {"name": "c", "bruggeman": ["original", "modified"], "ramp_lag": True},
    ]
    study = write_study(tmp_path, cases, defaults=paper, compare_with_paper=True)
    figures = [f"figure_{number}" for number in (3, 4, 8, 9, 14)]
    printed = snakemake(study, *figures, "table_2", "comparison")
    assert re.search(r"Redox designs, Figures 4 to 7 +5 +0.\d+ to ", printed)
    # A slow job may print its progress, but a case of the paper gets no verdict.
    assert not re.findall(r"a_delta1_mu5: (?!iteration).*", printed)
    page = (tmp_path / "results/test/index.html").read_text()
    assert page.index('id="agreement"') < page.index("Figure 3.") < page.index('id="cases"')
    assert {path.stem for path in tmp_path.glob("results/test/figures/*.pdf")} == {
        *figures,
        "ratios",
    }
    table = pd.read_csv(tmp_path / "results/test/tables/table_2.csv", index_col="quantity")
    assert table.loc["Monolith at fixed time: stored", "published"] == 0.96758
    assert table.loc["Monolith at fixed time: stored", "ratio"] == pytest.approx(1, abs=1e-3)
    assert pd.isna(table.loc["Monolith at fixed time: stored", "note"])
    assert "another local optimum" in table.loc["Design: lost", "note"]


def test_progress_names_case_iteration_objective_and_time_left(tmp_path):
    progress = {"iteration": 100, "iterations": 300, "objective": 1.5, "seconds_each": 0.1}
    (tmp_path / "cases/roots/starts/plain").mkdir(parents=True)
    (tmp_path / "cases/roots/starts/plain/.progress.json").write_text(json.dumps(progress))
    lines = [report.line for report in reports(tmp_path, since=0)]
    assert lines == ["roots: iteration 100/300, objective 1.5, about 20 s left"]
