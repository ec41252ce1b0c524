"""What a user should know before acting on a case's numbers."""

from collections.abc import Iterator, Mapping
from typing import Any

from poretop._cases.case import LARGEST_FEATURE, Case

ERROR_LIMIT = 0.01
# Errors fall with this power of the cell size: between that at a corner and that of smooth fields.
ORDER = 1.3
FEATURE_SHARE = 0.9
RIVALS = ("fins", "holes", "pillars")


def _coarseness(case: Case, numbers: Mapping[str, Any]) -> Iterator[str]:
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


def _rivals(case: Case, numbers: Mapping[str, Any]) -> Iterator[str]:
    if (source := numbers.get("part_source")) in RIVALS:
        yield f"no design beat the best plain {source}, so those are the part"
    if case.compare.fins and not any(numbers.get(f"{family}_feasible") for family in RIVALS):
        yield "no rival meets the bounds"


def _thin_features(case: Case, numbers: Mapping[str, Any]) -> Iterator[str]:
    feature = case.manufacturing.min_feature or 0
    for phase, name in (("solid", "wall"), ("open", "channel")):
        size = numbers.get(f"min_{phase}_feature", feature)
        if size < FEATURE_SHARE * min(feature, LARGEST_FEATURE):
            yield f"the thinnest {name} has {size / feature:.0%} of min_feature"


def _covered_membrane(case: Case) -> Iterator[str]:
    fins = case.design and case.design.fins
    if fins and case.model == "redox" and fins.height >= 1 and fins.fill < 1 and not case.mesh.file:
        yield (
            "the fins touch the membrane, which forces current into their tips: "
            "design.fins.height of 0.96 usually does far better"
        )


def status(case: Case, numbers: Mapping[str, Any]) -> str:
    remarks = [] if numbers["feasible"] else [numbers["status"]]
    if numbers["feasible"] and not numbers.get("as_built_feasible", True):
        remarks.append(f"as built, {numbers['as_built_status']}")
    remarks += [*_thin_features(case, numbers), *_rivals(case, numbers), *_covered_membrane(case)]
    return "; ".join([*remarks, *_coarseness(case, numbers)]) or "ok"
