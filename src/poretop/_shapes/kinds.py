"""The kinds of shape that a design's record can hold."""

from collections.abc import Mapping
from typing import Any

from poretop._cases.case import Case
from poretop._shapes.graded import GradedPattern
from poretop._shapes.outline import Outline
from poretop._shapes.patterns import Pattern
from poretop._shapes.shape import Shape
from poretop._shapes.space import MeshedSpace

KINDS: dict[str, type[Shape]] = {each.KIND: each for each in (Pattern, GradedPattern, Outline)}


def record_of(shape: Shape) -> dict[str, Any]:
    return {"shape_kind": shape.KIND, shape.KIND: shape.as_record()}


def _kind_in(record: Mapping[str, Any]) -> str | None:
    """Format 1 may leave out `shape_kind`, and then the key that is there names the kind."""
    return record.get("shape_kind") or next((kind for kind in KINDS if kind in record), None)


def shape_in(record: Mapping[str, Any], source: Case, space: MeshedSpace) -> Shape | None:
    """Return the shape that a design of `source` has recorded, if it can stand in `space`."""
    kind = _kind_in(record)
    return KINDS[kind].restored(record[kind], source, space) if kind else None


def was_reshaped(record: Mapping[str, Any]) -> bool:
    """Whether the design came from steps of a black-and-white shape."""
    return _kind_in(record) in (Outline.KIND, GradedPattern.KIND)


def plain_pattern(baseline: Shape) -> Pattern:
    """Return a baseline's shape as the plain pattern that it always is."""
    assert isinstance(baseline, Pattern)
    return baseline
