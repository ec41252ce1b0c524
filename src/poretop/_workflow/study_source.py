"""Finds the study in Snakemake's `config`, which may be a module's, and may have other keys."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from poretop._errors import StudyError
from poretop._reading.keys import all_keys
from poretop._reading.study import STUDY_KEYS, Changes, read_changed_study
from poretop._workflow.frozen import FrozenStudy
from poretop._workflow.snakemake_internals import Workflow, load_config
from poretop._workflow.upgrade import keep_results_of_number

# How `poretop run` names its study. Snakemake's own --configfile reads UTF-8 YAML only.
STUDY_VARIABLE = "PORETOP_STUDY"
FILE_KEY = "study_file"


def _as_written(value: Any) -> Any:
    """A study's reader takes scalars as text."""
    if isinstance(value, Mapping):
        return {str(key): _as_written(each) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        return list(map(_as_written, value))
    return None if value is None else str(value)


def _study_file(
    workflow: Workflow, config: Mapping[str, Any]
) -> tuple[Path | None, dict[str, Any]]:
    """Return the file that holds the study, if one does, and what it has put into `config`.

    The file is read again by poretop, which knows its lines, and makes none of YAML's guesses.
    """
    loaded = {file: load_config(file) for file in workflow.config_files}
    files: list[Path] = [file for file, content in loaded.items() if "cases" in content]
    if not workflow.is_whole_workflow:
        files = [file for file in files if loaded[file]["cases"] == config.get("cases")][-1:]
    files += map(Path, filter(None, [os.getenv(STUDY_VARIABLE), config.get(FILE_KEY)]))
    if len(files) > 1:
        raise StudyError(f"give one study, not {len(files)}: {', '.join(map(str, files))}")
    if workflow.is_whole_workflow and "cases" not in config:
        files = files or workflow.config_files[:1]  # which then lacks its cases
    return (files[0], loaded.get(files[0], {})) if files else (None, {})


def _read_as_numbers(workflow: Workflow, config: Mapping[str, Any]) -> dict[str, str]:
    """Return the values of --config that lost something as numbers, such as 1.10 or 2024_01."""
    found: dict[str, str] = {}
    for key, typed in workflow.typed_config().items():
        value = config.get(key)
        if isinstance(value, int | float) and str(value) != typed:
            with contextlib.suppress(ValueError):
                found |= {key: typed} if float(typed) == value else {}
    return found


def read_configured_study(
    workflow: Workflow, config: Mapping[str, Any], default: Path
) -> FrozenStudy:
    file, from_file = _study_file(workflow, config)
    given = {
        key: _as_written(config.get(key))
        for key in (*config, *(key for key in from_file if key in STUDY_KEYS))
        if key != FILE_KEY and config.get(key) != from_file.get(key)
    }
    as_numbers = _read_as_numbers(workflow, config)
    given |= {key: typed for key, typed in as_numbers.items() if key in ("study", "name", "notes")}
    sections = {key.partition(".")[0] for key in all_keys()}
    # Another workflow's keys may share a name with a case's, so only a module's own are taken.
    is_shared = not (workflow.is_whole_workflow or workflow.is_module)
    for_cases = {k: v for k, v in given.items() if k in sections and not is_shared}
    changes = Changes(
        {key: value for key, value in given.items() if key not in for_cases},
        for_cases,
        has_other_keys=not workflow.is_whole_workflow,
    )
    if not file and "cases" not in config:
        file = default
    path = file or Path("config")  # Paths in the study are relative to its folder.
    study = read_changed_study(path, changes, is_file=bool(file))
    if "study" in as_numbers:
        keep_results_of_number(study.name, str(config["study"]).strip("-"))
    return FrozenStudy.of(study, path)
