"""Tells Snakemake which jobs a study has, and which of them are out of date.

Snakemake's own test goes by file times and by its metadata, which a copy or a move falsifies. So
the ledger decides, and Snakemake is steered through each job's inputs: one that is out of date
needs the mark of this run, which is always new, and one that is current has only ancient ones.
"""

import os
import re
import sys
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from poretop._cases import paths
from poretop._workflow.frozen import FrozenStudy
from poretop._workflow.jobs import Job, Jobs, key_of
from poretop._workflow.ledger import Ledger
from poretop._workflow.paper_items import PaperItems
from poretop._workflow.upgrade import released_designs

Wildcards = Any
_FINAL_RULES = ("summary", "sheet", "animation", "part_figure")


def any_of(names: Iterable[str]) -> str:
    """A wildcard constraint. With no names it matches nothing."""
    return "|".join(map(re.escape, names)) or "(?!)"


def partial_key(job: Job) -> str:
    """Of an overview that was made although some of its cases had failed."""
    return key_of(job, "partial")


class Plan:
    def __init__(self, frozen: FrozenStudy, run: str, root: Path, workflow: Any) -> None:
        self.frozen, self.cases, self.workflow = frozen, frozen.study.cases, workflow
        self.scripts = root / "workflow" / "scripts"
        self.results = f"results/{frozen.study.name}"
        self.run_file = f"{self.results}/.runs/{run}.json"
        self.run_mark = f"{self.results}/.runs/{run}.begun"
        self.ledger = Ledger(Path(self.results))
        self.jobs = Jobs(frozen, self.results)
        self.paper = PaperItems(frozen.study, self.jobs, self.results, root / "config")

    def job(self, rule: str, wildcards: Wildcards) -> Job:
        names = (wildcards.get(name) for name in ("case", "strategy", "mesh", "page", "item"))
        return self.jobs["/".join([rule, *filter(None, names)])]

    def names(self, rule: str) -> str:
        """The constraint on a rule's first wildcard."""
        return any_of({job.name.partition("/")[0] for job in self.jobs.of_rule(rule)})

    def model_name(self, wildcards: Wildcards) -> str:
        return self.cases[wildcards.case].model.capitalize()

    def is_current(self, job: Job) -> bool:
        if job.script == "mesh" and not job.files:  # Its name says all that it depends on.
            return os.path.exists(job.outputs[0])
        return self.ledger.is_current(job.id, job.key, job.outputs)

    @cached_property
    def adopted(self) -> list[Job]:
        """Jobs whose design an earlier release made, with no ledger."""
        return released_designs(self.jobs, self.ledger)

    @cached_property
    def outdated(self) -> set[str]:
        adopted = {job.id for job in self.adopted}
        return {k for k, job in self.jobs.items() if k not in adopted and not self.is_current(job)}

    @cached_property
    def _to_run(self) -> set[str]:
        """The outdated jobs, those that the user forces, and all that follow from the latter."""
        from snakemake.settings.enums import RerunTrigger

        # These settings do not exist yet while the Snakefile is read.
        dag = self.workflow.dag
        self.workflow.dag_settings.rerun_triggers = frozenset({RerunTrigger.MTIME})
        dag.ignore_incomplete = True
        rules, files = {rule.name for rule in dag.forcerules}, set(map(str, dag.forcefiles))
        dag.forcefiles.add(self.run_mark)  # A missing input alone would start nothing.
        if self.workflow.dag_settings.forceall:
            return set(self.jobs)
        named = {
            k for k, j in self.jobs.items() if j.rule in rules or not files.isdisjoint(j.outputs)
        }
        return self.outdated | self._following(named)

    def _following(self, ids: set[str]) -> set[str]:
        """With all that is made from them. A design only waits for its baseline."""
        found = set(ids)
        for job in self.jobs.values():
            sources = (n for n in job.needs if (n.rule, job.rule) != ("baseline", "finish"))
            if any(source.id in found for source in sources):
                found.add(job.id)
        return found

    def outdate_forced(self) -> None:
        """What follows from a forced job is out of date, even if this run does not get to it."""
        starting = {str(file) for job in self.workflow.dag.needrun_jobs() for file in job.output}
        forced = {k for k in self._to_run - self.outdated if self.jobs[k].outputs[0] in starting}
        for id in (following := self._following(forced)):
            self.ledger.strike(id)
        self.outdated |= following

    def inputs(self, rule: str) -> Callable[[Wildcards], list[str]]:
        from snakemake.io import ancient

        def files(wildcards: Wildcards) -> list[str]:
            if self.workflow.remote_exec:
                return []
            job = self.job(rule, wildcards)
            if job.id in self._to_run and not self._is_reporting:
                return [self.run_mark, *(ancient(need.outputs[0]) for need in job.needs)]
            return [ancient(need.outputs[0]) for need in job.needs if need.id not in self._to_run]

        return files

    @property
    def _is_reporting(self) -> bool:
        return (
            any(word.startswith("--report") for word in sys.argv)
            and not self.workflow.executor_plugin
        )

    def targets(self, _wildcards: Wildcards = None) -> list[str]:
        """For a report, only what is current: it must show no old number."""
        has_gallery = len(self.paper.panels) < len(self.cases)
        rules = (*_FINAL_RULES, "paper_figure", "paper_table", "ratios", *["gallery"] * has_gallery)
        jobs = list(self.jobs.of_rule(*rules))
        if self._is_reporting:
            jobs = [
                job
                for job in jobs
                if job.id not in self._to_run
                or self.ledger.is_current(job.id, partial_key(job), job.outputs)
            ]
        # The page is written as a run ends, so its absence must make one begin.
        lacks_page = not (self._is_reporting or Path(self.results, paths.PAGE).exists())
        return [job.outputs[0] for job in jobs] + [self.run_mark] * lacks_page

    def as_record(self, jobs: Iterable[Job]) -> dict[str, Any]:
        """What a job, or Snakemake on a cluster's node, reads in place of the study's file."""
        fields = ("key", "outputs", "arguments", "files")
        return {
            "study": self.frozen.as_record(),
            "jobs": {job.id: {name: getattr(job, name) for name in fields} for job in jobs},
        }
