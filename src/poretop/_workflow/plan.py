"""What the rules ask about a study, and which of its jobs are out of date.

Snakemake's own test goes by file times and by its metadata, which a copy or a move falsifies. So
for poretop's rules, and for no others, the ledger decides.
"""

import graphlib
import os
import re
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from poretop._cases.case import Case
from poretop._cases.mesh_spec import MeshSpec
from poretop._errors import PoretopError
from poretop._models.registry import case_types
from poretop._workflow.frozen import FrozenStudy
from poretop._workflow.jobs import Job, Jobs, UserFile, key_of
from poretop._workflow.ledger import Ledger
from poretop._workflow.paper_items import PaperItems
from poretop._workflow.rules import Rule
from poretop._workflow.snakemake_internals import declared_rules
from poretop._workflow.upgrade import (
    finished_on_other_plates,
    released_designs,
    under_released_keys,
)

GALLERY_PAGE = 24  # cases


def partial_key(job: Job) -> str:
    """Return the key of an overview that was made although some of its cases had failed."""
    return key_of(job, "partial")


class Plan:
    def __init__(self, frozen: FrozenStudy, root: Path) -> None:
        self.frozen, self.cases = frozen, frozen.study.cases
        self.scripts = root / "workflow" / "scripts"
        self.results = f"results/{frozen.study.name}"
        self.ledger = Ledger(Path(self.results))
        self.paper = PaperItems(frozen.study, root / "config")
        known = {name for kind in case_types().values() for name in kind.BASELINES}
        self.families = sorted(known.union(*(case.printed_today for case in self.cases.values())))
        self.meshes: dict[str, MeshSpec] = {}  # by name
        self.mesh_of: dict[str, str] = {}  # by case
        for name, case in self.cases.items():
            if (spec := case.mesh_spec) and not case.geometry.choose_width:
                digests = frozen.digests_of(spec.file).values() if spec.file else ()
                mesh = (spec.changed(file=key_of(*digests)) if digests else spec).name
                self.meshes[mesh], self.mesh_of[name] = spec, mesh
        self.rules: dict[str, Rule] = {}
        self.is_reporting = False
        self._all_results: list[str] = []

    # For the rules.

    def case(self, name: str) -> Case:
        if name not in self.cases:
            raise PoretopError(f"the study {self.frozen.study.name} has no case '{name}'")
        return self.cases[name]

    def names(self, is_wanted: Callable[[Case], bool]) -> str:
        """Return a wildcard constraint for these cases. With none, it matches nothing."""
        return "|".join(re.escape(k) for k, case in self.cases.items() if is_wanted(case)) or "(?!)"

    @cached_property
    def parents_first(self) -> list[str]:
        """The cases in an order in which a chain of `start_from` takes no deep recursion."""
        cases = self.cases
        parents = {name: {case.optimizer.start_from} & cases.keys() for name, case in cases.items()}
        return list(filter(None, graphlib.TopologicalSorter(parents).static_order()))

    @cached_property
    def gallery_pages(self) -> dict[str, list[str]]:
        names = list(self.cases)
        pages = (names[i : i + GALLERY_PAGE] for i in range(0, len(names), GALLERY_PAGE))
        return {f"gallery_{n}" if n > 1 else "gallery": page for n, page in enumerate(pages, 1)}

    @staticmethod
    def user_files(*paths: str | None) -> list[UserFile]:
        files = []
        for path in filter(None, paths):
            name = os.path.relpath(path) if Path(path).is_relative_to(Path.cwd()) else path
            # Snakemake would take these signs for wildcards, and has no way to escape them.
            files.append(UserFile(os.devnull if re.search("[{}<>]", name) else name))
            files[-1].path = path
        return files

    def follow(self, rules: Any, results: list[str]) -> None:
        """Take the Snakefile's `rules`, and every file that a user can ask them for."""
        self.rules = self.rules or declared_rules(rules, self.scripts)
        self._all_results = results

    def wanted(self, files: list[str]) -> list[str]:
        """For a report, only what is current: it must show no old number."""
        if not self.is_reporting:
            return files
        return [file for file in files if self.jobs.producers[file].id not in self.outdated]

    # What is out of date.

    @cached_property
    def jobs(self) -> Jobs:
        return Jobs(self.frozen, self.rules, self._all_results)

    def producer(self, file: str) -> Job:
        if file not in self.jobs.producers:
            raise PoretopError(f"The study has no such result as {file}.")
        return self.jobs.producers[file]

    def folder(self, case: str) -> Path:
        return Path(self.results, "cases", case)

    def is_current(self, job: Job) -> bool:
        if job.task == "mesh" and not job.files:
            return os.path.exists(job.outputs[0])
        is_partial = self.is_reporting and self.ledger.is_current(
            job.id, partial_key(job), job.outputs
        )
        return is_partial or self.ledger.is_current(job.id, job.key, job.outputs)

    @cached_property
    def adopted(self) -> list[Job]:
        """Jobs whose design an earlier release made, with no ledger or under another key."""
        found = released_designs(self.jobs, self.cases, self.ledger)
        found += under_released_keys(self.jobs, self.ledger)
        return [job for job in found if job.id not in self.on_other_plates]

    @cached_property
    def on_other_plates(self) -> set[str]:
        """The jobs that are out of date although an earlier release's key says otherwise."""
        return self.following(finished_on_other_plates(self.jobs, self.cases, self.ledger))

    @cached_property
    def outdated(self) -> set[str]:
        adopted = {job.id for job in self.adopted}
        stale = {k for k, job in self.jobs.items() if k not in adopted and not self.is_current(job)}
        return stale | self.on_other_plates

    def following(self, jobs: Iterable[Job]) -> set[str]:
        """Return their ids, and those of all that is made from them.

        A design only waits for its baseline.
        """
        found = {job.id for job in jobs}
        for job in self.jobs.values():
            sources = (n for n in job.needs if (n.rule, job.rule) != ("baseline", "finish"))
            if any(source.id in found for source in sources):
                found.add(job.id)
        return found
