"""The profile for PBS and Grid Engine, with mock clients. `.ci/slurm/test` uses a real queue."""

import json
import os
import re
import signal
import sys

import pandas as pd
import pytest

from helpers import BRIEF, REDOX, ROOT, SUMMARY, snakemake, start_snakemake, wait_for, write_study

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
        for client in ("qsub", "qstat", "qacct", "qdel"):
            mock = f'"{sys.executable}" -S "{ROOT / "tests/mock_qsub.py"}"'
            (self.home / client).write_text(f'#!/bin/sh\nexec {mock} {client} "$@"\n')
            (self.home / client).chmod(0o755)
        (self.home / "fates").write_text(json.dumps(fates))
        self.variables = {"MOCK_QSUB": str(self.home), "PATH": f"{self.home}:{os.environ['PATH']}"}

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
