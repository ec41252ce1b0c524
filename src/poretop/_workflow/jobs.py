"""Every job of a study, with a key that changes exactly when its results would.

A key is a hash of settings, of the content of files, and of the keys of earlier jobs. No path,
file time or version of poretop enters it.
"""

import graphlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from poretop._cases import paths
from poretop._cases.case import Case
from poretop._cases.metrics import REVISION
from poretop._files import file_hash, text_hash
from poretop._workflow.frozen import FrozenStudy, settings_of

GALLERY_PAGE = 24  # cases
RESULT_FILES = (paths.DESIGN, paths.HISTORY, paths.RECORD)
_PACKAGE = Path(__file__).parents[1]
_DRAWING_CODE = ("_presentation/figures/*.py", "_models/*/case.py", "_models/*/keys.py")


@dataclass(frozen=True)
class Job:
    rule: str
    name: str  # the values of the rule's wildcards, joined by slashes
    key: str
    outputs: list[str]
    arguments: dict[str, Any]  # of its script's `main`
    needs: list["Job"] = field(default_factory=list, repr=False)
    files: dict[str, str] = field(default_factory=dict)  # the user's that it reads, by digest
    case: str | None = None  # the case to which it belongs

    @property
    def id(self) -> str:
        return f"{self.rule}/{self.name}" if self.name else self.rule

    @property
    def script(self) -> str:
        return self.rule.removesuffix("_start").removesuffix("_grid")


def key_of(*parts: object) -> str:
    plain = [part.key if isinstance(part, Job) else part for part in parts]
    return text_hash(json.dumps(plain, sort_keys=True))


@cache
def drawing_code() -> str:
    """In a figure's key, this makes a change to a plot redraw it, and rerun nothing else."""
    return key_of(
        *map(file_hash, sorted(file for each in _DRAWING_CODE for file in _PACKAGE.glob(each)))
    )


def picture(stem: str) -> list[str]:
    return [f"{stem}.png", f"{stem}.pdf"]


def _on_mesh(case: Case, mesh: list[Job]) -> dict[str, Any]:
    """Return a script's arguments, given the job that meshes the case or chooses its width."""
    file = mesh[0].outputs[0] if mesh else None
    if case.geometry.choose_width:
        return {"case": settings_of(case) | {"width_file": file}, "mesh": None}
    return {"case": settings_of(case), "mesh": file}


class Jobs(dict[str, Job]):
    """By id. A job comes after those that it needs."""

    def __init__(self, frozen: FrozenStudy, results: str) -> None:
        self._frozen, self._results = frozen, results
        cases = self._cases = frozen.study.cases
        parents = {name: {case.optimizer.start_from} & cases.keys() for name, case in cases.items()}
        for name in graphlib.TopologicalSorter(parents).static_order():
            assert name
            self._add_case(name, cases[name])
        self._add_overviews()

    def add(self, job: Job) -> Job:
        return self.setdefault(job.id, job)

    def folder(self, case: str) -> str:
        return f"{self._results}/cases/{case}"

    def records(self, case: str) -> list[Job]:
        """The jobs that hold all of a case's numbers."""
        return [self[id] for id in (f"metrics/{case}", f"part/{case}") if id in self]

    def of_rule(self, *rules: str) -> Iterator[Job]:
        return (job for job in self.values() if job.rule in rules)

    def meshes(self, case: Case) -> list[Job]:
        """Return the job that meshes a case, or none if its other jobs make their own meshes."""
        if not (spec := case.mesh_spec) or case.geometry.choose_width:
            return []
        files = self._frozen.digests_of(spec.file)
        name = spec.changed(file=key_of(*files.values())).name if files else spec.name
        path = f"{self._results}/meshes/{name}{spec.suffix}"
        arguments = {"spec": spec.model_dump(mode="json"), "mesh": path}
        rule = "mesh_grid" if spec.kind == "grid" else "mesh"
        return [self.add(Job(rule, name, name, [path], arguments, files=files))]

    def _data(self, case: Case) -> dict[str, str]:
        return {k: v for file in case.data_files for k, v in self._frozen.digests_of(file).items()}

    def _add_case(self, name: str, case: Case) -> None:
        folder, mesh, data = self.folder(name), self.meshes(case), self._data(case)

        def add(rule: str, key: str, files: Iterable[str], needs: list[Job], **more: Any) -> Job:
            outputs = [file if "/" in file else f"{folder}/{file}" for file in files]
            arguments, read = {"folder": folder} | more, data if "case" in more else {}
            return self.add(Job(rule, name, key, outputs, arguments, needs, read, name))

        posed = {k: v for k, v in case.identity().items() if k not in ("optimizer", "as_built")}
        if case.geometry.choose_width:
            # With no revision in its key, since another width would mean another design.
            chosen = {
                k: v for k, v in case.for_optimization().identity().items() if k != "optimizer"
            }
            key = key_of(chosen, case.model_dump(include={"manufacturing"}), *data.values())
            mesh = [add("width", key, [paths.WIDTH], [], case=settings_of(case))]
        on_mesh = _on_mesh(case, mesh)
        key = key_of(REVISION, *mesh, posed, *data.values())
        baseline = add("baseline", key, [paths.BASELINE, paths.MONOLITH], mesh, **on_mesh)

        needs = starts = [self._start(name, case, strategy, mesh) for strategy in case.starts]
        key, folders = key_of(*starts), [start.arguments["folder"] for start in starts]
        if case.has_selection:
            # Without the baseline's key, so that a corrected analysis keeps the design.
            key = key_of(*starts, case.compare.fins, case.starts_from_baseline, case.up)
            files = [f"{folder}/{paths.FINISHING}/{file}" for file in RESULT_FILES]
            finish = add(
                "finish", key, files, [*mesh, baseline, *starts], starts=folders, **on_mesh
            )
            needs, folders = [*starts, finish], [f"{folder}/{paths.FINISHING}"]
        design = add("keep_best", key, RESULT_FILES, needs, starts=folders)

        key, cut = key_of(design, baseline), []
        if case.is_built:
            files = [paths.AS_BUILT, paths.AS_BUILT_FIELDS, paths.CUT_DESIGN, paths.CUT_MESH]
            cut.append(add("as_built", key, files, [*mesh, design, baseline], **on_mesh))
            add("part", key, [paths.PART, paths.STL], [*mesh, *cut], **on_mesh)
        key = key_of(design, baseline, case.identity(), case.name, case.notes)
        files = [paths.METRICS, paths.FIELDS, paths.CURVE]
        add("metrics", key, files, [*mesh, design, baseline, *cut], **on_mesh)
        records = self.records(name)
        drawn = key_of(drawing_code(), *records)
        add("sheet", drawn, [*picture("sheet"), paths.CARD], records)
        if case.is_built:
            add("part_figure", drawn, picture("part"), records)
        if case.optimizer.snapshot_every and case.is_optimised:
            add("animation", drawn, [paths.ANIMATION], records)

    def _start(self, name: str, case: Case, strategy: str, mesh: list[Job]) -> Job:
        folder, source = f"{self.folder(name)}/starts/{strategy}", case.optimizer.start_from
        parents = [self[f"keep_best/{source}"]] if source in self._cases else []
        files = self._frozen.digests_of(
            None if parents else source or case.design_file
        ) | self._data(case)
        is_alone, posed = len(case.starts) == 1, case.for_optimization()
        arguments = {
            **_on_mesh(posed, mesh),
            "strategy": strategy,
            "folder": folder,
            "checkpoints": f"{self.folder(name) if is_alone else folder}/{paths.CHECKPOINTS}",
            "start": parents[0].outputs[0] if parents else source,
        }
        key = key_of(posed.identity(), strategy, *mesh, *parents, *files.values())
        rule, wildcards = (
            ("optimize", name) if is_alone else ("optimize_start", f"{name}/{strategy}")
        )
        outputs = [f"{folder}/{file}" for file in RESULT_FILES]
        return self.add(
            Job(rule, wildcards, key, outputs, arguments, [*mesh, *parents], files, name)
        )

    def overview(
        self, rule: str, name: str, outputs: list[str], cases: Iterable[str], *more: object
    ) -> Job:
        """A job that shows several cases together."""
        cases = list(cases)
        needs = [job for case in cases for job in self.records(case)]
        arguments = {"output": outputs[0], "folders": [self.folder(case) for case in cases]}
        return self.add(Job(rule, name, key_of(cases, *needs, *more), outputs, arguments, needs))

    def _add_overviews(self) -> None:
        self.overview("summary", "", [f"{self._results}/summary.csv"], self._cases)
        for page, cases in gallery_pages(self._cases).items():
            stem = f"{self._results}/figures/{page}"
            self.overview("gallery", page, picture(stem), cases, drawing_code())


def gallery_pages(cases: Mapping[str, Case]) -> dict[str, list[str]]:
    names = list(cases)
    pages = (names[i : i + GALLERY_PAGE] for i in range(0, len(names), GALLERY_PAGE))
    return {f"gallery_{n}" if n > 1 else "gallery": page for n, page in enumerate(pages, 1)}
