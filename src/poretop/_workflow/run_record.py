"""What a run's jobs, and Snakemake on a cluster's nodes, read in place of the study's file."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from poretop._files import write_text
from poretop._workflow.frozen import FrozenStudy
from poretop._workflow.jobs import Job

# Some schedulers start a job with none of the variables of whoever submitted it.
_FOR_NODES = (
    "PATH",
    "LD_LIBRARY_PATH",
    "XDG_CACHE_HOME",
    "VIRTUAL_ENV",
    "SLURM_CONF",
    "PYTHONNOUSERSITE",
)
_PREFIXES = ("PETSC_", "OMPI_", "PRTE_", "PYOP2_", "FIREDRAKE_", "PORETOP_", "FONTCONFIG_")


def _variables() -> dict[str, str]:
    return {k: v for k, v in os.environ.items() if k in _FOR_NODES or k.startswith(_PREFIXES)}


@dataclass
class RunRecord:
    file: str
    frozen: FrozenStudy
    executor: str = ""  # of the Snakemake that the user started
    grouped: list[str] = field(default_factory=list)  # the rules that are in job groups
    variables: dict[str, str] = field(default_factory=_variables)

    def write(self, jobs: Iterable[Job]) -> None:
        fields = ("key", "outputs", "arguments", "files")
        record = {
            "study": self.frozen.as_record(),
            "launch": [self.executor, self.grouped, self.variables],
            "jobs": {job.id: {name: getattr(job, name) for name in fields} for job in jobs},
        }
        write_text(Path(self.file), json.dumps(record))

    @classmethod
    def read(cls, file: str) -> Self:
        record = json.loads(Path(file).read_text(encoding="utf-8"))
        return cls(file, FrozenStudy.from_record(record["study"]), *record["launch"])
