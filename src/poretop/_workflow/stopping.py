"""Ends a whole run on TERM or INT. Snakemake by itself would wait for its jobs to finish."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from types import FrameType

import psutil

from poretop._files import try_lock
from poretop._workflow.plan import Plan

CHECKPOINT_SECONDS = 120  # A large 3D case must end its iteration first.
NODE_SECONDS = 10  # for a job on a cluster, which falls back on its last checkpoint


def _candidates(plan: Plan) -> list[psutil.Process]:
    if plan.workflow.local_exec:  # A script whose shell has died is no longer a descendant.
        return list(psutil.process_iter())
    return list(psutil.Process().children(recursive=True))


def _stop_local_jobs(plan: Plan) -> None:
    """Signal the scripts, and not their launchers: mpiexec gives its ranks only a second."""
    deadline, signalled = time.monotonic() + CHECKPOINT_SECONDS, set()
    while time.monotonic() < deadline:
        is_busy = False
        for process in _candidates(plan):
            with contextlib.suppress(psutil.Error):
                words = process.cmdline()
                is_busy |= any(plan.run_file in word for word in words)
                if words[2:3] == [plan.run_file] and process not in signalled:
                    signalled.add(process)
                    process.terminate()
        if not is_busy:
            break
        time.sleep(0.1)
    for process in signalled:
        with contextlib.suppress(psutil.Error):
            process.kill()


def _cancel_slurm_jobs(plan: Plan, name: str) -> None:
    """srun answers scancel by killing its tasks, so they are asked for a checkpoint first."""
    subprocess.run(["scancel", "--name", name, "--state", "PENDING"], check=False)
    locks = [
        plan.ledger.path(job.id, ".lock")
        for job in plan.jobs.of_rule("optimize", "optimize_start", "finish")
    ]
    deadline = time.monotonic() + NODE_SECONDS
    while locks := [lock for lock in locks if lock.exists() and not try_lock(lock)]:
        for lock in locks:
            lock.with_suffix(".stop").touch()
        if time.monotonic() > deadline:
            break
        time.sleep(0.2)
    subprocess.run(["scancel", "--name", name], check=False)


def stop_on_signals(plan: Plan, conclude: Callable[[], None]) -> None:
    executor = plan.workflow.scheduler._executor

    def stop(number: int, _frame: FrameType | None) -> None:
        # This runs in the scheduler's thread, so no new job starts meanwhile.
        for each in (signal.SIGTERM, signal.SIGINT):
            signal.signal(each, signal.SIG_IGN)
        print("Stopping: each optimisation saves a checkpoint.", file=sys.stderr, flush=True)
        if name := getattr(executor, "run_uuid", None):
            executor._job_submission_executor.shutdown(cancel_futures=True)
            _cancel_slurm_jobs(plan, name)
        _stop_local_jobs(plan)
        try:
            conclude()
        finally:
            print("Stopped. Run the same command again to continue.", file=sys.stderr, flush=True)
            os._exit(128 + number)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
