"""Keys that a case accepts, but that cannot act beside its other keys."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from poretop._cases.case import Fault

if TYPE_CHECKING:
    from poretop._cases.electrode import ElectrodeCase


def _unused_quantities(case: ElectrodeCase, written: Collection[str]) -> Iterator[Fault]:
    used = {"thickness"}  # It also gives lengths and the part their unit.
    if "second_material.specific_area" in written:
        used.add("specific_area")
    for name, group in case.GROUPS.items():
        if name not in written and any(f"cell.{key}" in written for key in group.own):
            used |= {*group.own, *group.shared}
    for key in written:
        if key.startswith("cell.") and key.removeprefix("cell.") not in used:
            yield key, "the groups that depend on it are given as numbers"


def idle_keys(case: ElectrodeCase, written: Collection[str]) -> Iterator[Fault]:
    file, reasons = (case.mesh.file or "").lower(), {}
    if not file:
        reasons["mesh.unit"] = "the case has no mesh.file"
    if file.endswith(".msh"):
        reasons["mesh.size"] = "a .msh file has its own cells"
        reasons["optimizer.levels"] = reasons["mesh.size"]
    if file:
        reasons["geometry.width"] = "the width comes from mesh.file"
        if case.mesh.dimension == 2 and not case.geometry.depth:
            reasons["geometry.width"] += ", and this key only stands in for geometry.depth"
    if case.optimizer.start_from:
        reasons["optimizer.initial_density"] = "the case has optimizer.start_from"
    if not case.is_built:
        reasons["manufacturing.base_plate"] = "without min_feature or as_built there is no part"
        reasons["geometry.repeats"] = reasons["manufacturing.base_plate"]
        if not case.in_units_needs_depth:
            reasons["geometry.depth"] = "the case has neither a part nor results in joules"
    if case.manufacturing.min_feature and not case.as_built:
        reasons["as_built"] = "a case with min_feature is always built"
    if not case.compare.fins:
        reasons["optimizer.from_rival"] = "without compare.fins there is no rival"
    if case.design:
        given = [key for key in written if key.startswith(("optimizer.", "filter_radius"))]
        reasons |= dict.fromkeys(given, "a given design is neither optimised nor filtered")
    yield from ((key, reason) for key, reason in reasons.items() if key in written)
    yield from _unused_quantities(case, written)
