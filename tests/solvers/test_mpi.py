import json
import re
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
    ROOT / "tests/support/on_ranks.py",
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


@pytest.mark.parametrize("ranks", [3, 8])
def test_multigrid_and_cut_cells_on_more_ranks(tmp_path, ranks):
    execute(
        [str(ranks) if word == "2" else word for word in ON_TWO_RANKS] + ["grids", tmp_path],
        tmp_path,
    )
    parallel, (*values, steps) = np.load(tmp_path / "grids.npz"), on_ranks.on_a_large_grid()
    assert parallel["large"][:2] == pytest.approx(values, rel=1e-4)
    assert parallel["large"][2] <= 1.5 * steps
    assert parallel["graded"] == pytest.approx(on_ranks.graded_pillars(), abs=1e-3)
    assert parallel["fitted"] == pytest.approx(on_ranks.numbers_of_fins(), abs=1e-5)


def test_users_models_on_two_ranks(tmp_path):
    execute([*ON_TWO_RANKS, "own", tmp_path], tmp_path)
    expected = on_ranks.of_own_models(tmp_path)
    assert np.load(tmp_path / "own.npy") == pytest.approx(expected, rel=1e-4)


def test_automatic_ranks_share_the_cores_among_large_cases(tmp_path):
    def threads(*sizes):
        keys = SUPERCAPACITOR | {"name": "a", "ranks": "auto", "mesh.size": list(sizes)}
        printed = snakemake(write_study(tmp_path, [keys]), "-n", "-p", "--cores", "8")
        jobs = [line for line in printed.splitlines() if "scripts/optimize.py" in line]
        return sorted(int((re.findall(r" -n (\d+) ", job) or [1])[0]) for job in jobs)

    assert threads(0.001) == [8]
    assert threads(0.001, 0.05) == [1, 4]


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
