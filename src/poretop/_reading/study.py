"""Read and validate a whole study."""

import graphlib
import logging
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from poretop._cases.case import Case
from poretop._cases.keys import Fault
from poretop._cases.settings import Flag
from poretop._errors import StudyError
from poretop._formats.spelling import tidy_key
from poretop._formats.yaml_file import read_yaml
from poretop._reading import sheets, sweeps
from poretop._reading.flat import Flat, flatten
from poretop._reading.inputs import Inputs
from poretop._reading.keys import (
    all_keys,
    case_type,
    fields_of,
    find_model,
    suggestion,
    with_own_models,
)
from poretop._reading.names import folder_name
from poretop._reading.resolve import resolve

log = logging.getLogger(__name__)

MAX_CASES = 5000
MAX_PROBLEMS = 200
STUDY_KEYS = ("study", "compare_with_paper", "defaults", "cases")


@dataclass(frozen=True)
class Study:
    """A validated study, as `read_study` returns it."""

    name: str
    """The name of its folder in `results/`."""
    cases: dict[str, Case]
    """Its cases, with sweeps expanded, by the name of each one's folder."""
    compare_with_paper: bool = False
    """Whether it builds the paper's figures and tables."""
    notices: tuple[str, ...] = field(default=(), compare=False)
    """What was guessed in reading it, and which of its keys have no effect."""
    _inputs: Inputs = field(default_factory=Inputs, compare=False, repr=False)
    _understood: dict[str, dict[str, str]] = field(default_factory=dict, compare=False, repr=False)


class _Entry(NamedTuple):
    """A case as written, before its sweeps are expanded."""

    source: str
    flat: Flat


class Changes(NamedTuple):
    """What Snakemake's `config` lays over a study's file."""

    to_study: Mapping[str, Any] = {}
    to_cases: Mapping[str, Any] = {}  # keys that replace those of every case
    has_other_keys: bool = False  # those of a workflow around this one


def _merged(written: Any, change: Any) -> Any:
    if not (isinstance(written, Mapping) and isinstance(change, Mapping)):
        return change
    return {**written, **{key: _merged(written.get(key), each) for key, each in change.items()}}


def _models_in(written: Any, depth: int = 0) -> Iterator[Any]:
    """Yield the value of each `model` key, before the study is read in earnest."""
    if isinstance(written, Mapping):
        found = [each for key, each in written.items() if tidy_key(key) == "model"]
        yield from (name for each in found for name in (each if isinstance(each, list) else [each]))
    if isinstance(written, (Mapping, list)) and depth < 3:
        for inner in written.values() if isinstance(written, Mapping) else written:
            yield from _models_in(inner, depth + 1)


def _applies(key: str, model: object) -> bool:
    """A default is passed over by the cases whose model has no such key."""
    kind, section = case_type(model), key.partition(".")[0]
    if kind and section in ("experiments", "uncertainty"):
        return section in fields_of(kind)
    return kind is None or kind.SYNONYMS.get(key, key) in fields_of(kind) or key not in all_keys()


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.problems: list[str] = []
        self.inputs = Inputs()
        self.notices = self.inputs.notices
        self.understood: dict[str, dict[str, str]] = {}
        self.cases: dict[str, Case] = {}
        self.with_paper = False
        self.idle_defaults: dict[str, list[str]] = {}
        self.sources: dict[str, str] = {}  # of every case, valid or not, by lower-case folder

    def report(self, source: str, faults: list[Fault]) -> None:
        self.problems += [f"{source}: {key[:80]}: {message}" for key, message in faults]

    def document(self) -> dict[str, Any]:
        if self.path.suffix.lower() in (*sheets.SUFFIXES, *sheets.OTHER_FORMATS):
            return {"cases": self.path}
        document = read_yaml(self.path, self.problems, self.notices)
        if not isinstance(document, dict):
            raise StudyError(f"{self.path}: a study needs the keys 'study' and 'cases'")
        return document

    def _with_changes(
        self, entries: list[_Entry], defaults: Flat, changes: Changes
    ) -> list[_Entry]:
        """A case passes over the keys that its model lacks, but some case must take each."""
        given = self._flat("--config", changes.to_cases)
        models = [(defaults | flat | given).get("model") for _, flat in entries]
        unused = [key for key in given if not any(_applies(key, model) for model in models)]
        self.report("--config", [(key, "no case's model has this key") for key in unused])
        return [
            _Entry(source, flat | {k: v for k, v in given.items() if _applies(k, model)})
            for (source, flat), model in zip(entries, models, strict=True)
        ]

    def read(self, document: dict[str, Any], changes: Changes) -> Study:
        for model in _models_in([document, *changes[:2]]):
            find_model(model)
        # Snakemake's `config` can name a key of the user's model, which was not known until now.
        own = {k: v for k, v in changes.to_study.items() if k in all_keys()}
        if own and not changes.has_other_keys:
            to_study = {k: v for k, v in changes.to_study.items() if k not in own}
            changes = Changes(to_study, {**changes.to_cases, **own})
        document = _merged(document, changes.to_study)
        if changes.has_other_keys and (others := [k for k in document if k not in STUDY_KEYS]):
            self.notices.append(f"these keys are left to other rules: {', '.join(others)}")
            document = {key: value for key, value in document.items() if key in STUDY_KEYS}
        name, with_paper = self._header(document)
        defaults = self._flat(f"{self.path}: defaults", document.get("defaults") or {})
        entries = self._with_changes(list(self._entries(document.get("cases"))), defaults, changes)
        self.with_paper = with_paper
        if not entries and not self.problems:
            self.report(str(self.path), [("cases", "should list at least one case")])
        self._add_all(entries, defaults)
        if len(self.problems) <= MAX_PROBLEMS:
            self._link_starts()
        if self.problems:
            raise StudyError(*self.problems)
        for case in self.cases.values():
            self.inputs.vet_design(case)
        notices = tuple(dict.fromkeys(self.notices))
        return Study(name, self.cases, with_paper, notices, self.inputs, self.understood)

    def _header(self, document: dict[str, Any]) -> tuple[str, bool]:
        faults = [
            (key, "unknown key." + suggestion(key, STUDY_KEYS))
            for key in document
            if key not in STUDY_KEYS
        ]
        name, with_paper = document.get("study") or self.path.stem, False
        try:
            if not isinstance(name, str):
                raise ValueError("should be a name")
            name = folder_name(name)
        except ValueError as error:
            faults.append(("study", str(error)))
        try:
            with_paper = TypeAdapter(Flag).validate_python(document.get("compare_with_paper") or 0)
        except ValidationError:
            faults.append(("compare_with_paper", "should be true or false"))
        self.report(str(self.path), faults)
        return name, with_paper

    def _flat(self, source: str, written: Any) -> Flat:
        if not isinstance(written, Mapping):
            self.problems.append(f"{source}: should be a mapping of keys to values")
            return {}
        faults: list[Fault] = []
        flat = sweeps.with_units_spread(flatten(written, faults), faults)
        self.report(source, faults)
        return flat

    def _entries(self, listed: Any) -> Iterator[_Entry]:
        if isinstance(listed, Path):
            yield from self._sheet_entries(listed, {})
            return
        listed = [] if listed is None else listed if isinstance(listed, list) else [listed]
        for number, written in enumerate(listed, 1):
            written = {"sheet": written} if isinstance(written, str) else written
            flat = self._flat(f"{self.path}: case {number}", written)
            if "sheet" in flat:
                sheet = self.path.parent / str(flat.pop("sheet")).strip().replace("\\", "/")
                yield from self._sheet_entries(sheet, flat)
            elif isinstance(written, Mapping):
                yield _Entry(str(self.path), {"name": f"case{number}"} | flat)

    def _sheet_entries(self, sheet: Path, shared: Flat) -> Iterator[_Entry]:
        try:
            if sheet.suffix.lower() not in (*sheets.SUFFIXES, *sheets.OTHER_FORMATS):
                raise StudyError(
                    f"{self.path}: cases: '{sheet.name}' is not a CSV, TSV or xlsx file"
                )
            rows = sheets.read_sheet(sheet, self.problems, self.notices)
        except StudyError as error:
            self.problems += error.problems
            return
        for count, (place, flat) in enumerate(rows, 1):
            yield _Entry(place, shared | {"name": f"{sheet.stem}{count}"} | flat)

    def _add_all(self, entries: list[_Entry], defaults: Flat) -> None:
        total = sum(sweeps.sweep_size(defaults | entry.flat) for entry in entries)
        if total > MAX_CASES:
            largest = max(entries, key=lambda entry: sweeps.sweep_size(defaults | entry.flat))
            raise StudyError(
                *self.problems,
                f"{self.path}: has {min(total, 10**15):,} cases, and the limit is {MAX_CASES:,}. "
                f"The largest sweep is in case '{str(largest.flat['name'])[:60]}'",
            )
        for source, flat in entries:
            if len(self.problems) > MAX_PROBLEMS:
                self.problems.append(f"{self.path}: the cases after these were not read")
                return
            model = flat.get("model", defaults.get("model"))
            if source != str(self.path):
                flat = self._without_remarks(source, flat, model)
            self._add(source, {k: v for k, v in defaults.items() if _applies(k, model)}, flat)
        self.notices += [
            f"{self.path}: defaults: {key}: has no effect: {reasons[0]}"
            for key, reasons in self.idle_defaults.items()
            if len(reasons) == len(self.cases)
        ]

    def _without_remarks(self, source: str, row: Flat, model: object) -> Flat:
        """A sheet's own column of words, such as `process`, may share its name with a key of
        another model."""
        remarks = [k for k, v in row.items() if not _applies(k, model) and str(v)[:1].isalpha()]
        self.notices += [
            f"{source}: {key}: is another model's, and is passed over" for key in remarks
        ]
        return {key: value for key, value in row.items() if key not in remarks}

    def _note_idle_keys(self, source: str, idle: list[Fault], own: Flat) -> None:
        """A default need only act in one case."""
        for key, reason in idle:
            if key in own or key.partition(".")[0] in own:
                self.notices.append(f"{source}: {key}: has no effect: {reason}")
            else:
                self.idle_defaults.setdefault(key, []).append(reason)

    def _add(self, source: str, defaults: Flat, own: Flat) -> None:
        flat = defaults | own
        name = flat["name"]
        source = f"{source}: case '{str(name).strip()[:60]}'"
        if empty := sweeps.empty_sweeps(flat):
            self.report(
                source, [(key, "is a list with no value, or an empty one") for key in empty]
            )
            return
        for suffix, single in sweeps.expand(flat):
            if isinstance(name, str):
                single["name"] = name.strip() + suffix
            # The paper's study keeps the paper's method.
            method = {"optimizer.from_rival": False} if self.with_paper else {}
            resolved = resolve(method | single, self.path.parent, self.inputs)
            case, faults, understood, idle = resolved
            try:
                folder = folder_name(str(name), suffix)
                if folder.lower() in self.sources:
                    raise ValueError(f"'{folder}' is the name of another case too")
                self.sources[folder.lower()] = source
                if case:
                    self.cases[folder], self.understood[folder] = case, understood
                    self._note_idle_keys(
                        source, [each for each in idle if each[0] not in method], own
                    )
            except ValueError as error:
                faults.append(("name", str(error)))
            self.report(source, faults)
            if len(self.problems) > MAX_PROBLEMS:
                return

    def _link_starts(self) -> None:
        """Point each `start_from` that names a case at that case's folder."""
        folders = {folder.lower(): folder for folder in self.cases}
        parents = {}
        for folder, case in self.cases.items():
            start = case.optimizer.start_from
            if start is None or (os.path.isabs(start) and start.lower().endswith(".vtu")):
                continue
            try:
                wanted = folder_name("", start).lower()
            except ValueError:
                wanted = ""
            if wanted in folders:
                parents[folder] = folders[wanted]
                optimizer = case.optimizer.changed(start_from=folders[wanted])
                self.cases[folder] = case.changed(optimizer=optimizer)
            elif wanted not in self.sources:
                hint = suggestion(start, self.cases) if len(self.problems) < 20 else ""
                self._report_start(folder, f"there is no case '{start[:60]}'.{hint}")
        try:
            graphlib.TopologicalSorter({k: [parent] for k, parent in parents.items()}).prepare()
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            self._report_start(circle[0], f"goes in a circle: {' > '.join(circle)[:300]}")

    def _report_start(self, folder: str, message: str) -> None:
        self.report(self.sources[folder.lower()], [("optimizer.start_from", message)])


def read_study(path: str | os.PathLike[str]) -> Study:
    """Read a YAML study or a sheet of cases. Raises `StudyError` with all of its faults."""
    return read_changed_study(Path(path), Changes())


def read_changed_study(path: Path, changes: Changes, is_file: bool = True) -> Study:
    """Read a study with changes. Without a file, they are all of it and `path` only names it."""
    reader = _Reader(path)
    with with_own_models(path.parent):
        return reader.read(reader.document() if is_file else {}, changes)


def make_case(**keys: Any) -> Case:
    """Build one `Case` from the keys of a study file, with their sections as dictionaries.

    Paths are relative to the working folder. Raises `StudyError` with all of the case's faults.
    """
    faults: list[Fault] = []
    inputs, flat = Inputs(), flatten(keys, faults)
    with with_own_models(Path.cwd()):
        case, more, _, idle = resolve(flat, Path.cwd(), inputs)
    if case is None or faults:
        raise StudyError(*(f"{key}: {message}" for key, message in faults + more))
    for key, reason in idle:
        log.warning("%s: has no effect: %s", key, reason)
    inputs.vet_design(case)
    for notice in dict.fromkeys(inputs.notices):
        log.warning("%s", notice)
    return case
