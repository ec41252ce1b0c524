"""Refuses, before anything changes, the uses of Snakemake that would leave a wrong result."""

from poretop._errors import PoretopError
from poretop._workflow.jobs import Job
from poretop._workflow.plan import Plan
from poretop._workflow.snakemake_internals import Flags


def check_rules(plan: Plan) -> None:
    if not all(rule.pattern.startswith(f"{plan.results}/") for rule in plan.rules.values()):
        raise PoretopError(
            "A module's prefix is not supported, as results go to results/<study>/. "
            "Give the study another name, or use --directory."
        )


def check_flags(plan: Plan, flags: Flags, starting: list[Job]) -> None:
    """`starting` are the jobs that Snakemake is about to run."""
    if not (starting and flags.executor):
        return
    stale = [job for job in starting if job.id in plan.outdated]
    if flags.is_touch and stale:
        raise PoretopError(
            f"--touch is refused: {stale[0].outputs[0]} is missing, or was made from other "
            "settings. poretop goes by content and not by file times, so run the study instead."
        )
    edited = [job for job in stale if plan.rules[job.rule].files_on_disk(job.wildcards)]
    if edited and not flags.reruns_on_params:
        raise PoretopError(
            f"--rerun-triggers without params is refused: it would keep {edited[0].outputs[0]}, "
            "which was made from other settings."
        )
    if flags.is_immediate:
        raise PoretopError("--immediate-submit is refused: poretop's figures are local jobs.")
    if not (flags.shares_files or flags.is_dry):
        raise PoretopError(
            f"The executor {flags.executor} is refused with these settings: poretop needs one file "
            "system that holds its results and its software for all jobs, and no default storage."
        )
    ids = {job.id for job in starting}
    for job in starting:
        if left_out := [n for n in job.needs if n.id in plan.outdated and n.id not in ids]:
            raise PoretopError(
                f"{job.id} needs {left_out[0].id}, which is out of date and is left out of this "
                "run. Allow or import that rule too."
            )
