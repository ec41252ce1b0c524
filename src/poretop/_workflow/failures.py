"""What follows when a job fails: another attempt if one can help, and overviews that mark it."""

import json
import re
import subprocess
from dataclasses import replace
from pathlib import Path
from typing import Any

from poretop._files import write_text
from poretop._presentation.paper import GRID_FIGURES
from poretop._workflow.frozen import settings_of
from poretop._workflow.jobs import Job
from poretop._workflow.plan import Plan, partial_key
from poretop._workflow.resources import Requests

UNFINISHED = "not finished"
_SLURM_CAUSES = {
    "CANCELLED": "its Slurm job was cancelled",
    "DEADLINE": "its Slurm job missed its deadline",
    "TIMEOUT": "its Slurm job met the time limit",
    "OUT_OF_MEMORY": "its Slurm job ran out of memory",
    "NODE_FAIL": "its node failed",
    "BOOT_FAIL": "its node failed",
}
_GRIDS = [f"figure_{number}" for number in GRID_FIGURES]


def judge_failure(plan: Plan, resources: Requests, job: Job, message: str) -> bool:
    """Enter why `job` failed, if it could not say so itself. Returns whether to try it again."""
    state = next(iter(re.findall("|".join(_SLURM_CAUSES), message)), None)
    failure = plan.ledger.failure(job.id)
    if state or not failure:
        unexplained = "it was killed, perhaps for lack of memory, or could not start; see its log"
        cause = _SLURM_CAUSES[state] if state else unexplained
        failure = {"cause": cause, "is_final": state in ("CANCELLED", "DEADLINE")}
        plan.ledger.enter_failure(job.id, **failure)
    if "memory" in failure["cause"].lower():
        resources.shortages[job.id] += 1
    return not failure["is_final"]


def limit_retries(plan: Plan, resources: Requests) -> None:
    """Snakemake would repeat any failed job, even one that was cancelled or can never succeed."""
    scheduler = plan.workflow.scheduler

    def watch(executor: Any) -> None:
        report = executor.report_job_error

        def report_job_error(info: Any, msg: str | None = None, **more: Any) -> None:
            if info.job.name != "begin":
                job = plan.job(info.job.name, info.job.wildcards)
                if not judge_failure(plan, resources, job, msg or ""):
                    info.job.attempt = info.job.restart_times + 1
            report(info, msg=msg, **more)

        executor.report_job_error = report_job_error

    for executor in {scheduler._executor, scheduler._local_executor} - {None}:
        watch(executor)


def causes(plan: Plan) -> dict[str, str]:
    """Why each job that is not current is so, by its id. Empty if it merely has not run."""
    found: dict[str, str] = {}
    for job in plan.jobs.values():
        if not plan.is_current(job):
            found[job.id] = plan.ledger.failure(job.id).get("cause", "")
            for need in job.needs:
                if (cause := found.get(need.id)) and not found[job.id]:
                    is_other = need.case and job.case and need.case != job.case
                    found[job.id] = (
                        f"it starts from {need.case}, which failed" if is_other else cause
                    )
    return found


def unfinished_cases(plan: Plan) -> dict[str, str]:
    """The status of each case that lacks some of its numbers."""
    why, statuses = causes(plan), {}
    for name in plan.cases:
        if lacking := [why[job.id] for job in plan.jobs.records(name) if job.id in why]:
            statuses[name] = f"failed: {max(lacking)}" if any(lacking) else UNFINISHED
    return statuses


def make_overviews(plan: Plan, resources: Requests, statuses: dict[str, str]) -> None:
    """Snakemake runs nothing that needs a failed job, so the overviews are made here."""
    marks = {
        name: {"settings": settings_of(plan.cases[name]), "status": status}
        for name, status in statuses.items()
    }
    wanted = set(plan.targets())
    jobs = [
        replace(job, key=partial_key(job), arguments=job.arguments | {"unfinished": marks})
        for job in plan.jobs.of_rule("summary", "gallery", "paper_figure")
        if job.rule != "paper_figure" or job.name in _GRIDS
        if job.outputs[0] in wanted and any(need.case in statuses for need in job.needs)
    ]
    write_text(Path(plan.run_file), json.dumps(plan.as_record(jobs)))
    for job in jobs:
        subprocess.run(resources.words(job), check=False)
