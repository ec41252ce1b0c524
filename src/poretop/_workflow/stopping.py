"""Ends a study's jobs on TERM or INT. Snakemake by itself would wait for them to finish."""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import FrameType

import psutil

from poretop._cases.paths import PROGRESS
from poretop._files import look_again
from poretop._workflow.failures import Watcher
from poretop._workflow.plan import Plan
from poretop._workflow.snakemake_internals import Workflow

CHECKPOINT_SECONDS = 120  # A large 3D case must end its iteration first.
NODE_SECONDS = 10  # for a job on a cluster, which falls back on its last checkpoint


def _stop_local_jobs(run_file: str, is_local: bool) -> None:
    """Signal the scripts, and not their launchers: mpiexec gives its ranks only a second."""
    deadline, signalled = time.monotonic() + CHECKPOINT_SECONDS, set()
    while time.monotonic() < deadline:
        is_busy = False
        # A script whose shell has died is no longer a descendant.
        for process in psutil.process_iter() if is_local else psutil.Process().children(True):
            with contextlib.suppress(psutil.Error):
                words = process.cmdline()
                is_busy |= any(run_file in word for word in words)
                is_script = words[-2:-1] == [run_file] and words[0] == sys.executable
                if is_script and process not in signalled:
                    signalled.add(process)
                    process.terminate()
        if not is_busy:
            break
        time.sleep(0.1)
    for process in signalled:
        with contextlib.suppress(psutil.Error):
            process.kill()


def _ask_for_checkpoints(plan: Plan, running: list[str]) -> None:
    """A scheduler may kill a job that it cancels, so optimisations are asked first."""
    jobs = [plan.jobs.producers[file] for file in running if file in plan.jobs.producers]
    # An optimisation has a progress file for as long as it runs.
    waiting = {job.id: Path(job.outputs[0]).with_name(PROGRESS) for job in jobs}
    deadline = time.monotonic() + NODE_SECONDS
    while time.monotonic() < deadline:
        waiting = {id: file for id, file in waiting.items() if look_again(file).exists()}
        if not waiting:
            break
        for id in waiting:
            plan.ledger.path(id, ".stop").touch()
        time.sleep(0.2)


def stop_on_signals(
    plan: Plan, workflow: Workflow, run_file: str, watcher: Watcher, conclude: Callable[[], None]
) -> None:
    usual = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGINT)}

    def stop(number: int, frame: FrameType | None) -> None:
        # This runs in the scheduler's thread, so no new job starts meanwhile.
        for each in usual:
            signal.signal(each, signal.SIG_IGN)
        watcher.is_stopping, running = True, workflow.running()
        print("Stopping: each optimisation saves a checkpoint.", file=sys.stderr, flush=True)
        if not (is_local := workflow.flags.is_local):
            _ask_for_checkpoints(plan, running)
            workflow.cancel_submitted(plan.jobs.producers)
        _stop_local_jobs(run_file, is_local)
        handler = usual[signal.Signals(number)]
        if callable(handler) and any(file not in plan.jobs.producers for file in running):
            # Other rules' jobs end in Snakemake's own way.
            for each, earlier in usual.items():
                signal.signal(each, earlier)
            handler(number, frame)
            return
        try:
            conclude()
        finally:
            print("Stopped. Run the same command again to continue.", file=sys.stderr, flush=True)
            os._exit(128 + number)

    for number in usual:
        signal.signal(number, stop)
