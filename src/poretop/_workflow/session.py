"""One study in one run of Snakemake: its planning, its start and its end."""

import atexit
import os
import shutil
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from poretop._errors import PoretopError, StudyError
from poretop._files import disk_problem, try_lock
from poretop._presentation import console
from poretop._presentation.page.study import StudyOutcome, write_page
from poretop._workflow import failures, refusals
from poretop._workflow.checking import notices_of
from poretop._workflow.cleanup import clear_outdated, optional_files
from poretop._workflow.environment import workflow_root
from poretop._workflow.jobs import Job
from poretop._workflow.plan import Plan
from poretop._workflow.preloading import start_fork_server
from poretop._workflow.progress import Progress
from poretop._workflow.resources import Requests
from poretop._workflow.run_record import RunRecord
from poretop._workflow.snakemake_internals import Workflow, check_version
from poretop._workflow.stopping import stop_on_signals
from poretop._workflow.study_source import read_configured_study
from poretop._workflow.upgrade import keep_designs_without_plates, rename_released_folders

# How Snakemake on a cluster's node finds the record of each study, in the order of their reading.
_RUNS_VARIABLE = "PORETOP_RUN"


@dataclass
class Launch:
    """What `poretop run` tells the Snakefile."""

    is_calm: bool = False


launch = Launch()


@contextmanager
def _refusing() -> Iterator[None]:
    """End with the error's own words: Snakemake would add a traceback."""
    try:
        yield
    except StudyError as error:
        sys.exit(f"The study cannot run:\n{error}")
    except PoretopError as error:
        sys.exit(str(error))
    except OSError as error:
        sys.exit(f"{error.filename or 'A file'} cannot be used: {error.strerror or error}")


class Session:
    def __init__(self, workflow: Workflow, record: RunRecord) -> None:
        self.workflow, self.record = workflow, record
        self.is_whole_workflow = workflow.is_whole_workflow
        self.plan = Plan(record.frozen, workflow_root())
        self.requests = Requests(self.plan, workflow, record)
        of_python = [name for name in ("PYTHONPATH", "PYTHONNOUSERSITE") if name in os.environ]
        self.variables_for_nodes = [_RUNS_VARIABLE, *of_python]
        self._forced: list[Job] = []
        self._starting: list[Job] = []
        self._progress: Progress | None = None
        workflow.around_planning(self._steer, self._prepare)

    def _outputs(self, ids: set[str]) -> set[str]:
        return {file for id in ids for file in self.plan.jobs[id].outputs}

    def _steer(self, is_reporting: bool) -> None:
        plan, workflow = self.plan, self.workflow
        with _refusing():
            refusals.check_rules(plan)
        if not workflow.is_main_process:
            due = workflow.submitted_files() & plan.jobs.producers.keys()
            workflow.steer(plan.jobs.producers, due, ())
            return
        if is_reporting:  # With --report-after-run, the jobs have run since this was known.
            plan.is_reporting = True
            vars(plan).pop("outdated", None)
        self._forced = [job for job in plan.jobs.values() if workflow.is_forced(job.outputs)]
        due = set() if is_reporting else plan.outdated | plan.following(self._forced)
        workflow.steer(plan.jobs.producers, self._outputs(due), self._outputs(plan.outdated))

    def _prepare(self) -> None:
        plan, workflow, flags = self.plan, self.workflow, self.workflow.flags
        if not workflow.is_main_process or plan.is_reporting:
            return
        planned = {
            k: v for k, v in workflow.planned(plan.scripts) if k.startswith(f"{plan.results}/")
        }
        with _refusing():
            jobs = list(map(plan.producer, planned))
            self._starting = [job for job in jobs if planned[job.outputs[0]]]
            refusals.check_flags(plan, flags, self._starting)
        if self._starting and flags.executor and not flags.is_dry:
            self._check_disk()
        workflow.explain(self._outputs(plan.outdated))
        workflow.also_delete(lambda: optional_files(plan, jobs))
        if not flags.executor or flags.is_dry or flags.is_touch:
            return
        self.record.executor, self.record.grouped = flags.executor, sorted(flags.grouped)
        if self._starting:
            workflow.around_run(self._begin, self._end)
        elif not workflow.is_idle:
            self._serve_other_rules()
        elif launch.is_calm:
            self._conclude()

    def _check_disk(self) -> None:
        """End the run if its results cannot be written. Any job would fail for that alone."""
        if problem := disk_problem(Path(self.plan.results)):
            if self._progress:
                self._progress.end()
            sys.exit(f"{problem} Nothing is lost: once it can be, run the same command again.")

    def _serve_other_rules(self) -> None:
        """Their jobs may read the Snakefile again. The results stay as they are."""
        self.record.file = f".snakemake/poretop-{uuid.uuid4().hex}.json"
        self.record.write(())
        atexit.register(Path(self.record.file).unlink, missing_ok=True)
        _announce_runs()

    @_refusing()
    def _begin(self) -> None:
        plan, workflow, results = self.plan, self.workflow, Path(self.plan.results)
        if not (lock := try_lock(results / ".lock")):
            sys.exit(f"Another run is working on {results}. Wait for it, or stop it.")
        atexit.register(lock.close)
        workflow.quote_cluster_commands()
        watcher = failures.Watcher(plan, self.requests, workflow.flags)
        workflow.watch_jobs(watcher.started, watcher.succeeded, watcher.failed)
        stop_on_signals(plan, workflow, self.record.file, watcher, lambda: self._conclude(False))
        study = plan.frozen.study
        console.print_notices(notices_of(study))
        console.print_notices(f"a case will fail: {fault}" for fault in study._inputs.design_faults)
        forced = [job for job in self._forced if job in self._starting]
        for notice in clear_outdated(plan, forced):
            print(notice, file=sys.stderr)

        shutil.rmtree(Path(self.record.file).parent, ignore_errors=True)
        self.record.write(plan.jobs.values())
        if workflow.is_whole_workflow:
            workflow.keep_config_from_nodes()  # or an edit of the study could break a queued job
        if conf := self.record.variables.get("SLURM_CONF"):
            os.environ["SLURM_CONF"] = conf  # The executor clears it if it starts inside a job.
        self._progress = Progress(plan, self._starting, workflow.flags.cores, launch.is_calm)
        if workflow.flags.is_local:
            if workflow.is_whole_workflow:
                workflow.drop_rate_limit()
            start_fork_server()

    @_refusing()
    def _end(self, has_succeeded: bool) -> None:
        plan = self.plan
        if not has_succeeded:
            self._check_disk()
            unfinished = failures.unfinished_cases(plan)
            statuses = {name: failures.status_of(step) for name, step in unfinished.items()}
            failures.make_overviews(plan, self.record, self._starting, statuses)
            for job in plan.jobs.values():
                in_verdict = statuses.get(job.case or "", "") if launch.is_calm else ""
                if (failure := plan.ledger.failure(job.id)) and failure.cause not in in_verdict:
                    print(f"{job.id} failed: {failure.cause}", file=sys.stderr, flush=True)
        self._conclude()

    def _outcomes(self) -> Iterator[StudyOutcome]:
        plan, unfinished = self.plan, failures.unfinished_cases(self.plan)
        for name, written in plan.frozen.study._understood.items():
            if name in unfinished:
                step = unfinished[name]
                yield StudyOutcome(
                    name, plan.cases[name], written, None, failures.status_of(step), step
                )
            else:
                is_drawn = plan.is_current(plan.jobs[f"sheet/{name}"])
                yield StudyOutcome.read(Path(plan.results), name, written)._replace(
                    is_drawn=is_drawn
                )

    @_refusing()
    def _conclude(self, with_verdicts: bool = True) -> None:
        if self._progress:
            self._progress.end()
        outcomes, results = list(self._outcomes()), Path(self.plan.results)
        if with_verdicts:
            # A run for one target leaves the other cases alone, and need not list them.
            console.print_verdicts([e for e in outcomes if e.cause != failures.UNFINISHED], results)
        if not self.plan.is_current(page := self.plan.jobs["page"]):
            write_page(outcomes, results)
        print(
            f"Results are in {results.resolve()}\nOpen {Path(page.outputs[0]).resolve()}",
            flush=True,
        )


# One for each reading of the Snakefile. A module's is read again for every `use rule`.
_sessions: list[tuple[Any, Session]] = []


def _announce_runs() -> None:
    os.environ[_RUNS_VARIABLE] = os.pathsep.join(each.record.file for _, each in _sessions)


def _record_of(workflow: Workflow, config: Mapping[str, Any]) -> RunRecord:
    if not workflow.is_main_process:
        file = os.environ[_RUNS_VARIABLE].split(os.pathsep)[len(_sessions)]
        if not os.path.exists(file):
            raise PoretopError(
                "A later run has taken the place of the one that submitted this job."
            )
        return RunRecord.read(file)
    frozen = read_configured_study(workflow, config, workflow_root() / "config" / "paper.yaml")
    rename_released_folders(frozen.study)
    if not workflow.forces_designs:
        keep_designs_without_plates(frozen.study)
    return RunRecord(f"results/{frozen.study.name}/.runs/{uuid.uuid4().hex[:12]}.json", frozen)


def open_session(snakemake_workflow: Any, config: Mapping[str, Any]) -> Session:
    """Read the study, or end with its faults."""
    _sessions[:] = [each for each in _sessions if each[0] is snakemake_workflow]
    with _refusing():
        check_version()
        record = _record_of(workflow := Workflow(snakemake_workflow), config)
        name = record.frozen.study.name
        same = [each for _, each in _sessions if each.plan.frozen.study.name == name]
        if same and same[0].plan.cases != record.frozen.study.cases:
            raise StudyError(f"two modules have different studies of the name '{name}'")
    _sessions.append((snakemake_workflow, same[0] if same else Session(workflow, record)))
    if workflow.is_main_process:
        _announce_runs()
    return _sessions[-1][1]
