"""What follows when a job fails: another attempt if one can help, and overviews that mark it."""

import os
import re
import signal
import subprocess
import sys
from dataclasses import replace
from functools import partial

from poretop._presentation.failure import FailedStep, Failure
from poretop._presentation.paper import GRID_FIGURES
from poretop._workflow.environment import job_environment
from poretop._workflow.frozen import settings_of
from poretop._workflow.jobs import Job
from poretop._workflow.plan import Plan, partial_key
from poretop._workflow.resources import Requests
from poretop._workflow.run_record import RunRecord
from poretop._workflow.snakemake_internals import Flags

UNFINISHED = "not finished"
_SLURM_CAUSES = {
    "CANCELLED": "its Slurm job was cancelled",
    "DEADLINE": "its Slurm job missed its deadline",
    "TIMEOUT": "its Slurm job met the time limit",
    "OUT_OF_MEMORY": "its Slurm job ran out of memory",
    "NODE_FAIL": "its node failed",
    "BOOT_FAIL": "its node failed",
}
_NOT_SUBMITTED = "Error submitting jobscript"  # as cluster-generic says it
_GRIDS = [f"figure_{number}" for number in GRID_FIGURES]
_SIGNAL_CAUSES = {
    signal.SIGKILL: "it was killed, most likely for lack of memory",
    signal.SIGILL: "it ran code that was built for another processor",
    signal.SIGTERM: "it was told to end",
}


class Watcher:
    """Follows the ends of jobs. Snakemake would repeat any that fails, even a hopeless one."""

    def __init__(self, plan: Plan, requests: Requests, flags: Flags) -> None:
        self._plan, self._requests, self._ledger = plan, requests, plan.ledger
        self._latency = 0 if flags.is_local else flags.latency_seconds
        self.is_stopping = False

    def _own(self, files: list[str]) -> list[Job]:
        return [self._plan.jobs.producers[f] for f in files if f in self._plan.jobs.producers]

    def succeeded(self, files: list[str]) -> None:
        for job in self._own(files):
            self._ledger.await_entry(job.id, partial(self._plan.is_current, job), self._latency)

    def _enter_cause(self, job: Job, state: str | None) -> None:
        """Record the cause for a job that could not say itself why it failed."""
        status = self._ledger.exit_status(job.id) or 0
        is_killed = not state and status == 128 + signal.SIGKILL
        unexplained = (
            f"it ended with status {status}" if status else "it was killed, or did not start"
        )
        by_signal = {128 + number: cause for number, cause in _SIGNAL_CAUSES.items()}
        failure = Failure(
            _SLURM_CAUSES[state] if state else by_signal.get(status, f"{unexplained}; see its log"),
            is_final=state in ("CANCELLED", "DEADLINE"),
            lacks_memory=is_killed or state == "OUT_OF_MEMORY",
        )
        self._ledger.enter_failure(job.id, failure)

    def failed(self, files: list[str], message: str) -> bool:
        """Return whether to try the job, or the group of jobs, again."""
        jobs, ledger = self._own(files), self._ledger
        if not jobs or self.is_stopping:
            return not jobs
        if _NOT_SUBMITTED in message:
            answer = " ".join(message.partition("\n")[2].split())
            for job in jobs:
                ledger.enter_failure(job.id, Failure(f"it could not be submitted: {answer}"))
            return True
        state = next(iter(re.findall("|".join(_SLURM_CAUSES), message)), None)

        def culprits() -> list[Job]:
            return [job for job in jobs if ledger.failure(job.id) or ledger.exit_status(job.id)]

        ledger.await_entry(jobs[0].id, culprits, 0 if state else self._latency)
        if not (found := culprits() or jobs * (bool(state) or len(jobs) == len(files))):
            return True  # Another rule of its group has failed.
        is_final = False
        for job in found:
            if state or not ledger.failure(job.id):
                self._enter_cause(job, state)
            if failure := ledger.failure(job.id):
                self._requests.shortages[job.id] += failure.lacks_memory
                is_final |= failure.is_final
        return not is_final

    def started(self, files: list[str]) -> None:
        """The next attempt's failure must not be taken for this one's."""
        for job in self._own(files):
            self._ledger.forget_failure(job.id)


def _failed_step(job: Job, failure: Failure) -> FailedStep:
    folder = "mesh" if job.task == "mesh" else job.rule
    return FailedStep(job.task, f"logs/{folder}/{job.name}.log", failure)


def _inherited(step: FailedStep, need: Job, job: Job) -> FailedStep:
    """Return the failure of `need`, as it is told of the job that waited for it."""
    if need.case and job.case and need.case != job.case:
        cause = f"it starts from {need.case}, which failed"
        return replace(step, failure=replace(step.failure, cause=cause))
    return step


def unfinished_cases(plan: Plan) -> dict[str, FailedStep | None]:
    """Return the failure of each case that lacks some numbers, or None if it merely has not run."""
    lacking: dict[str, FailedStep | None] = {}
    for job in plan.jobs.values():
        if not plan.is_current(job):
            failure = plan.ledger.failure(job.id)
            earlier = (
                _inherited(step, need, job) for need in job.needs if (step := lacking.get(need.id))
            )
            lacking[job.id] = _failed_step(job, failure) if failure else next(earlier, None)
    cases = {}
    for name in plan.cases:
        if steps := [lacking[job.id] for job in plan.jobs.records(name) if job.id in lacking]:
            cases[name] = next(filter(None, steps), None)
    return cases


def status_of(step: FailedStep | None) -> str:
    return f"failed: {step.failure.cause}" if step else UNFINISHED


def make_overviews(
    plan: Plan, record: RunRecord, wanted: list[Job], statuses: dict[str, str]
) -> None:
    """Snakemake runs nothing that needs a failed job, so the overviews are made here."""
    marks = {
        name: {"settings": settings_of(plan.cases[name]), "status": status}
        for name, status in statuses.items()
    }
    jobs = [
        replace(job, key=partial_key(job), arguments=job.arguments | {"unfinished": marks})
        for job in wanted
        if job.rule in ("summary", "gallery") or job.name in _GRIDS
        if job.case is None and any(need.case in statuses for need in job.needs)
    ]
    record.write(jobs)
    for job in jobs:
        command = [sys.executable, str(plan.rules[job.rule].script), record.file, job.id]
        subprocess.run(command, env=os.environ | job_environment(), check=False)
