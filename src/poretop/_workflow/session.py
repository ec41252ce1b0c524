"""The start and the end of one Snakemake run."""

import atexit
import os
import sys
from pathlib import Path
from typing import Any

from poretop._errors import StudyError
from poretop._files import try_lock
from poretop._study.study import read_study
from poretop._workflow import console
from poretop._workflow.plan import Plan

# How `poretop run` names its study. Snakemake's own --configfile reads UTF-8 YAML only.
STUDY_VARIABLE = "PORETOP_STUDY"
_PACKAGE = Path(__file__).parents[1]


def workflow_root() -> Path:
    """The folder of the Snakefile: inside the wheel, or at the top of a checkout."""
    shipped = _PACKAGE / "_shipped"
    return shipped if shipped.is_dir() else _PACKAGE.parents[1]


def job_environment() -> dict[str, str]:
    """Variables for a process that runs a solver."""
    variables = {
        "PYTHONPATH": os.pathsep.join(
            filter(None, [str(_PACKAGE.parent), os.getenv("PYTHONPATH")])
        ),
        # Spares a one-rank job the start of Open MPI's daemon.
        "OMPI_MCA_ess_singleton_isolated": "1",
        # Open MPI counts physical cores, and Snakemake hardware threads.
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }
    if _PACKAGE.parent.name != "src":
        del variables["PYTHONPATH"]
    if os.geteuid() == 0:
        variables |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    return variables


def _study_file(workflow: Any) -> Path:
    files = [os.environ[STUDY_VARIABLE]] if os.getenv(STUDY_VARIABLE) else []
    files += workflow.overwrite_configfiles
    if len(files) > 1:
        raise StudyError(f"give one study, not {len(files)}: {', '.join(map(str, files))}")
    if workflow.config_settings.config and not workflow.remote_exec:
        raise StudyError("--config is not supported: put the keys in the study file")
    return Path(files[0]) if files else workflow_root() / "config" / "paper.yaml"


def plan_workflow(workflow: Any) -> Plan:
    """Read the study, or end with its faults."""
    try:
        study = read_study(_study_file(workflow))
    except StudyError as error:
        sys.exit(f"The study cannot run:\n{error}")
    os.environ.update(job_environment())
    return Plan(study, workflow_root())


def begin(plan: Plan, workflow: Any) -> None:
    results = Path(plan.results)
    lock = try_lock(results / ".lock")
    if lock is None:
        sys.exit(f"Another run is working on {results}. Wait for it, or stop it.")
    (results / ".lock").touch()  # marks the start of this run
    atexit.register(lock.close)
    console.show_progress(results)
    if workflow.local_exec:
        # Its limit on submissions leaves a timer ticking for every finished job, and a hundred
        # of those take a fifth of a core.
        workflow.scheduler.job_rate_limiter = None


def explain_failure(plan: Plan) -> None:
    """Snakemake names a failed job's log. Print the cause that stands in it."""
    results = Path(plan.results)
    started = (results / ".lock").stat().st_mtime
    for log in sorted(results.glob("logs/**/*.log")):
        if log.stat().st_mtime >= started and (cause := console.failure_in(log)):
            print(f"{log}: {cause}", file=sys.stderr)


def finish(plan: Plan) -> None:
    summary = Path(plan.results) / "summary.csv"
    records = map(Path, plan.case_results(plan.cases))
    if summary.exists() and all(
        record.exists() and record.stat().st_mtime <= summary.stat().st_mtime for record in records
    ):
        console.print_summary(summary)
    print(f"Results are in {summary.parent.resolve()}")
