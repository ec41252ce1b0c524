"""A rule as the workflow's files declare it. They alone say what a job reads and writes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

Wildcards = Mapping[str, str]


def _expanded(item: Any, wildcards: Wildcards) -> Any:
    if callable(item):
        return item(SimpleNamespace(**wildcards))
    if isinstance(item, list):
        return [_expanded(each, wildcards) for each in item]
    return item.format_map(wildcards) if isinstance(item, str) else item


@dataclass(frozen=True)
class Rule:
    name: str
    script: Path
    inputs: dict[str, Any]  # patterns, or functions of the wildcards
    outputs: dict[str, str]
    params: dict[str, Any]
    match: Callable[[str], Wildcards | None]  # the wildcards with which it makes a file

    @property
    def pattern(self) -> str:
        return next(iter(self.outputs.values()))

    def inputs_for(self, wildcards: Wildcards) -> dict[str, list[str]]:
        found = {name: _expanded(item, wildcards) for name, item in self.inputs.items()}
        return {name: [files] if isinstance(files, str) else files for name, files in found.items()}

    def outputs_for(self, wildcards: Wildcards) -> dict[str, str]:
        return {name: pattern.format_map(wildcards) for name, pattern in self.outputs.items()}

    def params_for(self, wildcards: Wildcards) -> dict[str, Any]:
        return {name: _expanded(item, wildcards) for name, item in self.params.items()}

    def files_on_disk(self, wildcards: Wildcards) -> list[Path]:
        """Return those of a job's outputs that exist, with those that only some cases have."""
        outputs = [Path(file) for file in self.outputs_for(wildcards).values()]
        extra = (
            f for name in self.params.get("may_write", ()) for f in outputs[0].parent.glob(name)
        )
        return [file for file in (*outputs, *extra) if file.is_file()]
