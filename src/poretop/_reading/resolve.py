"""Turns one case as written into a typed `Case`, with its operating points, doubts and fit."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from poretop._cases.case import Case
from poretop._cases.electrode.case import is_meshed
from poretop._cases.keys import Fault, KeyFault
from poretop._cases.settings import (
    Change,
    OperatingPoint,
)
from poretop._cases.simulated import SimulatedCase
from poretop._errors import PoretopError
from poretop._formats.python_file import Source
from poretop._formats.spelling import tidy_key
from poretop._models.registry import case_types
from poretop._reading import units
from poretop._reading.flat import Flat, flatten
from poretop._reading.inputs import Inputs
from poretop._reading.keys import (
    POINTS,
    REGIONS,
    UNCERTAINTY,
    all_keys,
    case_type,
    fields_of,
    find_model,
    key_hint,
    suggestion,
)
from poretop._reading.laboratory import measurement_faults, spelt_out
from poretop._reading.own_models import installed
from poretop._reading.values import Resolver, as_written, name_of

OWN_MODEL = " A model of your own is given as FILE.py:CLASS."
MAX_POINTS = 100  # Each has a solver of its own, which stays in memory.
_FIXED = ("cell.thickness", "filter_radius")  # Other lengths, or the design, follow from these.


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
    kind = case_type(flat["model"]) or type(case)
    for key in (kind.SYNONYMS.get(key, key) for key in own):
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
    is_physical = key.partition(".")[0] in (key, "cell", "second_material", "positive")
    if not (field and is_physical and isinstance(value, float)) or key in _FIXED:
        hint = "" if field else key_hint(key, fields_of(kind))
        raise ValueError(f"should be a number of this case's materials or conditions.{hint}")
    written = as_written(kind, key, factor * value)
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
                flat[key] = as_written(kind, key, kind.FITTED[key][0])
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
    flat = fit.written | {k: as_written(kind, k, v) for k, v in outcome["values"].items()}
    # Each interval is tried as far as it reaches, within what the key allows.
    is_tested = isinstance(case, SimulatedCase) and case.is_built and not case.is_grey
    spreads = outcome["spreads"] if is_tested else {}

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
    if not isinstance(case, SimulatedCase):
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
    resolver, written = Resolver(kind, folder), list(flat)
    flat = {kind.SYNONYMS.get(key, key): value for key, value in flat.items()}
    flat["model"] = name_of(kind)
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
