"""Turn one case as written (units, strings, relative paths) into a typed `Case`."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, get_args

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from poretop._cases.case import Case
from poretop._cases.electrode.case import is_meshed
from poretop._cases.keys import Fault, KeyFault
from poretop._cases.settings import (
    CODE,
    FILE,
    LENGTH,
    LISTED,
    SHARE_OR_LENGTH,
    Change,
    OperatingPoint,
    Unit,
)
from poretop._errors import PoretopError
from poretop._formats.python_file import Source
from poretop._formats.spelling import tidy_key, tidy_text
from poretop._models.registry import case_types
from poretop._reading import units
from poretop._reading.inputs import Inputs
from poretop._reading.keys import (
    POINTS,
    REGIONS,
    UNCERTAINTY,
    all_keys,
    fields_of,
    find_model,
    key_hint,
    known_types,
    suggestion,
)
from poretop._reading.laboratory import measurement_faults, spelt_out
from poretop._reading.own_models import installed

# A case as written, by dotted key.
Flat = dict[str, Any]
PETSC_OPTIONS = "solver.petsc_options"
OWN_MODEL = " A model of your own is given as FILE.py:CLASS."
MAX_POINTS = 100  # Each has a solver of its own, which stays in memory.
_FIXED = ("cell.thickness", "filter_radius")  # Other lengths, or the design, follow from these.
TABLES = ("thermodynamic_factor",)  # the keys that can hold a table of x and y


def flatten(mapping: Mapping[Any, Any], faults: list[Fault], prefix: str = "") -> Flat:
    """Give every value a tidy dotted key. Empty values are dropped."""
    flat: Flat = {}
    for written, value in mapping.items():
        key = prefix + tidy_key(written)
        if key == "design" and not isinstance(value, Mapping):
            key = "design.file"
        if isinstance(value, Mapping) and key.endswith(TABLES):
            value = json.dumps(dict(value))  # Its lists are no sweeps.
        if isinstance(value, Mapping) and key != PETSC_OPTIONS:
            entries = flatten(value, faults, f"{key}.")
        else:
            entries = {} if value is None else {key: value}
        faults.extend((repeated, "is given twice") for repeated in entries.keys() & flat.keys())
        flat |= entries
    return flat


def _nest(flat: Flat) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        *sections, leaf = key.split(".")
        target = nested
        for section in sections:
            target = target.setdefault(section, {})
        target[leaf] = value
    return nested


def _holds_number(annotation: Any) -> bool:
    return annotation in (int, float) or any(map(_holds_number, get_args(annotation)))


def _c_rate(text: str) -> str:
    """Read a C-rate as datasheets write one: 2C, C/20 or 2C/3."""
    if not (found := re.fullmatch(r"(\d*\.?\d*) ?C ?/ ?(\d+\.?\d*)", text, re.I)):
        return text.removesuffix("C").removesuffix("c")
    if not float(found[2]):
        raise ValueError(f"'{text}' divides by 0")
    return repr(float(found[1] or 1) / float(found[2]))


def _name_of(kind: type[Case]) -> str:
    built_in = (name for name, each in case_types().items() if each is kind)
    return next(built_in, kind.model_fields["model"].default)


def _listed(values: list[Any], field: FieldInfo) -> str:
    unit = next((note.si for note in field.metadata if isinstance(note, Unit)), "")
    words = [f"{v:.4g}" if isinstance(v, float) else Path(str(v)).name for v in values]
    text = (
        f"{len(words)} from {words[0]} to {words[-1]}" if unit and words[6:] else ", ".join(words)
    )
    return f"{text} {unit}".strip() if words else "those that suit the case"


def _as_written(kind: type[Case], key: str, value: float) -> str:
    """Return a value of a case's own as a study would give it."""
    metadata = fields_of(kind)[key].metadata
    unit = next((note.si for note in metadata if isinstance(note, Unit)), "")
    return f"{value!r} {unit if kind.is_in_si(key) else ''}".strip()


class _Resolver:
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
            owners = [_name_of(kind) for kind in known_types() if key in fields_of(kind)]
            raise ValueError(f"belongs to the {' and the '.join(owners)} model")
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
            case = self.kind.model_validate(_nest(self.values))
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


def _faults_without_model(flat: Flat) -> Iterator[Fault]:
    models = " or ".join(f"'{name}'" for name in (*case_types(), *installed()))
    if "model" in flat:
        written = str(flat["model"])[:40]
        hint = suggestion(written.lower(), case_types())
        yield "model", f"should be {models}, not '{written}'.{hint or OWN_MODEL}"
    else:
        yield "model", f"is missing; it should be {models}"
    for key in flat:
        if key not in (*all_keys(), REGIONS):
            yield key, "unknown key." + key_hint(key, all_keys())


class Resolved(NamedTuple):
    case: Case | None  # None if there are faults
    faults: list[Fault]
    understood: dict[str, str]
    idle: list[Fault]  # the keys that cannot act, each with the reason


def _point(
    case: Case, flat: Flat, own: Flat, folder: Path, inputs: Inputs
) -> tuple[OperatingPoint, list[Fault]]:
    """Read an operating point as a case of its own. Return what differs, and its idle keys."""
    own = dict(own)
    try:
        weight, unit = units.split_quantity(own.pop("weight")) if "weight" in own else (None, "")
        point = OperatingPoint(weight=-1 if unit else weight)
    except ValueError:
        raise KeyFault("weight", "should be a positive number") from None
    other, faults, _, idle = _resolve_one(flat | own, folder, inputs)
    if not other:
        raise KeyFault(*faults[0])
    ours, theirs = (flatten(each.model_dump(), []) for each in (case, other))
    for key in own:
        is_operating = "." not in key or (key.startswith("cell.") and key != "cell.thickness")
        if not (is_operating and isinstance(theirs.get(key), float)) or key == "filter_radius":
            raise KeyFault(key, "is the same at every operating point, so give it for the case")
        if key in ("overpotential", "current") and key not in ours:
            raise KeyFault(key, "all operating points must be of the case's own kind")
    changed = {key: value for key, value in theirs.items() if value != ours.get(key)}
    cell = {k.removeprefix("cell."): v for k, v in changed.items() if k.startswith("cell.")}
    point = point.changed(keys={k: v for k, v in changed.items() if "." not in k}, cell=cell)
    return point, [(key, reason) for key, reason in idle if key in own]


def _off_by(case: Case, flat: Flat, key: str, factor: float, folder: Path, inputs: Inputs) -> Flat:
    """Read the case again with one number times `factor`, and return the settings that differ."""
    kind = find_model(flat["model"])  # It has the keys of a user's model, which its case lacks.
    assert isinstance(kind, type)
    ours, field = case.model_dump(mode="json"), fields_of(kind).get(key)
    value = flatten(ours, []).get(key)
    is_physical = key.partition(".")[0] in (key, "cell", "second_material")
    if not (field and is_physical and isinstance(value, float)) or key in _FIXED:
        hint = "" if field else key_hint(key, fields_of(kind))
        raise ValueError(f"should be a number of this case's materials or conditions.{hint}")
    written = _as_written(kind, key, factor * value)
    other, faults, *_ = _with_points(flat | {key: written}, folder, inputs)
    if not other:
        raise ValueError(f"at {factor:.0%} of its value, {': '.join(faults[0])}")
    return {
        name: each for name, each in other.model_dump(mode="json").items() if each != ours[name]
    }


def resolve(flat: Flat, folder: Path, inputs: Inputs) -> Resolved:
    """Paths are relative to `folder`. Typical values stand in for keys that are to be fitted."""
    kind, faults = find_model(flat.get("model", "")), list[Fault]()
    flat = spelt_out(flat, faults)
    listed = flat.get("fit.keys", [])
    fitted = list(map(tidy_key, listed if isinstance(listed, list | tuple) else listed.split(",")))
    if isinstance(kind, type):
        for key in fitted:
            if not kind.can_fit(key):
                hint = key_hint(key, filter(kind.can_fit, fields_of(kind)))
                faults.append(("fit.keys", f"this model cannot fit '{key[:40]}'.{hint}"))
            elif key in kind.FITTED and key not in flat:
                flat[key] = _as_written(kind, key, kind.FITTED[key][0])
    case, more, understood, idle = _with_uncertainty(flat, folder, inputs)
    if case and case.fit:
        written = json.loads(json.dumps(flat, default=str))
        case = case.changed(fit=case.fit.changed(written=written, folder=str(folder.resolve())))
        understood |= dict.fromkeys(fitted, "to be fitted")
        idle = [fault for fault in idle if fault[0] not in fitted]
    if case and not faults:
        faults += measurement_faults(case, inputs.notices)
    return Resolved(None if faults else case, faults + more, understood, idle)


def with_fitted(case: Case, outcome: Mapping[str, Any]) -> Case:
    """Read a case again, with the values in the record of its fit."""
    assert case.fit
    fit, kind = case.fit, type(case)
    flat = fit.written | {k: _as_written(kind, k, v) for k, v in outcome["values"].items()}
    # Each interval is tried as far as it reaches, within what the key allows.
    spreads = outcome["spreads"] if is_meshed(case) and case.is_built and not case.is_grey else {}

    def read(more: Flat) -> Resolved:
        return _with_uncertainty(more | flat, Path(fit.folder), Inputs())

    shares = ({f"{UNCERTAINTY}.{key}": share} for key, share in spreads.items())
    found = read({k: v for each in shares if read(each).case for k, v in each.items()})
    if not found.case:
        raise PoretopError(f"with the fitted values, {': '.join(found.faults[0])}")
    done = fit.changed(rms=outcome["rms"], warnings=tuple(outcome["warnings"]))
    return found.case.changed(
        name=case.name, optimizer=case.optimizer, geometry=case.geometry, fit=done
    )


def _with_uncertainty(flat: Flat, folder: Path, inputs: Inputs) -> Resolved:
    kind, prefix = find_model(flat.get("model", "")), f"{UNCERTAINTY}."
    shares = {key: value for key, value in flat.items() if key.startswith(prefix)}
    if not (shares and isinstance(kind, type)):
        return _with_points(flat, folder, inputs)
    flat = {key: value for key, value in flat.items() if key not in shares}
    case, faults, understood, idle = _with_points(flat, folder, inputs)
    if not case or not is_meshed(case):
        unsuited = [(UNCERTAINTY, f"the {case.model} model has none")] if case else []
        return Resolved(None, faults + unsuited, understood, idle)
    changes = []
    for name, value in shares.items():
        try:
            (share, unit), key = units.split_quantity(value), name.removeprefix(prefix)
            if unit or not 0 < share < 1:
                raise ValueError("should be a share, such as 20%")
            for signed in (share, -share):
                settings = _off_by(case, flat, key, 1 + signed, folder, inputs)
                changes.append(Change(name=f"{key} {100 * signed:+g}%", settings=settings))
            understood[name] = f"{100 * share:g}%"
        except ValueError as error:
            faults.append((name, str(error)))
    case = case.changed(uncertainty=tuple(changes))
    faults += [fault for fault in case.faults() if fault[0] == UNCERTAINTY]
    return Resolved(None if faults else case, faults, understood, idle)


def _with_points(flat: Flat, folder: Path, inputs: Inputs) -> Resolved:
    kind, listed = find_model(flat.get("model", "")), flat.get(POINTS)
    if listed is None or not (isinstance(kind, type) and POINTS in fields_of(kind)):
        return _resolve_one(flat, folder, inputs)
    flat = {key: value for key, value in flat.items() if key != POINTS}
    case, faults, understood, idle = _resolve_one(flat, folder, inputs)
    if not (isinstance(listed, list) and listed and all(isinstance(p, Mapping) for p in listed)):
        faults.append((POINTS, "should be a list such as [{mu: 0.5}, {mu: 2, weight: 0.1}]"))
    elif len(listed) > MAX_POINTS:
        faults.append((POINTS, f"has {len(listed):,} points, and the limit is {MAX_POINTS}"))
    elif case:
        points, idle, written = [], [], [flatten(each, faults) for each in listed]
        for number, own in enumerate(written, 1):
            try:
                point, unused = _point(case, flat, own, folder, inputs)
                points.append(point)
                idle += [(f"{POINTS}.{number}.{key}", reason) for key, reason in unused]
            except KeyFault as fault:
                faults.append((f"{POINTS}.{number}.{fault.args[0]}", fault.args[1]))
        case = case.changed(operating_points=tuple(points))
        texts = (" and ".join(f"{key} {value}" for key, value in own.items()) for own in written)
        understood[POINTS] = "; ".join(texts)
        if not faults:
            idle += case.idle_keys(flat)
            inputs.notices += case.notices()
    return Resolved(None if faults else case, faults, understood, idle)


def _resolve_one(flat: Flat, folder: Path, inputs: Inputs) -> Resolved:
    kind = find_model(flat.get("model", ""))
    if isinstance(kind, PoretopError):
        return Resolved(None, [("model", str(kind))], {}, [])
    if kind is None:
        return Resolved(None, list(_faults_without_model(flat)), {}, [])
    resolver, written = _Resolver(kind, folder), list(flat)
    flat = {kind.SYNONYMS.get(key, key): value for key, value in flat.items()}
    flat["model"] = _name_of(kind)
    for (key, word), flag in kind.KEYWORDS.items():
        if str(flat.get(key)).strip().lower() == word:
            del flat[key]
            flat[flag] = True
    resolver.convert_all(flat)
    behind = resolver.derive_model_terms(flat)
    resolver.derive_groups(flat)
    if case := resolver.build(flat):
        if is_meshed(case):
            case = inputs.with_stored_fins(inputs.with_mesh(case, set(flat), resolver.faults))
            case = inputs.with_symmetry_of_design(case)
        if case.geometry.choose_width and (pitches := case.pitch_range):
            # Until a job has chosen, a likely width stands in for checks and costs.
            case = case.changed(geometry=case.geometry.changed(width=1.5 * pitches[0]))
        try:
            case = case.completed(flat)
        except KeyFault as fault:
            return Resolved(None, [*resolver.faults, (fault.args[0], fault.args[1])], {}, [])
        # A key that could not be read has its default in `case`, which is no fault of its own.
        unread = [key for key, _ in resolver.faults]
        resolver.faults += [
            fault
            for fault in case.faults()
            if not any(k.startswith(f"{fault[0]}.") for k in unread)
        ]
    if resolver.faults or not case:
        return Resolved(None, resolver.faults, resolver.understood(), [])
    if case.code:  # It has run by now, so its imports are known.
        inputs.follow_imports(Source.of(case.code))
    inputs.notices += case.notices()
    written = [key for key in written if key not in kind.MEASURED_TERMS] + sorted(resolver.implied)
    idle = [(behind.get(key, key), reason) for key, reason in case.idle_keys(written)]
    return Resolved(
        case, [], resolver.understood(), [f for f in idle if f[0] not in resolver.implied]
    )
