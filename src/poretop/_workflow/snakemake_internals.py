"""All that poretop uses of Snakemake beyond the Snakefile's language. No other module does.

These names can change in any release, so `TESTED` bounds Snakemake's version, and a test checks
each of them. Whatever is changed here acts on poretop's own jobs only.
"""

import contextlib
import logging
import os
import shlex
import sys
import time
from collections.abc import AsyncIterator, Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from poretop._errors import PoretopError
from poretop._workflow.rules import Rule, Wildcards

TESTED = "9.27"  # A test holds pyproject.toml to this.
SnakemakeJob = Any
Files = Collection[str]


def check_version() -> None:
    from snakemake import __version__

    if not __version__.startswith(f"{TESTED}."):
        raise PoretopError(
            f"Snakemake is {__version__}, and poretop needs {TESTED}: "
            f"pip install 'snakemake=={TESTED}.*'"
        )


def _wildcards_for(rule: Any, file: str) -> Wildcards | None:
    found = next(filter(None, (output.match(file) for output in rule.output)), None)
    return found and dict(found.groupdict())


def declared_rules(rules: Any, scripts: Path) -> dict[str, Rule]:
    """Return those of a Snakefile's `rules` that run one of our scripts, by their own names."""
    found = {}
    for name, proxy in rules._rules.items():
        params = dict(proxy.rule.params.items())
        script = params.pop("script", None)
        if isinstance(script, Path) and script.parent == scripts:
            del params["python"], params["job"]
            inputs = {k: v if callable(v) else str(v) for k, v in proxy.rule.input.items()}
            outputs = {k: str(v) for k, v in proxy.output.items()}
            match = partial(_wildcards_for, proxy.rule)
            found[name] = Rule(name, script, inputs, outputs, params, match)
    return found


def load_config(path: Path) -> dict[str, Any]:
    """Return a file's content as it enters Snakemake's `config`."""
    from snakemake.common.configfile import load_configfile

    return dict(load_configfile(path))


def first_outputs(job: SnakemakeJob) -> list[str]:
    """Return a file for the job, or for each job of a group. Without outputs it is empty."""
    return [
        str(each.output[0]) if each.output else "" for each in (job if job.is_group() else [job])
    ]


@dataclass(frozen=True)
class Flags:
    """What the command line and the profiles ask for."""

    executor: str  # "" if no job will run, as for --summary
    is_dry: bool
    is_touch: bool
    is_local: bool
    is_immediate: bool  # --immediate-submit
    shares_files: bool  # with the nodes
    reruns_on_params: bool
    latency_seconds: float
    cores: int
    grouped: frozenset[str]  # the rules that are in job groups


class Workflow:
    """Snakemake's workflow, from the reading of the Snakefile to the end of the run."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.is_main_process = bool(workflow.is_main_process)
        self.is_on_node = bool(workflow.remote_exec)
        self.is_module = not workflow.modifier.is_main_snakefile()
        self.is_whole_workflow = len(workflow.included_stack) == 1
        self.config_files = [Path(file) for file in workflow.configfiles]

    @property
    def flags(self) -> Flags:
        """Known once the Snakefile has been read."""
        workflow, plugin = self._workflow, self._workflow.executor_plugin
        storage, remote = workflow.storage_settings, workflow.remote_execution_settings
        shared = {each.name for each in storage.shared_fs_usage}
        return Flags(
            executor=plugin.name if plugin else "",
            is_dry=workflow.dryrun,
            is_touch=workflow.touch,
            is_local=workflow.local_exec,
            is_immediate=bool(remote and remote.immediate_submit),
            shares_files=not storage.default_storage_provider
            and shared >= {"INPUT_OUTPUT", "SOURCES", "SOFTWARE_DEPLOYMENT"},
            reruns_on_params=any(each.name == "PARAMS" for each in workflow.rerun_triggers),
            latency_seconds=workflow.execution_settings.latency_wait if plugin else 0,
            cores=workflow.resource_settings.cores or 1,
            grouped=frozenset(rule.name for rule in workflow.rules if plugin and rule.group),
        )

    def overridden_resources(self, rule: str) -> dict[str, Any]:
        """Return what --set-resources gives. The value of an expression is None."""
        given = self._workflow.resource_settings._parsed_overwrite_resources.get(rule, {})
        return {name: None if v.is_evaluable() else v.value for name, v in given.items()}

    def typed_config(self) -> dict[str, str]:
        """Return each `--config KEY=VALUE` as it was typed, before Snakemake guessed its type."""
        pairs = (word.partition("=") for word in self._workflow.config_settings.config_args or ())
        return {key.strip(): value.strip() for key, _, value in pairs}

    def keep_config_from_nodes(self) -> None:
        self._workflow.config_settings.configfiles = []

    def quote_cluster_commands(self) -> None:
        """Quote the paths of a profile's scripts, which cluster-generic gives to a shell."""
        settings = self._workflow.executor_settings
        for name in ("submit_cmd", "status_cmd"):
            command = getattr(settings, name, None)
            if command and os.path.isfile(command):
                if name == "submit_cmd":  # It is also searched for wildcards.
                    command = command.replace("{", "{{").replace("}", "}}")
                setattr(settings, name, shlex.quote(command))

    # Planning.

    def around_planning(self, before: Callable[[bool], None], after: Callable[[], None]) -> None:
        """Call these around the building of the DAG. `before` learns if it is for a report."""
        workflow, is_reporting = self._workflow, False
        build, report = workflow._build_dag, workflow.create_report

        def create_report(*more: Any, **named: Any) -> None:
            nonlocal is_reporting
            is_reporting = True
            report(*more, **named)

        def build_dag() -> None:
            before(is_reporting)
            build()
            after()

        workflow._build_dag, workflow.create_report = build_dag, create_report

    @property
    def forces_designs(self) -> bool:
        """Whether the command line asks for every design anew. That is known before any rule is."""
        asked = self._workflow.dag_settings
        return bool(asked and (asked.forceall or "optimize" in asked.forcerun))

    def is_forced(self, files: Files) -> bool:
        """Whether the user forces the job that writes these."""
        dag = self._workflow.dag
        by_rule = (rule.is_producer(file) for rule in dag.forcerules for file in list(files)[:1])
        return not dag.forcefiles.isdisjoint(files) or any(by_rule)

    def submitted_files(self) -> set[str]:
        """Return the outputs of the jobs that this cluster node is to run."""
        workflow = self._workflow
        return {
            str(output.apply_wildcards(target.wildcards_dict))
            for target in workflow.dag_settings.target_jobs
            for output in workflow.get_rule(target.rulename).output
        }

    def steer(self, own: Files, due: Files, changed: Files) -> None:
        """Run exactly the jobs whose outputs are `due`, among those that write `own`.

        Snakemake then shows those of `changed` as having other params.
        """
        from snakemake.io import ancient

        dag, persistence = self._workflow.dag, self._workflow.persistence
        collect = dag.collect_potential_dependencies
        dag.forcefiles.update(due)

        async def dependencies(job: SnakemakeJob, **named: Any) -> AsyncIterator[Any]:
            output = first_outputs(job)[0]
            async for found in collect(job, **named):
                file = found.file
                is_current = file in own and file not in due and file not in changed
                if output in own and output not in due:
                    # A current job stays so, even if what it once read is now made again.
                    file._file = ancient(str(file))
                    if not is_current:
                        continue
                # On a node, all but the submitted jobs have been seen to.
                if not (self.is_on_node and is_current):
                    yield found

        def for_own_jobs(name: str, answer: Callable[..., Any]) -> None:
            usual = getattr(persistence, name)

            def method(job: SnakemakeJob, **named: Any) -> Any:
                is_own = any(file in own for file in first_outputs(job))
                return (answer if is_own else usual)(job, **named)

            setattr(persistence, name, method)

        async def none_incomplete(_job: SnakemakeJob) -> list[str]:
            return []

        dag.collect_potential_dependencies = dependencies
        for_own_jobs("incomplete", none_incomplete)
        for_own_jobs("has_metadata", lambda job: True)
        for_own_jobs(
            "params_changed", lambda job, file=None: [f for f in job.output if f in changed]
        )
        for name in ("input_changed", "code_changed", "software_stack_changed"):
            for_own_jobs(name, lambda job, file=None: [])
        for name in ("external_jobids", "has_outdated_metadata"):
            for_own_jobs(name, lambda job: [])

    def planned(self, scripts: Path) -> Iterator[tuple[str, bool]]:
        """Yield a file for each job that has one of these scripts, and whether it will run."""
        dag = self._workflow.dag
        for job in dag.jobs:
            script = job.rule.params.get("script")
            if isinstance(script, Path) and script.parent == scripts:
                yield first_outputs(job)[0], dag.needrun(job)

    def explain(self, outdated: Files) -> None:
        """Give true reasons for the jobs that `steer` has forced."""
        dag = self._workflow.dag
        for job in dag.needrun_jobs():
            if first_outputs(job)[0] in outdated:
                reason = dag.reason(job)
                reason.forced = False
                reason.missing_output.update(f for f in job.output if not Path(f).exists())
                if not reason.missing_output:
                    reason.params_changed = "its settings, or the content of a file, differ"

    @property
    def is_idle(self) -> bool:
        return not len(self._workflow.dag)

    def also_delete(self, files: Callable[[], list[Path]]) -> None:
        """Have --delete-all-output remove these too."""
        clean = self._workflow.dag.clean

        async def clean_all(only_temp: bool = False, dryrun: bool = False) -> None:
            await clean(only_temp=only_temp, dryrun=dryrun)
            for file in () if only_temp else files():
                print(f"{'Would delete' if dryrun else 'Deleting'} {file}", file=sys.stderr)
                if not dryrun:
                    file.unlink()

        self._workflow.dag.clean = clean_all

    # Running.

    def around_run(self, begin: Callable[[], None], end: Callable[[bool], None]) -> None:
        """Call these before the Snakefile's handlers. `end` learns if all jobs succeeded.

        A module's handlers would not be called, and an included one's would be replaced.
        """
        workflow = self._workflow
        ours: dict[str, Callable[[], None]] = {
            "_onstart": begin,
            "_onsuccess": partial(end, True),
            "_onerror": partial(end, False),
        }

        def both(own: Callable[[], None], theirs: Callable[[Any], None] | None, log: Any) -> None:
            own()
            if theirs:
                theirs(log)

        for name, own in ours.items():
            theirs = None if workflow.execution_settings.no_hooks else getattr(workflow, name)
            setattr(workflow, name, partial(both, own, theirs))
        workflow.execution_settings.no_hooks = False

    def watch_jobs(
        self,
        started: Callable[[list[str]], None],
        succeeded: Callable[[list[str]], None],
        failed: Callable[[list[str], str], bool],
    ) -> None:
        """Report each job's start and end by its files. `failed` says whether to try again."""
        scheduler = self._workflow.scheduler
        self._submitted: dict[int, Any] = {}

        def on_start(usual: Callable[..., None], jobs: list[SnakemakeJob]) -> None:
            started([file for job in jobs for file in first_outputs(job)])
            usual(jobs)

        def on_submission(usual: Callable[..., None], info: Any, **more: Any) -> None:
            self._submitted[id(info.job)] = info
            usual(info, **more)

        def on_success(usual: Callable[..., None], info: Any) -> None:
            self._submitted.pop(id(info.job), None)
            succeeded(first_outputs(info.job))
            usual(info)

        def on_error(usual: Callable[..., None], info: Any, msg: str = "", **more: Any) -> None:
            self._submitted.pop(id(info.job), None)
            if not failed(first_outputs(info.job), msg or ""):
                info.job.attempt = info.job.restart_times + 1
            usual(info, msg=msg or None, **more)

        for executor in {scheduler._executor, scheduler._local_executor} - {None}:
            executor.run_jobs = partial(on_start, executor.run_jobs)
            executor.report_job_success = partial(on_success, executor.report_job_success)
            executor.report_job_error = partial(on_error, executor.report_job_error)
        if not self._workflow.local_exec:
            executor = scheduler._executor
            executor.report_job_submission = partial(on_submission, executor.report_job_submission)

    def running(self) -> list[str]:
        """Return a file for each job that has been started and has not ended."""
        return [f for job in list(self._workflow.scheduler.running) for f in first_outputs(job)]

    def cancel_submitted(self, own: Files) -> None:
        executor = self._workflow.scheduler._executor
        if threads := getattr(executor, "_job_submission_executor", None):  # Slurm's has them.
            threads.shutdown(cancel_futures=True)
        jobs = list(self._submitted.values())
        if jobs := [info for info in jobs if any(f in own for f in first_outputs(info.job))]:
            executor.cancel_jobs(jobs)

    def drop_rate_limit(self) -> None:
        """Turn off the limit, whose timer for each finished job goes on taking processor time."""
        self._workflow.scheduler.job_rate_limiter = None


SAMPLE_SECONDS = 1.9  # between the first two readings of a fork, for its benchmark file


def count_forks_in_benchmarks(folder: Path) -> None:
    """Snakemake measures a job's descendants. `folder` names the forks that belong to each."""
    from snakemake import benchmark

    class WithForks(psutil.Process):
        has_fork = False

        def children(self, recursive: bool = False) -> list[psutil.Process]:
            found = super().children(recursive)
            for command in [self, *found]:
                with contextlib.suppress(OSError, ValueError, psutil.Error):
                    fork = psutil.Process(int((folder / str(command.pid)).read_text()))
                    found += [fork, *fork.children(recursive)]
                    self.has_fork = True
            return list(found)

    class Timer(benchmark.BenchmarkTimer):
        def __init__(self, pid: int, *more: Any, **named: Any) -> None:
            super().__init__(pid, *more, **named)
            self.main, self._due = WithForks(pid), 0.0
            self._pause = SAMPLE_SECONDS

        def work(self) -> None:
            """Reading a fork's memory twice a second, as Snakemake would, takes 3% of a core."""
            if time.monotonic() >= self._due:
                super().work()
                self._due = time.monotonic() + self._pause * self.main.has_fork
                self._pause *= 1 + self.main.has_fork / 2  # Memory grows most at the start.

    benchmark.BenchmarkTimer = Timer


def filter_terminal(is_shown: Callable[[logging.LogRecord], bool]) -> None:
    """Snakemake's own --quiet would thin out its log file too."""
    from snakemake.logging import LoggerManager

    make = LoggerManager._default_streamhandler

    def filtered(manager: Any) -> Any:
        (handler := make(manager)).addFilter(is_shown)
        return handler

    LoggerManager._default_streamhandler = filtered


def start(words: list[str]) -> None:
    """Run Snakemake's command line in this process."""
    from snakemake.cli import main

    sys.argv = ["snakemake", *words]
    main(words)
