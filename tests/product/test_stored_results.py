"""A study that format 1 stored: a lithium-ion cell, a grid and a printable part.

Each is there twice: finished, and stopped at a checkpoint. Never regenerate the archive.
"""

import json
import tarfile

import pytest

import poretop
from helpers import ROOT, SUMMARY, planned_jobs, snakemake

NAMES = ("cell", "grid", "part")


def unpacked(folder):
    with tarfile.open(ROOT / "tests/data/format1-models.tar.xz") as archive:
        archive.extractall(
            folder, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {})
        )
    return folder / "results/test/cases"


def numbers(folder):
    return json.loads((folder / "metrics.json").read_text())["numbers"]


@pytest.mark.parametrize("name", NAMES)
def test_result_opens_whole(tmp_path, name):
    folder = unpacked(tmp_path) / name
    result = poretop.Result.load(folder)
    case = poretop.read_study(tmp_path / "study.yaml").cases[name]
    stored = numbers(folder)["objective"]
    assert result.objective == pytest.approx(stored, rel=1e-3)
    assert poretop.evaluate(case, result)["objective"] == pytest.approx(stored, rel=1e-5)
    files = result._files
    assert files.report.gain == pytest.approx(numbers(folder)["gain"], abs=1e-5)
    assert len(files.comparison()) >= 2


@pytest.mark.long
def test_designs_are_kept_their_analysis_is_redone_and_checkpoints_resume(tmp_path):
    cases = unpacked(tmp_path)
    before = {name: (cases / name / "design.vtu").read_bytes() for name in NAMES}
    stored = {name: numbers(cases / name)["objective"] for name in NAMES}
    jobs = planned_jobs(snakemake(tmp_path / "study.yaml", SUMMARY))
    assert (jobs["optimize"], jobs["finish"], jobs["metrics"]) == (3, 2, 6)
    for name in NAMES:
        assert (cases / name / "design.vtu").read_bytes() == before[name]
        log = (cases.parent / f"logs/optimize/{name}-stopped.log").read_text()
        assert "Resuming from the checkpoint at iteration 4" in log
        for each in (name, f"{name}-stopped"):
            assert numbers(cases / each)["objective"] == pytest.approx(stored[name], rel=2e-3)
    assert (cases / "cell/best_plain/depth_map.csv").exists()
