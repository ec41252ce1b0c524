"""Holds one case of `combinations` to what must be true whatever the physics.

    python combination_checks.py CHOICE KEYS_TO_EDIT

It runs in a process of its own, so that no other test's import can hide a fault, and in a folder
with the inputs. It prints each fault that it finds, and fails if there is one.
"""

import json
import logging
import math
import re
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import combinations
import poretop
from helpers import SUMMARY, snakemake, write_study
from poretop._errors import NothingToBuild
from poretop._formats.solid_file import read_solid
from poretop._reading.inputs import Inputs

LABELS = ("case", "name", "notes")
# They say how a case is computed, and must leave what it gives.
NEUTRAL = re.compile(r"solver\..*|ranks|choose_ranks|optimizer\.checkpoint_seconds")
# They act only once something happens that a brief run need not reach: a voltage or a margin is
# met, a wall leans, the design loses to its baseline, or a later start does better.
CONDITIONAL = re.compile(
    r"protocol\.(cutoff|plating_margin)|optimizer\.(from_rival|search)|manufacturing\.max_overhang"
)


class Notes(logging.Handler):
    def __init__(self):
        super().__init__(logging.WARNING)
        self.lines = []

    def emit(self, record):
        self.lines.append(record.getMessage())


def read(keys):
    """Return the case, and the keys of which it is said that they have no effect."""
    logger, notes = logging.getLogger("poretop._reading"), Notes()
    logger.addHandler(notes)
    try:
        case = poretop.make_case(**keys)
    finally:
        logger.removeHandler(notes)
    (inputs := Inputs()).vet_design(case)
    if inputs.design_faults:  # `poretop check` refuses these too.
        raise poretop.StudyError(*inputs.design_faults)
    return case, {line.partition(": has no effect")[0] for line in notes.lines}


def differences(one, other, tolerance=1e-4):
    """Return the columns that two rows share, and in which they differ."""

    def differ(a, b):
        if isinstance(a, float | int) and isinstance(b, float | int):
            is_close = math.isclose(a, b, rel_tol=tolerance, abs_tol=tolerance / 10)
            return not (is_close or (math.isnan(a) and math.isnan(b)))
        return a != b

    shared = (key for key in one.keys() & other.keys() if key not in LABELS)
    return {key: (one[key], other[key]) for key in sorted(shared) if differ(one[key], other[key])}


class Run:
    """A case as Python gives it."""

    def __init__(self, keys):
        self.keys, (self.case, self.idle) = keys, read(keys)
        self.result = poretop.optimize(self.case)
        self.row = self.result.summary()

    def everything(self):
        """Return its row, with all else that a user gets of it."""
        folder, history = self.result._analysed().folder, self.result.history
        files = [str(file.relative_to(folder)) for file in folder.rglob("*.*")]
        fields = self.result._analysed().grid()
        volumes = {name: volume_of(folder / name) for name in files if name.endswith(".stl")}
        volumes |= {k: np.ptp(read_solid(folder / k).corners) for k in files if k.endswith(".3mf")}
        tables = self.result.experiments() if hasattr(self.case, "experiments") else {}
        sums = {
            name: each.select_dtypes("number").abs().sum().sum() for name, each in tables.items()
        }
        more = {
            "labels": [self.row[key] for key in LABELS],
            "files": sorted(files),
            "curves": (folder / "curve.csv").read_text().count("\n"),
            "fields": sum(np.nansum(each) for each in fields.point_data.values()),
            "course": history["objective"].sum(),
            "iterations": len(history),
            "snapshots": len(self.result._design.snapshots),
        }
        return self.row | volumes | sums | more


def volume_of(stl):
    import trimesh

    return float(trimesh.load(stl).volume)


def advised_columns(run):
    """Return the prefixes of the numbers and of the measured features of what is advised."""
    advice = run.row["advice"]
    if f"{run.case.MONOLITH} will do" in advice:
        return "monolithic_", None
    for family, name in run.case.baseline_names.items():
        if f"{name} will do".lower() in advice.lower():
            return f"{family}_", None if family in run.case.uncut else "best_plain_"
    return ("", "") if "Its files are" in advice or "Build this" in advice else (None, None)


def advice_faults(run):
    """Check what is advised against the keys, and not against the verdict's own `feasible`."""
    (prefix, measured), row, rules = advised_columns(run), run.row, run.case.manufacturing
    if prefix is None:
        return
    limits = {"material": getattr(rules, "max_material", None)}
    limits |= dict.fromkeys(
        ("negative_removed", "positive_removed"), getattr(rules, "max_removed", None)
    )
    for key, most in limits.items():
        if most and row.get(prefix + key, 0) > 1.003 * most:
            yield f"it advises {prefix or 'the design'} with {key} {row[prefix + key]} over {most}"
    for key in ("min_energy_ratio", "min_efficiency_ratio", "solid_ratio"):
        if row.get(prefix + key, 1) < 0.997:
            yield f"it advises {prefix or 'the design'} with {key} {row[prefix + key]}"
    if (
        measured is not None
        and row.get(f"{measured}overhang_degrees", 0) > (run.case.max_overhang or 90) + 1
    ):
        yield f"it advises {prefix or 'the design'}, which overhangs"
    if rules.min_feature and measured is not None and run.case.model != "lithium-ion":
        thinnest = min(row[f"{measured}min_{phase}_feature"] for phase in ("solid", "open"))
        if thinnest < 0.9 * rules.min_feature:
            yield f"it advises {prefix or 'the design'} with a feature of {thinnest}"
    if getattr(rules, "min_gap", None) and measured is not None:
        gap = min(row[f"{measured}min_gap"], row[f"{measured}min_collector_gap"])
        if gap < 0.98 * rules.min_gap:
            yield f"it advises {prefix or 'the design'} with a gap of {gap}"


def same(what, one, other, tolerance=1e-4):
    if found := differences(one, other, tolerance):
        yield f"{what}: {dict(list(found.items())[:6])}"


def point_faults(run, choice):
    """One operating point is no point at all."""
    if choice.get("points") == "one":
        plain = combinations.without(run.keys, "operating_points") | run.keys["operating_points"][0]
        yield from same("one point against none", run.row, Run(plain).row)


def evaluation_faults(run, numbers):
    """`evaluate` gives the summary's numbers."""
    case = run.case
    is_alone = not (case.compare.fins or case.printed_today or getattr(case, "as_built", False))
    is_alone &= not getattr(case, "has_experiments", False)
    compared = numbers if is_alone else combinations.without(numbers, "status")
    yield from same("evaluate against the summary", run.row, compared, 2e-3)
    if not math.isclose(run.result.objective, run.row["objective"], rel_tol=3e-3):
        yield f"Result.objective is {run.result.objective}, and not {run.row['objective']}"


def control_faults(run, choice):
    """Behind a membrane, a current and the potential that drives it are one problem."""
    is_simple = (choice.get("units"), choice.get("points")) == ("groups", "none")
    if not (is_simple and choice["physics"] == "potential" and choice["membrane"] == "resistance"):
        return
    keys = combinations.without(run.keys, "overpotential") | {"mu": run.row["driven_mu"]}
    found = poretop.evaluate(read(keys)[0], run.result)["scaled_overpotential"]
    if not math.isclose(found, run.keys["overpotential"], rel_tol=2e-3):
        yield f"the current that {run.keys['overpotential']} drives needs {found}"


def typed_back_faults(run):
    """The tuned fins, given as a design, are what the summary says."""
    row, case = run.row, run.result.case
    if case.is_grey or "fins_fill" not in row or case.mesh.file or case.geometry.regions:
        return  # Grey fins pass through the filter, and walls or regions trim tuned ones.
    keys = {k: v for k, v in run.keys.items() if not k.startswith(("design", "optimizer"))}
    keys |= {f"design.fins.{name}": row[f"fins_{name}"] for name in combinations.FINS}
    if keys.pop("geometry.choose_width", False):
        keys["geometry.width"] = case.geometry.width
    try:
        typed = poretop.evaluate(read(keys)[0])
    except poretop.StudyError as error:
        if "design.fins.pitch" not in str(error):  # That is too fine for the case's own cells.
            raise
        return
    own = {key: row[f"fins_{key}"] for key in ("objective", "objective_error", "feasible")}
    yield from same("tuned fins typed back in", own, typed, 2e-3)


def edit_faults(run, numbers, key):
    """Changing a key changes the result, or gets a note."""
    if not (keys := combinations.edited(run.keys, key)) or key in run.idle:
        return
    try:
        case, idle = read(keys)
    except poretop.StudyError:
        return
    if NEUTRAL.fullmatch(key):
        yield from same(f"{key} edited", numbers, poretop.evaluate(case, run.result), 2e-3)
    elif key not in idle and not CONDITIONAL.fullmatch(key):
        has_other_starts = case.compare.fins or len(case.starts) > 1
        if has_other_starts and key in ("optimizer.start_from", "optimizer.initial_density"):
            return  # Another start may win both times.
        if key == "manufacturing.wall_angle" and any(".floor_" in each for each in keys):
            return  # The floor's size gives the slope, and the angle is a rule that it meets.
        removed = (run.row.get(f"{layer}_removed", 0) for layer in ("negative", "positive"))
        if key == "manufacturing.max_removed" and max(removed) < keys[key]:
            return  # The design takes less than either bound.
        if key.startswith("manufacturing.m") and case.BODIES and case.design:
            return  # A given pair that keeps the rule either way is only measured against it.
        if key == "manufacturing.base_plate" and any(key in each for each in case.notices()):
            return  # A given pair says that it gets none, and its rivals may be thicker anyway.
        if key == "operating_points" and keys.get("kinetics") == "linear":
            return  # Its resistance is the same at every potential.
        if key == "design.fins.height" and "geometry.regions" in keys:
            return  # An open region may take the tips.
        is_physical = not key.startswith(("design", "optimizer", "compare", "mesh.dim", "struct"))
        try:
            if is_physical and differences(numbers, poretop.evaluate(case, run.result), 1e-6):
                return
        except NothingToBuild:  # The edit has moved the collector away from the design.
            return
        except poretop.PoretopError as error:
            if key == "geometry.choose_width" and "made for a geometry.width" in str(error):
                return  # The width has changed, and a whole cell's design fits only its own.
            raise
        before, after = run.everything(), Run(keys).everything()
        losses = ("no design beat" in each["status"] for each in (before, after))
        if key == "optimizer.iterations" and case.BODIES and all(losses):
            return  # Both runs say that the plain cell is the part, and that takes no such steps.
        if before.keys() == after.keys() and not differences(before, after, 1e-6):
            yield f"{key}: {run.keys[key]} and {keys[key]} give the same, with no note"


def by_workflow(keys):
    study = write_study(Path.cwd(), [keys])
    snakemake(study, SUMMARY, "--cores", "1")
    return pd.read_csv(SUMMARY).iloc[0].dropna().to_dict()


def workflow_faults(run, key):
    """The workflow agrees with Python, also where it starts from the results of other keys."""
    for before in (combinations.without(run.keys, key), combinations.edited(run.keys, key)):
        try:
            read(before or {})
        except poretop.StudyError:
            continue
        by_workflow(before)
        break
    row = {k: v.item() if hasattr(v, "item") else v for k, v in by_workflow(run.keys).items()}
    yield from same(f"the workflow, after an edit of {key}, against Python", run.row, row)
    if lacking := {k for k, v in run.row.items() if v is not None} ^ {*row, "finding", "advice"}:
        yield f"only one of the workflow and Python has {lacking}"


def faults(choice, edits, rerun):
    run = Run(combinations.keys_of(choice))
    print(run.row["finding"], run.row["advice"], run.row["status"], sep="\n", flush=True)
    if re.search(r"\bnan\b|\binf\b|DIVERGED|Error", f"{run.row['finding']} {run.row['status']}"):
        yield "the verdict holds a raw value or a code"
    assert run.result.plot().axes
    numbers = poretop.evaluate(run.case, run.result)
    yield from advice_faults(run)
    yield from evaluation_faults(run, numbers)
    yield from point_faults(run, choice)
    yield from control_faults(run, choice)
    yield from typed_back_faults(run)
    for key in edits:
        yield from edit_faults(run, numbers, key)
    if rerun:
        yield from workflow_faults(run, rerun)


if __name__ == "__main__":
    started, arguments = time.monotonic(), json.loads(sys.argv.pop(1))
    found = [print(f"FAULT {fault}", flush=True) for fault in faults(*arguments)]
    print(f"{len(found)} faults in {time.monotonic() - started:.0f} s")
    sys.exit(bool(found))
