"""What a user should know before acting on a case's numbers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from poretop._cases.electrode import ElectrodeCase

LARGEST_FEATURE = 0.3  # of the thickness; larger ones are measured as this
ERROR_LIMIT = 0.01
# Errors fall with this power of the cell size: between that at a corner and that of smooth fields.
ORDER = 1.3
FEATURE_SHARE = 0.9


def _coarseness(case: ElectrodeCase, numbers: Mapping[str, Any]) -> Iterator[str]:
    errors = {
        name: error
        for name, key in (("design", "objective_error"), ("monolith", "monolithic_objective_error"))
        if (error := numbers.get(key, 0)) > ERROR_LIMIT
    }
    if errors:
        listed = " and ".join(
            f"the {name}'s objective by about {e:.1%}" for name, e in errors.items()
        )
        present = (
            numbers["cell_size"]
            if (case.mesh.file or "").lower().endswith(".msh")
            else case.mesh.size
        )
        size = present * (0.8 * ERROR_LIMIT / max(errors.values())) ** (1 / ORDER)
        yield f"the mesh is too coarse: it changes {listed}, so try a mesh.size of {size:.2g}"


def _rivals(case: ElectrodeCase, numbers: Mapping[str, Any]) -> Iterator[str]:
    if (source := numbers.get("part_source")) in case.RIVALS:
        yield f"no design beat the best plain {source}, so those are the part"
    if case.compare.fins and not any(numbers.get(f"{family}_feasible") for family in case.RIVALS):
        yield "no rival meets the bounds"


def _thin_features(case: ElectrodeCase, numbers: Mapping[str, Any]) -> Iterator[str]:
    feature = case.manufacturing.min_feature or 0
    for phase, name in (("solid", "wall"), ("open", "channel")):
        size = numbers.get(f"min_{phase}_feature", feature)
        if size < FEATURE_SHARE * min(feature, LARGEST_FEATURE):
            yield f"the thinnest {name} has {size / feature:.0%} of min_feature"


def remarks(case: ElectrodeCase, numbers: Mapping[str, Any]) -> Iterator[str]:
    if not numbers["feasible"]:
        yield numbers["status"]
    elif not numbers.get("as_built_feasible", True):
        yield f"as built, {numbers['as_built_status']}"
    for check in (_thin_features, _rivals, _coarseness):
        yield from check(case, numbers)
