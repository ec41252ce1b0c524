"""Converts a case's values, with their units, strings and relative paths, and names each fault."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from poretop._cases.case import Case
from poretop._cases.keys import Fault, KeyFault
from poretop._cases.settings import (
    CODE,
    FILE,
    LENGTH,
    LISTED,
    SHARE_OR_LENGTH,
    Unit,
)
from poretop._errors import PoretopError
from poretop._formats.python_file import Source
from poretop._formats.spelling import tidy_key, tidy_text
from poretop._models.registry import case_types
from poretop._reading import units
from poretop._reading.flat import PETSC_OPTIONS, Flat, flatten, nest
from poretop._reading.keys import (
    REGIONS,
    UNCERTAINTY,
    all_keys,
    fields_of,
    key_hint,
    known_types,
    suggestion,
)


def _holds_number(annotation: Any) -> bool:
    return annotation in (int, float) or any(map(_holds_number, get_args(annotation)))


def _c_rate(text: str) -> str:
    """Read a C-rate as datasheets write one: 2C, C/20 or 2C/3."""
    if not (found := re.fullmatch(r"(\d*\.?\d*) ?C ?/ ?(\d+\.?\d*)", text, re.I)):
        return text.removesuffix("C").removesuffix("c")
    if not float(found[2]):
        raise ValueError(f"'{text}' divides by 0")
    return repr(float(found[1] or 1) / float(found[2]))


def name_of(kind: type[Case]) -> str:
    built_in = (name for name, each in case_types().items() if each is kind)
    return next(built_in, kind.model_fields["model"].default)


def _listed(values: list[Any], field: FieldInfo) -> str:
    unit = next((note.si for note in field.metadata if isinstance(note, Unit)), "")
    words = [f"{v:.4g}" if isinstance(v, float) else Path(str(v)).name for v in values]
    text = (
        f"{len(words)} from {words[0]} to {words[-1]}" if unit and words[6:] else ", ".join(words)
    )
    return f"{text} {unit}".strip() if words else "those that suit the case"


def as_written(kind: type[Case], key: str, value: float) -> str:
    """Return a value of a case's own as a study would give it."""
    metadata = fields_of(kind)[key].metadata
    unit = next((note.si for note in metadata if isinstance(note, Unit)), "")
    return f"{value!r} {unit if kind.is_in_si(key) else ''}".strip()


class Resolver:
    """Converts a case's values one by one, and collects every fault on the way."""

    def __init__(self, kind: type[Case], folder: Path) -> None:
        self.kind, self.folder = kind, folder
        self.fields = fields_of(kind)
        self.values: Flat = {}
        self.in_own_units: dict[str, str] = {}
        self.faults: list[Fault] = []
        self.implied: set[str] = set()  # the keys that follow from those in measured terms

    def convert_all(self, flat: Flat) -> None:
        # The datasheet comes first: other keys are measured against it.
        for key in sorted(flat, key=lambda key: not key.startswith("cell.")):
            try:
                self.values[key] = self._convert(key, flat[key])
            except ValueError as error:
                self.faults.append((key, str(error)))

    def _convert(self, key: str, value: Any) -> Any:
        field = self._field(key)
        if key == REGIONS:
            return self._regions(value)
        if key == PETSC_OPTIONS:
            if not isinstance(value, Mapping):
                raise ValueError("should map PETSc option names to values")
            return {str(k).lstrip("-"): "" if v is None else str(v) for k, v in value.items()}
        if LISTED in field.metadata:
            listed = value if isinstance(value, list | tuple) else re.split("[,;] ", str(value))
            return [self._single(key, field, each) for each in listed]
        if key == UNCERTAINTY:
            raise ValueError("should map keys to shares, as in {porosity: 5%}")
        return self._single(key, field, value)

    def _single(self, key: str, field: FieldInfo, value: Any) -> Any:
        if isinstance(value, (Mapping, list)):
            raise ValueError("should be a single value")
        if FILE in field.metadata:
            return str(self._existing_file(value))
        if CODE in field.metadata:
            return self._code(str(value))
        if key == "optimizer.start_from" and str(value).lower().endswith(".vtu"):
            return str(self._existing_file(value))
        if key in ("name", "notes", "optimizer.start_from"):
            return value.strip() if isinstance(value, str) else value
        if key == "bruggeman" or not _holds_number(field.annotation):
            return tidy_text(value) if isinstance(value, str) else value
        return self._number(key, field, value)

    def _code(self, text: str) -> str:
        try:
            is_own = ":" in text or ".py" in text
            return (
                str(Source.written(text, self.folder))
                if is_own
                else tidy_key(text).replace("_", "-")
            )
        except PoretopError as error:
            raise ValueError(str(error)) from None

    def _field(self, key: str) -> FieldInfo:
        is_value = key in all_keys() and not key.startswith(f"{REGIONS}.")
        if key in self.fields and (is_value or key == REGIONS):
            return self.fields[key]
        if inner := [k.rpartition(".")[2] for k in self.fields if k.rpartition(".")[0] == key]:
            raise ValueError(f"should be a section with keys such as {', '.join(inner[:3])}")
        if is_value:
            *others, last = (name_of(kind) for kind in known_types() if key in fields_of(kind))
            owners = f"{', '.join(others)} and {last} models" if others else f"{last} model"
            raise ValueError(f"belongs to the {owners}")
        raise ValueError("unknown key." + key_hint(key, self.fields.keys() - {key}))

    def _number(self, key: str, field: FieldInfo, value: Any) -> float | str:
        wanted = next((note for note in field.metadata if isinstance(note, Unit)), None)
        if key.endswith("c_rate") and isinstance(value, str):
            value = _c_rate(tidy_text(value))
        if key in ("mesh.unit", "design.unit") and str(value)[:1].isalpha():
            value = f"1 {value}"
        number, unit = units.split_quantity(value)
        if SHARE_OR_LENGTH in field.metadata:
            return f"{units.to_si(number, unit, LENGTH)!r} m" if unit else number
        if unit and wanted and LISTED not in field.metadata:
            self.in_own_units[key] = f"{number:.10g} {unit}"
        if wanted is None:
            if unit:
                raise ValueError(f"should be a plain number, not '{str(value)[:40]}'")
            return number
        if key == "manufacturing.max_overhang" and not unit:
            return number
        if self.kind.is_in_si(key):
            return units.to_si(number, unit, wanted)
        if not unit:
            return number
        si = units.to_si(number, unit, wanted)
        reference = "cell.thickness" if wanted == LENGTH else "cell.specific_area"
        if self.values.get(reference, 0) <= 0:
            raise ValueError(f"has a unit, so the case needs a valid {reference}")
        # Rounding off the conversion lets equal lengths in different units share a mesh.
        return float(f"{si / self.values[reference]:.12g}")

    def _regions(self, regions: Any) -> list[Flat]:
        if not isinstance(regions, list) or not all(isinstance(r, Mapping) for r in regions):
            raise ValueError("should be a list such as [{fill: solid, y: [0, 0.1]}]")
        converted = []
        for region in regions:
            entries = flatten(region, self.faults)
            for axis in entries.keys() & set("xyz"):
                key, span = f"{REGIONS}.{axis}", entries[axis]
                if not isinstance(span, (list, tuple)) or len(span) != 2:
                    raise ValueError(f"{axis} should be [low, high]")
                entries[axis] = [self._number(key, self.fields[key], end) for end in span]
            converted.append(entries)
        return converted

    def _existing_file(self, value: Any) -> Path:
        path = self.folder / os.path.expanduser(str(value).strip().strip('"').replace("\\", "/"))
        try:
            if path.is_file():
                return path.resolve()
        except OSError as error:
            raise ValueError(f"cannot be read: {error.strerror}") from error
        raise ValueError(f"there is no file {path}")

    def derive_model_terms(self, flat: Flat) -> dict[str, str]:
        """Add the keys that those in measured terms fix. Return the key behind each."""
        behind: dict[str, str] = {}
        for key in filter(flat.__contains__, self.kind.MEASURED_TERMS):
            for fixed in self.kind.MEASURED_TERMS[key]:
                if fixed in flat or fixed in behind:
                    self.faults.append(
                        (key, f"give either it or {behind.get(fixed, fixed)}, not both")
                    )
                behind[fixed] = key
        try:
            found = self.kind.in_model_terms(self.values) if behind else {}
        except KeyFault as fault:
            self.faults.append((fault.args[0], fault.args[1]))
            return behind
        if found.get("bruggeman", 0) > 1:
            said = "is below what Bruggeman's law gives at this porosity; lower bruggeman_exponent"
            self.faults.append((behind["bruggeman"], said))
            del found["bruggeman"]
        self.values |= found
        self.implied = set(found)
        flat |= found
        return behind

    def derive_groups(self, flat: Flat) -> None:
        """Compute the dimensionless groups for which the case gives quantities."""
        known = {key.removeprefix("cell."): value for key, value in self.values.items()}
        for name, group in self.kind.groups_for(flat).items():
            given = [f"cell.{key}" for key in group.own if f"cell.{key}" in flat]
            missing = [key for key in (*group.own, *group.shared) if f"cell.{key}" not in flat]
            if name in flat:
                if given:
                    self.faults.append((name, f"give either it or {', '.join(given)}, not both"))
            elif given and missing:
                self.faults += [(f"cell.{key}", f"is needed to compute {name}") for key in missing]
                self.values[name] = None
            elif given:
                try:
                    self.values[name] = known[name] = self.kind.group_value(name, known)
                except (KeyError, ArithmeticError):
                    self.values[name] = None  # One of its quantities has a fault of its own.

    def understood(self) -> dict[str, str]:
        """Each value as it was read, in its author's unit."""
        shown = {k: f"{v:.6g}" if isinstance(v, float) else str(v) for k, v in self.values.items()}
        lists = {k: v for k, v in self.values.items() if isinstance(v, list) and k != REGIONS}
        shown |= {key: _listed(values, self.fields[key]) for key, values in lists.items()}
        for key, text in self.in_own_units.items():
            if key in shown:
                is_scaled = LENGTH in self.fields[key].metadata and not self.kind.is_in_si(key)
                shown[key] = f"{text} ({shown[key]} thicknesses)" if is_scaled else text
        for (key, word), flag in self.kind.KEYWORDS.items():
            if shown.pop(flag, "").lower() == "true":
                shown[key] = word
        return {
            key: text for key, text in shown.items() if key not in ("name", "notes", *self.implied)
        }

    def build(self, flat: Flat) -> Case | None:
        reported = {key for key, _ in self.faults}
        try:
            case = self.kind.model_validate(nest(self.values))
        except ValidationError as invalid:
            for error in invalid.errors():
                key = ".".join(map(str, error["loc"]))
                if key not in reported and error["input"] is not None:
                    self.faults.append((key, self._explain(key, error, derived=key not in flat)))
            return None
        return case

    def _explain(self, key: str, error: ErrorDetails, derived: bool) -> str:
        group = self.kind.GROUPS.get(key)
        if error["type"] == "missing":
            return "is missing" + (f"; give it, or cell.{group.own[0]}" if group else "")
        if error["type"] == "extra_forbidden":
            return "unknown key." + suggestion(key, self.fields)
        message = re.sub(r"^(Input|Value error,) ", "", error["msg"])
        value = error["input"]
        shown = f"{value:g}" if isinstance(value, float) else f"'{str(value)[:40]}'"
        source = " as computed from cell" if group and derived else ""
        choices = re.findall(r"'(\w+)'", message)
        return f"{message}, not {shown}{source}." + suggestion(str(value).lower(), choices)
