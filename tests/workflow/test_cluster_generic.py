"""The profile for PBS and Grid Engine, with mock clients. `.ci/slurm/test` uses a real queue."""

import json
import os
import re
import shutil
import signal
import sys

import pandas as pd
import pytest

from helpers import (
    BRIEF,
    REDOX,
    ROOT,
    SUMMARY,
    execute,
    snakemake,
    start_snakemake,
    wait_for,
    write_study,
)

CASE = REDOX | BRIEF | {"name": "a"}
DESIGN = "results/test/cases/a/design.vtu"
PROFILE = (
    *("--profile", str(ROOT / "workflow/profiles/cluster-generic"), "--cores", "64"),
    *("--seconds-between-status-checks", "1", "--latency-wait", "2"),
)


class Queue:
    def __init__(self, folder, **fates):
        self.home = folder / "queue"
        self.home.mkdir()
        for client in ("qsub", "qstat", "qdel"):
            mock = f'"{sys.executable}" -S "{ROOT / "tests/support/mock_qsub.py"}"'
            (self.home / client).write_text(f'#!/bin/sh\nexec {mock} {client} "$@"\n')
            (self.home / client).chmod(0o755)
        (self.home / "fates").write_text(json.dumps(fates))
        self.variables = {"MOCK_QSUB": str(self.home), "PATH": f"{self.home}:{os.environ['PATH']}"}
        self.variables["PORETOP_STATUS_LATENCY"] = "1"

    def calls(self, start):
        lines = (self.home / "calls").read_text().splitlines()
        return [line for line in lines if line.startswith(start)]


@pytest.mark.long
def test_group_keeps_its_order_and_its_ranks_with_no_environment(tmp_path):
    queue, study = Queue(tmp_path), write_study(tmp_path, [CASE | {"ranks": 2}])
    groups = ("--groups", "mesh=solves", "baseline=solves", "optimize=solves")
    snakemake(study, SUMMARY, *PROFILE, *groups, **queue.variables, SGE_ROOT="/none")
    group, metrics = queue.calls("qsub")
    assert "-N job_solves" in group
    assert "-pe smp 4" in group
    assert "-pe smp 2" in metrics
    assert json.loads((tmp_path / "results/test/cases/a/case.json").read_text())["ranks"] == 2
    assert pd.read_csv(tmp_path / SUMMARY)["gain"][0] > 0


@pytest.mark.long
def test_memory_doubles_only_after_a_kill_even_if_that_is_noted_late(tmp_path):
    note = tmp_path / "results/test/.ledger/optimize/a.exit"
    late = f"mkdir -p '{note.parent}'; (sleep 1.5; echo {{}} >'{note}') & exit 1"
    queue = Queue(tmp_path, job_optimize=["exit 1", late.format(132), late.format(137)])
    snakemake(write_study(tmp_path, [CASE]), DESIGN, *PROFILE, **queue.variables)
    asked = [re.search(r"mem=(\d+)mb", call) for call in queue.calls("qsub -N job_optimize")]
    first, second, third, fourth = (int(found[1]) for found in asked)
    assert first == second == third < fourth / 1.5


@pytest.mark.long
def test_term_cancels_the_job_after_a_checkpoint(tmp_path):
    queue = Queue(tmp_path)
    study = write_study(tmp_path, [CASE | {"optimizer": {"iterations": 100_000}}])
    process = start_snakemake(study, DESIGN, *PROFILE, **queue.variables)
    log = tmp_path / "results/test/logs/optimize/a.log"
    try:
        wait_for(lambda: log.exists() and "iteration 5:" in log.read_text())
    finally:
        process.terminate()
    assert process.wait(30) == 128 + signal.SIGTERM
    assert "with a checkpoint" in log.read_text()
    assert queue.calls("qdel")
    assert all((job / "status").exists() for job in queue.home.glob("job*"))


@pytest.mark.long
def test_study_finishes_with_no_history_a_silent_server_and_a_space_in_the_profiles_path(tmp_path):
    queue, profile = Queue(tmp_path), tmp_path / "my {own} profile"
    shutil.copytree(PROFILE[1], profile)
    (queue.home / "silent").touch()
    flags = ("--profile", profile, *PROFILE[2:], "--retries", "0")
    snakemake(write_study(tmp_path, [CASE]), SUMMARY, *flags, **queue.variables)
    assert queue.calls("qstat")
    assert pd.read_csv(tmp_path / SUMMARY)["gain"][0] > 0


@pytest.mark.parametrize("variables", [{}, {"SGE_ROOT": "/none"}], ids=["PBS", "Grid Engine"])
def test_status_follows_the_jobs_own_note_and_else_whether_it_exists(tmp_path, variables):
    queue = Queue(tmp_path, job_lost=["exit 0"])
    variables = variables | queue.variables | {"PORETOP_STATUS_LATENCY": "0"}
    (tmp_path / ".snakemake").mkdir()

    def call(script, word):
        return execute(
            [sys.executable, f"{PROFILE[1]}/{script}", word], tmp_path, **variables
        ).strip()

    def submit(rule, command):
        properties = json.dumps({"rule": rule, "threads": 1, "resources": {}})
        (tmp_path / rule).write_text(f"# properties = {properties}\n{command}\n")
        return call("submit.py", rule)

    waiting = f"until [ -e '{tmp_path}/go' ]; do sleep 0.05; done"
    jobs = [submit(*each) for each in (("good", waiting), ("bad", "exit 3"), ("lost", ""))]
    try:
        assert call("status.py", jobs[0]) == call("status.py", jobs[0]) == "running"
    finally:
        (tmp_path / "go").touch()
    wait_for(lambda: all((queue.home / job / "status").exists() for job in jobs))
    assert [call("status.py", job) for job in jobs[:2]] == ["success", "failed"]
    (queue.home / "silent").touch()
    assert call("status.py", jobs[2]) == call("status.py", jobs[2]) == "running"
    (queue.home / "silent").unlink()
    assert [call("status.py", jobs[2]) for _ in range(2)] == ["running", "failed"]


def test_refused_submission_is_named_and_automatic_ranks_fit_one_node(tmp_path):
    queue = Queue(tmp_path)
    (queue.home / "refusing").touch()
    large = CASE | {"ranks": "auto", "mesh": {"kind": "grid", "dimension": 3, "size": 0.008}}
    flags = (*PROFILE, "--retries", "0")
    printed = snakemake(
        write_study(tmp_path, [large]), DESIGN, *flags, succeeds=False, **queue.variables
    )
    assert "it could not be submitted: qsub: Job violates queue" in printed
    assert "killed" not in printed
    assert "select=1:ncpus=16:" in queue.calls("qsub")[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--immediate-submit", "--notemp"], "--immediate-submit is refused"),
        (["--shared-fs-usage", "input-output", "persistence", "sources"], "cluster-generic is ref"),
    ],
)
def test_settings_that_cannot_work_are_refused_by_name(tmp_path, flags, message):
    printed = snakemake(write_study(tmp_path, [CASE]), *PROFILE, *flags, succeeds=False)
    assert message in printed
    assert not (tmp_path / "results").exists()
