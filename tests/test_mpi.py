import json
import shlex
import sys

import numpy as np
import pandas as pd
import pytest

import on_ranks
import poretop
from helpers import COARSE, ROOT, SUPERCAPACITOR, execute, snakemake, write_study
from poretop._workflow.environment import local_mpi_launcher

pytestmark = pytest.mark.long

ON_TWO_RANKS = [
    *shlex.split(local_mpi_launcher()),
    "-n",
    "2",
    sys.executable,
    ROOT / "tests/on_ranks.py",
]


@pytest.fixture(scope="module")
def from_two_ranks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    on_ranks.resumable(folder, stop=4)
    return folder, execute([*ON_TWO_RANKS, "derivatives", folder], folder)


@pytest.mark.parametrize("name", on_ranks.CASES)
def test_two_ranks_agree_with_one(from_two_ranks, name):
    values, gradients = on_ranks.derivatives(on_ranks.CASES[name])
    parallel = np.load(from_two_ranks[0] / f"{name}.npz")
    tolerance = 1e-9 if "2d" in name else 2e-5
    assert parallel["values"] == pytest.approx(values, rel=tolerance)
    assert np.linalg.norm(parallel["gradients"] - gradients) < 10 * tolerance * np.linalg.norm(
        gradients
    )


def test_checkpoint_passes_from_one_rank_to_two_and_back(from_two_ranks, caplog):
    folder, printed = from_two_ranks
    with caplog.at_level("INFO"):
        resumed = poretop.Result(on_ranks.resumable(folder, stop=None))
    assert "checkpoint at iteration 4" in printed
    assert "checkpoint at iteration 8" in caplog.text
    assert resumed.density == pytest.approx(poretop.optimize(on_ranks.RESUMED).density, abs=1e-6)


def test_failure_on_one_rank_ends_the_job(tmp_path):
    assert "only on rank 1" in execute([*ON_TWO_RANKS, "fail", tmp_path], tmp_path, succeeds=False)


def test_workflow_gives_a_case_its_ranks(tmp_path):
    keys = SUPERCAPACITOR | COARSE | {"optimizer": {"iterations": 8}}
    study = write_study(tmp_path, [keys | {"name": "a", "ranks": [1, 2]}])
    snakemake(study, "results/test/summary.csv")
    cases = tmp_path / "results/test/cases"
    assert json.loads((cases / "a_ranks2/case.json").read_text())["ranks"] == 2
    one, two = (poretop.Result.load(cases / f"a_ranks{ranks}") for ranks in (1, 2))
    np.testing.assert_array_equal(one.centroids, two.centroids)
    assert two.density == pytest.approx(one.density, abs=1e-6)
    summary = pd.read_csv(tmp_path / "results/test/summary.csv")
    for column in ("objective", "monolithic_objective", "matched_energy_loss", "fins_objective"):
        assert summary[column][1] == pytest.approx(summary[column][0], rel=1e-4)
