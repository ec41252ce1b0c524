"""A resolved study with the digests of its files, as it stood when a run began."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from poretop._cases.case import Case
from poretop._files import file_hash
from poretop._models.registry import case_from_settings
from poretop._reading.study import Study


def settings_of(case: Case) -> dict[str, Any]:
    return case.model_dump(mode="json", exclude_defaults=True)


def _named_files(case: Case) -> list[str]:
    named = [*case.input_files, *case.design_files, case.measured_file, case.optimizer.start_from]
    named += [*case.compared_files.values(), *case.measured_curves, *case.fitted_files]
    return [file for file in named if file and os.path.isabs(file)]


@dataclass(frozen=True)
class FrozenStudy:
    study: Study
    source: str  # the study's file
    digests: dict[str, dict[str, str]]  # for each file that a case names, of it and its includes

    @classmethod
    def of(cls, study: Study, path: Path) -> Self:
        named = {file for case in study.cases.values() for file in _named_files(case)}
        behind = {file: study._inputs.files.get(file, [file]) for file in named}
        hashes = {part: file_hash(Path(part)) for parts in behind.values() for part in parts}
        digests = {file: {part: hashes[part] for part in parts} for file, parts in behind.items()}
        return cls(study, str(path.resolve()), digests)

    def digests_of(self, file: str) -> dict[str, str]:
        """Any file that no case names is one of poretop's own."""
        return self.digests.get(file) or {file: file_hash(Path(file))}

    def as_record(self) -> dict[str, Any]:
        return {
            "name": self.study.name,
            "compare_with_paper": self.study.compare_with_paper,
            "cases": {name: settings_of(case) for name, case in self.study.cases.items()},
            "source": self.source,
            "digests": self.digests,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        cases = {name: case_from_settings(keys) for name, keys in record["cases"].items()}
        study = Study(record["name"], cases, record["compare_with_paper"])
        return cls(study, record["source"], record["digests"])
