"""What the profile asks of Slurm, seen by mock clients. `.ci/slurm/test` uses real daemons."""

import json
import os
import signal
import sys

import pandas as pd
import pytest

from helpers import (
    BRIEF,
    FAILING,
    REDOX,
    ROOT,
    SUMMARY,
    execute,
    start_snakemake,
    wait_for,
    write_study,
)

pytestmark = pytest.mark.long

CLIENTS = (
    "sbatch",
    "srun",
    "squeue",
    "scancel",
    "sacct",
    "sacctmgr",
    "sinfo",
    "scontrol",
    "sshare",
)
PROMPTLY = (
    *("--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "1"),
    *("--seconds-between-status-checks", "1"),
)
DESIGN = "results/test/cases/a/design.vtu"
CASE = REDOX | BRIEF | {"name": "a"}


class Cluster:
    def __init__(self, folder):
        self.folder, self.home = folder, folder / "slurm"
        self.home.mkdir()
        for client in CLIENTS:
            mock = ROOT / "tests/support/mock_slurm.py"
            (self.home / client).write_text(
                f'#!/bin/sh\nexec "{sys.executable}" -S "{mock}" {client} "$@"\n'
            )
            (self.home / client).chmod(0o755)
        self.variables = {
            "MOCK_SLURM": str(self.home),
            "PATH": f"{self.home}:{os.environ['PATH']}",
            "SLURM_CONF": str(self.home / "slurm.conf"),
        }
        self.end_jobs()

    def end_jobs(self, **fates):
        (self.home / "fates").write_text(json.dumps(fates))

    def run(self, case, *words, succeeds=True):
        study = write_study(self.folder, [case])
        command = [
            sys.executable,
            "-m",
            "poretop",
            "run",
            study,
            *words,
            "--profile=slurm",
            *PROMPTLY,
        ]
        return execute(command, self.folder, succeeds, **self.variables)

    def calls(self, client):
        calls = map(json.loads, (self.home / "calls").read_text().splitlines())
        return [call for call in calls if call["client"] == client]

    def submissions(self, rule):
        """The options of each of the rule's jobs, as one text."""
        texts = [
            " ".join(w for w in call["words"] if not w.startswith("--wrap"))
            for call in self.calls("sbatch")
        ]
        return [text.replace("=", " ") + " " for text in texts if f"rule_{rule}" in text]


@pytest.fixture
def cluster(tmp_path):
    return Cluster(tmp_path)


def megabytes(submission):
    return int(submission.partition("--mem-per-cpu ")[2].split()[0])


def test_resources_launcher_and_retries_after_a_shortage(cluster):
    cluster.end_jobs(optimize=["OUT_OF_MEMORY", "TIMEOUT"])
    account = ("--default-resources", "slurm_account=mine")
    cluster.run(CASE | {"ranks": 16}, DESIGN, *account, "--set-resources", "optimize:tasks=32")
    first, second, third = cluster.submissions("optimize")
    assert "--ntasks 32 " in first
    assert "mine" in first
    assert "--mem " not in first
    assert 400 + 300 < megabytes(first) < 1500  # one rank and Snakemake, and not all the ranks
    assert megabytes(third) == megabytes(second) > 1.5 * megabytes(first)
    (launch,) = cluster.calls("srun")
    assert launch["words"][:3] == ["--mpi=pmix", "-n", "32"]
    assert launch["conf"] == cluster.variables["SLURM_CONF"]


def test_tasks_for_each_node(cluster):
    layout = ("optimize:tasks_per_node=3", "optimize:nodes=2")
    cluster.run(CASE | {"ranks": 2}, DESIGN, "--set-resources", *layout)
    (submission,) = cluster.submissions("optimize")
    assert "--ntasks-per-node 3 " in submission
    assert "--ntasks " not in submission
    assert cluster.calls("srun")[0]["words"][1:3] == ["-n", "6"]


def test_launcher_without_pmix_is_named(cluster):
    launcher = ("--set-resources", "optimize:mpi_launcher='srun --mpi=none'")
    printed = cluster.run(CASE | {"ranks": 2}, DESIGN, *launcher, succeeds=False)
    assert "2 separate copies" in printed
    assert "PMIx" in printed
    assert len(cluster.submissions("optimize")) == 1


def test_no_second_attempt_at_a_cancelled_or_hopeless_job(cluster):
    cluster.end_jobs(baseline=["CANCELLED"])
    printed = cluster.run(CASE | FAILING, SUMMARY, succeeds=False)
    assert len(cluster.submissions("baseline")) == len(cluster.submissions("optimize")) == 1
    assert "baseline/a failed: its Slurm job was cancelled" in printed
    assert "it met its limit" in printed
    assert pd.read_csv(cluster.folder / SUMMARY)["status"][0].startswith("failed")


def test_queued_job_keeps_its_settings_and_term_cancels_it_with_a_checkpoint(cluster):
    endless = CASE | {"optimizer": {"iterations": 100_000}}
    study, profile = write_study(cluster.folder, [endless]), str(ROOT / "workflow/profiles/slurm")
    process = start_snakemake(study, DESIGN, "--profile", profile, *PROMPTLY, **cluster.variables)
    log = cluster.folder / "results/test/logs/optimize/a.log"
    try:
        wait_for(lambda: any(cluster.home.glob("job*")))
        study.write_text("no study at all")
        wait_for(lambda: log.exists() and "iteration 5:" in log.read_text())
    finally:
        process.terminate()
    assert process.wait(30) == 128 + signal.SIGTERM
    assert "with a checkpoint" in log.read_text()
    assert cluster.calls("scancel")
    assert "RUNNING" not in [state.read_text() for state in cluster.home.glob("job*/state")]
