"""Every job of a study, with a key that changes exactly when its results would.

The jobs are found by following the rules back from the results. A key is a hash of settings, of the
content of files, and of earlier jobs' keys. No path, file time or version of poretop enters it.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from poretop._cases.case import Case
from poretop._cases.metrics import REVISION
from poretop._files import file_hash, text_hash
from poretop._workflow.frozen import FrozenStudy
from poretop._workflow.rules import Rule, Wildcards

_PACKAGE = Path(__file__).parents[1]
_LABELLING_CODE = (
    "_cases/display.py",
    "_cases/labels.py",
    "_cases/electrode/case.py",
    "_cases/electrode/potentials.py",
    "_models/**/case.py",
    "_models/**/keys.py",
    "_presentation/case_files.py",
)
_VERDICT_CODE = (*_LABELLING_CODE, "_models/**/findings.py", "_pipeline/verdict.py")
_DRAWING_CODE = (*_VERDICT_CODE, "_presentation/figures/*.py")
# The rules that format 1 lacks. None of them bears on a width, unless it shows in the case's mesh.
_LATER = {"inert_plate", "max_overhang", "shrinkage", "tolerance", "plate_top", "lacks_plate"}
_PAGE_CODE = ("_presentation/page/*.py", "_presentation/page/templates/*")


class UserFile(str):
    """An input that no job makes: the name under which Snakemake lists it, and its real path."""

    path: str


@dataclass(frozen=True)
class Job:
    rule: str
    wildcards: Wildcards
    key: str
    released_key: str  # as the releases computed it that left the base plate out
    outputs: list[str]
    arguments: dict[str, Any]  # from which its script's `main` takes those that it names
    needs: list["Job"] = field(repr=False)
    files: dict[str, str]  # the user's that it reads, by digest

    @property
    def name(self) -> str:
        return "/".join(self.wildcards.values())

    @property
    def id(self) -> str:
        return f"{self.rule}/{self.name}" if self.name else self.rule

    @property
    def case(self) -> str | None:
        return self.wildcards.get("case")

    @property
    def task(self) -> str:
        """The rule whose work it does, as the estimates of cost name it."""
        return self.rule.removesuffix("_start").removesuffix("_grid")


def key_of(*parts: object) -> str:
    plain = [part.key if isinstance(part, Job) else part for part in parts]
    return text_hash(json.dumps(plain, sort_keys=True))


@cache
def _code(patterns: tuple[str, ...]) -> str:
    """Hash source files, so that a change to a plot redraws it and reruns nothing else."""
    files = []
    for pattern in patterns:
        found = sorted(_PACKAGE.glob(pattern))
        assert found, f"{pattern} has moved, so a change to it would redraw nothing"
        files += found
    return key_of(*map(file_hash, files))


def _without(settings: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name not in names}


def case_for(rule: str, case: Case) -> Case:
    """Return what a rule's job is given of its case. It cannot read what its key leaves out."""
    match rule:
        case "optimize" | "optimize_start":
            return case.for_optimization()
        case "finish":
            return case.for_finishing()
        case "baseline":
            return case.for_baselines()
        case "as_built" | "part":
            return case.without_experiments()
        case "width":
            posed = case.for_optimization().for_baselines()
            return posed.changed(manufacturing=case.for_baselines().manufacturing)
    return case


def _design_key(
    rule: str,
    case: Case,
    strategy: str,
    needs: dict[str, list[str]],
    digests: Iterable[str],
    with_plate: bool,
) -> str | None:
    """Return the key of a job that leads to a design, or None for any other.

    `needs` has the keys of the jobs before it.

    Stored designs are recognised by these, so no release may change how they are computed.
    """
    fit = needs.get("fit", [])
    match rule:
        case "fit":
            return key_of(case.for_fitting(), *digests)
        case "width":
            posed = _without(case.for_optimization().identity(), "optimizer")
            rules = case.model_dump(include={"manufacturing"}, exclude={"manufacturing": _LATER})
            return key_of(posed, rules, *fit, *digests)
        case "optimize" | "optimize_start":
            earlier = (*needs["mesh"], *needs["width"], *needs["start"], *fit)
            return key_of(case.for_optimization().identity(), strategy, *earlier, *digests)
        case "finish":  # Without the baseline's key, so that a corrected analysis keeps the design.
            key = key_of(*needs["starts"], case.compare.fins, case.starts_from_baseline, case.up)
            key = key_of(key, "overhang", case.shaping_overhang) if case.shaping_overhang else key
            return key_of(key, case.shaping_plate) if with_plate and case.shaping_plate else key
        case "keep_best":
            return needs["selected"][0] if needs["selected"] else key_of(*needs["starts"])
    return None


def _settings(rule: str, case: Case | None, params: dict[str, Any]) -> object:
    """Return what a job that analyses or draws depends on, besides its inputs."""
    match rule:
        case "baseline" if case:
            return REVISION, case_for(rule, case).identity()
        case "as_built" | "part" | "experiments" if case:
            return case_for(rule, case).identity()
        case "metrics" if case:
            return case.identity(), case.name, case.notes
        case "sheet" | "part_figure" | "animation" | "gallery" | "paper_figure" | "ratios":
            return _code(_DRAWING_CODE)
        case "page":
            return _code(_PAGE_CODE), _code(_VERDICT_CODE), params
        case "summary":
            return _code(_VERDICT_CODE)
    return params


class Jobs(dict[str, Job]):
    """By id. A job comes after those that it needs."""

    def __init__(
        self, frozen: FrozenStudy, rules: Mapping[str, Rule], results: Iterable[str]
    ) -> None:
        self._frozen, self._rules = frozen, rules
        self.producers: dict[str, Job] = {}
        for file in results:
            self._producer(file)

    def of_rule(self, *rules: str) -> Iterator[Job]:
        return (job for job in self.values() if job.rule in rules)

    def records(self, case: str) -> list[Job]:
        """Return the jobs that hold all of a case's numbers."""
        return self[f"sheet/{case}"].needs

    def _producer(self, file: str) -> Job:
        if file not in self.producers:
            matches = ((rule, rule.match(file)) for rule in self._rules.values())
            job = self._job(*next((rule, w) for rule, w in matches if w is not None))
            self[job.id] = job
            self.producers |= dict.fromkeys(job.outputs, job)
        return self.producers[file]

    def _was_overlooked(self, file: str, outputs: Iterable[str]) -> bool:
        """Whether format 1 left this import out of its keys, and it has not changed since."""
        if file not in self._frozen.study._inputs.outside_files:
            return False
        made = [path.stat().st_mtime for path in map(Path, outputs) if path.exists()]
        return Path(file).stat().st_mtime < min(made, default=0)

    def _job(self, rule: Rule, wildcards: Wildcards) -> Job:
        inputs, outputs = rule.inputs_for(wildcards), rule.outputs_for(wildcards)
        params = {
            name: value.model_dump(mode="json") if isinstance(value, BaseModel) else value
            for name, value in _without(rule.params_for(wildcards), "may_write").items()
        }
        needs = {
            name: [self._producer(file) for file in files if not isinstance(file, UserFile)]
            for name, files in inputs.items()
        }
        # A design's key has the digests of its start before those of its data.
        own = [f for name in sorted(inputs, reverse=True) for f in inputs[name]]
        digests = {
            part: digest
            for file in own
            if isinstance(file, UserFile)
            for part, digest in self._frozen.digests_of(file.path).items()
        }
        paths = {name: [getattr(f, "path", f) for f in files] for name, files in inputs.items()}
        arguments = {**wildcards, **paths, **outputs, **params}
        earlier = list({job.id: job for jobs in needs.values() for job in jobs}.values())

        case = self._frozen.study.cases.get(wildcards.get("case", ""))
        strategy = str(arguments.get("strategy", ""))

        def design_key(with_plate: bool) -> str | None:
            keys = {
                name: [job.key if with_plate else job.released_key for job in jobs]
                for name, jobs in needs.items()
            }
            if not case:
                return None
            counted = [
                digest
                for file, digest in digests.items()
                if with_plate or not self._was_overlooked(file, outputs.values())
            ]
            return _design_key(rule.name, case, strategy, keys, counted, with_plate)

        key = (
            wildcards.get("mesh")  # Its name says all that a mesh depends on.
            or design_key(with_plate=True)
            or key_of(
                _settings(rule.name, case, params),
                [(job.id, job.key) for job in earlier],
                *digests.values(),
            )
        )
        released_key, files = design_key(with_plate=False) or key, list(outputs.values())
        return Job(rule.name, wildcards, key, released_key, files, arguments, earlier, digests)
