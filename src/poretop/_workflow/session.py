"""The start and the end of one Snakemake run."""

import atexit
import json
import os
import shutil
import sys
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from poretop._errors import StudyError
from poretop._files import try_lock, write_text
from poretop._presentation import console
from poretop._presentation.page.study import Outcome, write_page
from poretop._workflow import failures
from poretop._workflow.checking import notices_of
from poretop._workflow.frozen import FrozenStudy
from poretop._workflow.plan import Plan
from poretop._workflow.preloading import start_fork_server
from poretop._workflow.progress import Progress
from poretop._workflow.resources import SLURM_CONF_VARIABLE, Requests
from poretop._workflow.retiring import retire
from poretop._workflow.stopping import stop_on_signals
from poretop._workflow.upgrade import rename_released_folders

# How `poretop run` names its study. Snakemake's own --configfile reads UTF-8 YAML only.
STUDY_VARIABLE = "PORETOP_STUDY"
# How Snakemake on a cluster's node finds the frozen study.
_RUN_VARIABLE = "PORETOP_RUN"
_PACKAGE = Path(__file__).parents[1]


@dataclass
class Launch:
    """What the command that starts Snakemake shares with the Snakefile."""

    is_calm: bool = False
    is_idle: bool = False  # Snakemake has found nothing to do
    plan: Plan | None = None
    progress: Progress | None = None  # once jobs have begun


launch = Launch()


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
        # On a busy machine, a rank that spins while it waits starves the one that it waits for.
        "OMPI_MCA_mpi_yield_when_idle": "1",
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
    os.environ.update(job_environment())
    if "SLURM_CONF" in os.environ:
        os.environ[SLURM_CONF_VARIABLE] = os.environ["SLURM_CONF"]
    if not workflow.is_main_process:
        run_file = Path(os.environ[_RUN_VARIABLE])
        if not run_file.exists():
            sys.exit("A later run has taken the place of the one that submitted this job.")
        frozen = FrozenStudy.from_record(json.loads(run_file.read_text(encoding="utf-8"))["study"])
        return Plan(frozen, run_file.stem, workflow_root(), workflow)
    try:
        frozen = FrozenStudy.read(_study_file(workflow))
    except StudyError as error:
        sys.exit(f"The study cannot run:\n{error}")
    rename_released_folders(frozen.study)
    launch.plan = Plan(frozen, uuid.uuid4().hex[:12], workflow_root(), workflow)
    return launch.plan


def begin(plan: Plan, resources: Requests) -> None:
    workflow, results = plan.workflow, Path(plan.results)
    lock = try_lock(results / ".lock")
    if lock is None:
        sys.exit(f"Another run is working on {results}. Wait for it, or stop it.")
    atexit.register(lock.close)
    stop_on_signals(plan, lambda: _conclude(plan, with_verdicts=False))
    console.print_notices(notices_of(plan.frozen.study))
    console.print_notices(
        f"a case will fail: {fault}" for fault in plan.frozen.study._inputs.design_faults
    )
    for notice in retire(plan):
        print(notice, file=sys.stderr)

    shutil.rmtree(Path(plan.run_file).parent, ignore_errors=True)
    write_text(Path(plan.run_file), json.dumps(plan.as_record(plan.jobs.values())))
    os.environ[_RUN_VARIABLE] = plan.run_file
    workflow.config_settings.configfiles = []  # or each node would read the study's file again
    if SLURM_CONF_VARIABLE in os.environ:  # The executor clears it if it starts inside a job.
        os.environ["SLURM_CONF"] = os.environ[SLURM_CONF_VARIABLE]

    failures.limit_retries(plan, resources)
    launch.progress = Progress(plan, launch.is_calm)
    if workflow.local_exec:
        # Its limit on submissions leaves a timer ticking for every finished job, and a hundred
        # of those take a fifth of a core.
        workflow.scheduler.job_rate_limiter = None
        start_fork_server()


def _outcomes(plan: Plan) -> list[Outcome]:
    from poretop._presentation.case_files import CaseFiles

    causes, written = failures.unfinished_cases(plan), plan.frozen.study._understood
    outcomes = []
    for name, case in plan.cases.items():
        if name in causes:
            outcomes.append(Outcome(name, case, written[name], None, causes[name]))
        else:
            files = CaseFiles(
                Path(plan.jobs.folder(name))
            )  # Its case has the width that was chosen.
            is_drawn = plan.is_current(plan.jobs[f"sheet/{name}"])
            outcomes.append(
                Outcome(name, files.case, written[name], files.report, is_drawn=is_drawn)
            )
    return outcomes


def _conclude(plan: Plan, with_verdicts: bool = True) -> None:
    if launch.progress:
        launch.progress.end()
    outcomes, results = _outcomes(plan), Path(plan.results)
    if with_verdicts:
        # A run for one target leaves the other cases alone, and need not list them.
        console.print_verdicts([e for e in outcomes if e.cause != failures.UNFINISHED], results)
    page = write_page(plan.frozen.study.name, outcomes, results)
    print(f"Results are in {results.resolve()}\nOpen {page.resolve()}", flush=True)


def finish_with_failures(plan: Plan, resources: Requests) -> None:
    failures.make_overviews(plan, resources, statuses := failures.unfinished_cases(plan))
    for job in plan.jobs.values():
        in_verdict = statuses.get(job.case or "", "") if launch.is_calm else ""
        if (failure := plan.ledger.failure(job.id)) and failure["cause"] not in in_verdict:
            print(f"{job.id} failed: {failure['cause']}", file=sys.stderr, flush=True)
    _conclude(plan)


def finish(plan: Plan) -> None:
    if plan.workflow.is_main_process:
        _conclude(plan)


def finish_if_idle() -> None:
    """With no job to run, Snakemake calls none of the Snakefile's handlers."""
    if launch.plan and launch.is_idle:
        _conclude(launch.plan)
