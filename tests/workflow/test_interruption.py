"""Really kills a running study, and runs the same command again."""

import os
import signal
import sys

import numpy as np
import pandas as pd
import psutil
import pytest

import poretop
from helpers import COARSE, REDOX, execute, snakemake, start_snakemake, wait_for, write_study

pytestmark = pytest.mark.long

CASE = REDOX | COARSE | {"name": "a", "optimizer": {"iterations": 1600, "checkpoint_seconds": 0.2}}
TARGET = "results/test/cases/a/design.vtu"
LOG = "results/test/logs/optimize/a.log"


def logged(folder):
    try:
        return (folder / LOG).read_text()
    except FileNotFoundError:  # Snakemake removes a log before it starts the job again.
        return ""


def iterations_logged(folder):
    return logged(folder).count("objective")


def start(study):
    return start_snakemake(study, TARGET)


def test_run_survives_every_kind_of_kill(tmp_path):
    study = write_study(tmp_path, [CASE])
    checkpoints = tmp_path / "results/test/cases/a/checkpoints"
    kills = [
        (os.killpg, signal.SIGKILL),  # kill -9 of everything
        (os.killpg, signal.SIGINT),  # Ctrl-C
        (os.killpg, signal.SIGTERM),  # a scheduler's time limit
        (os.kill, signal.SIGTERM),  # to the top process alone
        (os.kill, signal.SIGINT),
    ]
    for number, (kill, signal_number) in enumerate(kills):
        (tmp_path / LOG).unlink(missing_ok=True)
        process = start(study)
        try:
            wait_for(
                lambda: iterations_logged(tmp_path) > 100 and any(checkpoints.glob("[!.]*.npz"))
            )
        finally:
            kill(process.pid, signal_number)
            process.wait(60)
        assert ("Resuming" in logged(tmp_path)) == (number > 0)
        if signal_number != signal.SIGKILL:
            assert "with a checkpoint" in logged(tmp_path)
            assert process.returncode == 128 + signal_number
        assert not (tmp_path / TARGET).exists()

    snakemake(study, TARGET)
    assert "Resuming" in logged(tmp_path)
    assert not list(checkpoints.glob("*.npz"))
    resumed = poretop.Result.load(checkpoints.parent)
    whole = poretop.optimize(poretop.make_case(**CASE))
    assert resumed.history["objective"].tolist() == whole.history["objective"].tolist()
    np.testing.assert_array_equal(resumed.density, whole.density)


def test_second_run_is_refused_but_takes_over_from_an_orphaned_job(tmp_path):
    study = write_study(tmp_path, [CASE | {"optimizer": {"iterations": 100_000}}])
    processes = [start(study)]
    try:
        wait_for(lambda: iterations_logged(tmp_path) > 10)
        assert "Another run is working on" in snakemake(study, TARGET, succeeds=False)
        processes[0].kill()  # Snakemake alone: its job runs on.
        processes[0].wait()
        processes.append(start(study))
        wait_for(lambda: "Resuming from the checkpoint" in logged(tmp_path))
    finally:
        for process in processes:
            try:
                os.killpg(process.pid, signal.SIGKILL)
            except ProcessLookupError:
                continue
            process.wait()


def test_two_jobs_start_together_on_a_cold_kernel_cache(tmp_path):
    study = write_study(
        tmp_path, [CASE | {"name": name, "optimizer": {"iterations": 5}} for name in "ab"]
    )
    caches = {"PYOP2_CACHE_DIR": "pyop2", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR": "tsfc"}
    variables = {name: str(tmp_path / folder) for name, folder in caches.items()}
    snakemake(study, TARGET, TARGET.replace("/a/", "/b/"), PORETOP_NO_PRELOAD="1", **variables)
    first, second = (poretop.Result.load(tmp_path / "results/test/cases" / name) for name in "ab")
    assert any((tmp_path / "pyop2").rglob("*.so"))
    assert first.objective == pytest.approx(second.objective, rel=1e-14)


def test_what_is_preloaded_under_any_mpi_starts_nothing_that_a_fork_would_break(tmp_path):
    code = (
        "import os, sys; from poretop._workflow import fork_server as server; "
        "[__import__(name) for names in server.LIBRARIES.values() for name in names];"
        "print(len(os.listdir('/proc/self/task')),"
        "{'mpi4py.MPI', 'petsc4py.PETSc', 'loopy'} & set(sys.modules))"
    )
    printed = execute([sys.executable, "-c", code], tmp_path, NUMEXPR_NUM_THREADS="1")
    assert printed.splitlines()[-1] == "1 set()"


def test_fork_is_measured_as_its_job_and_dies_with_it(tmp_path):
    study = write_study(tmp_path, [CASE])
    process = start(study)
    wait_for(lambda: iterations_logged(tmp_path) > 10)
    family = psutil.Process(process.pid).children(recursive=True)
    fork = max(family, key=lambda each: each.memory_info().rss)
    assert "poretop._workflow.fork_server" in fork.cmdline()
    next(each for each in family if each.cmdline()[-1:] == ["optimize/a"]).kill()
    assert process.wait(60)
    wait_for(lambda: not fork.is_running())
    assert iterations_logged(tmp_path) < CASE["optimizer"]["iterations"]

    snakemake(study, TARGET)
    measured = pd.read_csv(tmp_path / "results/test/benchmarks/optimize/a.tsv", sep="\t")
    assert measured["max_rss"][0] > 100  # MB; its command alone has a tenth of that
