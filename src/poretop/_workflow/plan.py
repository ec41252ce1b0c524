"""Answers the Snakefile's questions about a study: which files, settings and resources."""

import json
import math
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from poretop._study import cost, paper, paths
from poretop._study.case import Case
from poretop._study.mesh_spec import MeshSpec
from poretop._study.search import PLAIN, strategies
from poretop._study.study import Study

Wildcards = Any
FORMATS = (".png", ".pdf")
GALLERY_PAGE = 24  # cases
TIME_SAFETY, MEMORY_SAFETY = 2.0, 1.5  # on the estimates that a scheduler enforces
# Inside any Slurm step, Open MPI would take a lone process for one of srun's ranks, and abort.
_ALONE = "env -u SLURM_NODELIST"
_FIGURE_CODE = Path(__file__).parents[1] / "_figures"


def as_argument(value: Any) -> str:
    """JSON in ASCII. With `<` escaped too, no name can become markup in the report.

    Defaults are left out, so that a key added in a later release reruns nothing.
    """
    text = json.dumps(value, default=lambda v: v.model_dump(mode="json", exclude_defaults=True))
    return text.replace("<", "\\u003c")


def any_of(names: Iterable[str]) -> str:
    """A wildcard constraint. With no names it matches nothing."""
    return "|".join(map(re.escape, names)) or "(?!)"


def local_mpi_launcher() -> str:
    # Unbound, or concurrent jobs would all be pinned to the first cores.
    return os.environ.get("PORETOP_MPIEXEC", "mpiexec --bind-to none")


class Plan:
    def __init__(self, study: Study, root: Path) -> None:
        self._scripts = root / "workflow" / "scripts"
        self.study, self.cases = study, study.cases
        self.results = f"results/{study.name}"
        self.meshes = {spec.name: spec for spec in map(MeshSpec.of, self.cases.values())}
        self.published = root / "config" / "published.csv"
        self.published_details = root / "config" / "published_details.csv"
        self.panels = (
            paper.find_panels(self.cases, self.published) if study.compare_with_paper else {}
        )
        self.searched = [
            name
            for name, case in self.cases.items()
            if not case.design and len(strategies(case)) > 1
        ]
        self.unsearched = [name for name in self.cases if name not in self.searched]

    def case(self, wildcards: Wildcards) -> Case:
        return self.cases[wildcards.case]

    def folder(self, case: str = "{case}") -> str:
        return f"{self.results}/cases/{case}"

    def files(self, cases: Iterable[str], *names: str) -> list[str]:
        return [f"{self.folder(case)}/{name}" for case in cases for name in names]

    # Inputs

    def mesh(self, wildcards: Wildcards) -> str:
        return self.mesh_of(self.case(wildcards))

    def mesh_of(self, case: Case) -> str:
        return f"{self.results}/meshes/{MeshSpec.of(case).name}.msh"

    def mesh_source(self, wildcards: Wildcards) -> str | list[str]:
        return self.meshes[wildcards.mesh].file or []

    def start(self, wildcards: Wildcards) -> str | list[str]:
        """The file of the design that a case starts from, or that it is given."""
        case = self.case(wildcards)
        if case.optimizer.start_from in self.cases:
            return f"{self.folder(case.optimizer.start_from)}/{paths.DESIGN}"
        return case.optimizer.start_from or (case.design and case.design.file) or []

    def starts(self, wildcards: Wildcards) -> list[str]:
        folder = self.folder(wildcards.case)
        return [f"{folder}/starts/{s}/{paths.RECORD}" for s in strategies(self.case(wildcards))]

    def built_mesh(self, wildcards: Wildcards) -> str:
        if self.case(wildcards).mesh.dimension == 3:
            return self.mesh(wildcards)
        return f"{self.folder(wildcards.case)}/{paths.CUT_MESH}"

    def case_results(self, cases: Iterable[str]) -> list[str]:
        """The records that hold all of the cases' numbers."""
        cases = list(cases)
        built = [name for name in cases if self.cases[name].is_built]
        return self.files(cases, paths.METRICS) + self.files(built, paths.AS_BUILT)

    @staticmethod
    def drawing_code(*modules: str) -> list[Path]:
        """As inputs, these make a change to a plot redraw it, and rerun nothing else."""
        return [_FIGURE_CODE / f"{module}.py" for module in ("style", "raster", *modules)]

    # Parameters. Snakemake reruns a job when they change, so each holds only what its job uses.

    def settings(self, wildcards: Wildcards) -> str:
        return as_argument(self.case(wildcards).changed(ranks=1))

    def optimization_settings(self, wildcards: Wildcards) -> str:
        return as_argument(self.case(wildcards).for_optimization())

    def strategy(self, wildcards: Wildcards) -> str:
        return str(wildcards.get("strategy", PLAIN))

    def mesh_settings(self, wildcards: Wildcards) -> str:
        return as_argument(self.meshes[wildcards.mesh])

    # Snakemake takes a parameter that depends on resources for no reason to rerun. So a new
    # interpreter, folder or number of ranks keeps the results.

    def script(self, name: str) -> Callable[..., str]:
        """The command that runs a script."""
        return lambda wildcards, resources: self._command(name, _ALONE)

    def parallel_script(self, name: str) -> Callable[..., str]:
        """The same, under a launcher if the case has several ranks."""

        def command(wildcards: Wildcards, threads: int, resources: Any) -> str:
            launcher = resources.get("mpi_launcher")  # which a cluster's profile sets
            ranks = self.ranks(wildcards) if launcher else threads
            prefix = f"{launcher or local_mpi_launcher()} -n {ranks}" if ranks > 1 else _ALONE
            return self._command(name, prefix)

        return command

    def _command(self, script: str, prefix: str) -> str:
        return f"{prefix} {shlex.join([sys.executable, str(self._scripts / f'{script}.py')])}"

    # Resources

    def ranks(self, wildcards: Wildcards) -> int:
        return self.case(wildcards).ranks

    def mpi(self, wildcards: Wildcards) -> str | None:
        """Tells the Slurm executor that the job starts its own tasks."""
        return "mpiexec" if self.ranks(wildcards) > 1 else None

    def memory(self, wildcards: Wildcards) -> int:
        if "mesh" in wildcards.keys():  # noqa: SIM118
            return math.ceil(MEMORY_SAFETY * cost.meshing_mb(self._case_on(wildcards.mesh)))
        return math.ceil(MEMORY_SAFETY * cost.memory_mb(self.case(wildcards)))

    def _case_on(self, mesh: str) -> Case:
        case = next(case for case in self.cases.values() if MeshSpec.of(case).name == mesh)
        return case.changed(ranks=1)

    def optimization_minutes(self, wildcards: Wildcards) -> int:
        """At most a day: a longer run goes on from its checkpoint in the next attempt."""
        return min(_minutes(cost.optimization_seconds(self.case(wildcards))), 24 * 60)

    def analysis_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        return attempt * _minutes(cost.seconds(self.case(wildcards), cost.ANALYSIS_ITERATIONS))

    def mesh_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        return attempt * _minutes(cost.seconds(self._case_on(wildcards.mesh), 10))

    # The paper's figures and tables

    def available(self, items: dict[str, tuple[str, ...]]) -> list[str]:
        found = [k for k, needs in items.items() if self.panels and self.panels.keys() >= {*needs}]
        return [
            k for k in found if k != "figure_8" or paper.has_insets(self.cases[self.panels["7a"]])
        ]

    def panel_cases(self, item: str) -> dict[str, str]:
        """The cases that a figure or table needs. Any other item gets all of the 2D ones."""
        flat = [panel for panel in self.panels if panel not in paper.FIGURES["figure_15"]]
        return {
            panel: self.panels[panel] for panel in (paper.FIGURES | paper.TABLES).get(item, flat)
        }

    def panel_results(self, item: str) -> list[str]:
        return self.files(self.panel_cases(item).values(), paths.METRICS)

    def panel_folders(self, item: str) -> str:
        return as_argument({k: self.folder(case) for k, case in self.panel_cases(item).items()})

    def panel_settings(self, item: str) -> str:
        return as_argument({k: self.cases[case] for k, case in self.panel_cases(item).items()})

    def table_results(self, item: str) -> list[str]:
        """Table 1 is about the uniform start, so it waits for no optimisation."""
        return [] if item == "table_1" else self.panel_results(item)

    def newton_counts(self, item: str) -> list[str]:
        is_needed = item in ("table_1", "comparison") and "table_1" in self.available(paper.TABLES)
        return [f"{self.results}/tables/newton_counts.json"] if is_needed else []

    def model_name(self, wildcards: Wildcards) -> str:
        return self.case(wildcards).model.capitalize()

    def category(self, item: str) -> str:
        models = {self.cases[case].model for case in self.panel_cases(item).values()}
        return models.pop().capitalize() if len(models) == 1 else "Study"

    # Targets

    @property
    def gallery_pages(self) -> dict[str, list[str]]:
        names = list(self.cases)
        pages = (names[i : i + GALLERY_PAGE] for i in range(0, len(names), GALLERY_PAGE))
        return {f"gallery_{n}" if n > 1 else "gallery": page for n, page in enumerate(pages, 1)}

    def figure(self, name: str) -> list[str]:
        return [f"{self.results}/figures/{name}{suffix}" for suffix in FORMATS]

    def table(self, name: str) -> list[str]:
        return [f"{self.results}/tables/{name}{suffix}" for suffix in (".csv", ".md")]

    @property
    def paper_targets(self) -> dict[str, list[str]]:
        targets = {name: self.figure(name) for name in self.available(paper.FIGURES)}
        targets |= {name: self.table(name) for name in self.available(paper.TABLES)}
        if self.panel_cases("comparison"):
            targets["comparison"] = self.table("comparison") + self.figure("ratios")
        return targets

    def targets(self) -> list[str]:
        animated = [k for k, c in self.cases.items() if c.optimizer.snapshot_every and not c.design]
        built = [name for name, case in self.cases.items() if case.is_built]
        galleries = [] if len(self.panels) == len(self.cases) else self.gallery_pages
        return [
            f"{self.results}/summary.csv",
            *self.files(self.cases, "sheet.png"),
            *self.files(animated, "evolution.gif"),
            *self.files(built, "part.png"),
            *(file for page in galleries for file in self.figure(page)),
            *(file for files in self.paper_targets.values() for file in files),
        ]


def _minutes(seconds: float) -> int:
    return 10 + math.ceil(TIME_SAFETY * seconds / 60)
