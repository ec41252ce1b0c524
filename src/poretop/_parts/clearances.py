"""Measures how two bodies stand to each other: their gap, and whether they can be slid apart."""

from dataclasses import replace

import numpy as np
from manifold3d import Manifold

from poretop._cases.metrics import Columns
from poretop._meshes.arrays import Array
from poretop._meshes.box_grid import even_lines
from poretop._parts.features import count_bodies
from poretop._parts.solid import Solid
from poretop._shapes.solids.rays import Rays

SAMPLES_PER_FEATURE, MOST_SAMPLES = 12, 8_000_000


def _distance(one: Manifold, other: Manifold, reach: float) -> float:
    """A search is the quicker the less far it reaches."""
    while (found := one.min_gap(other, reach)) >= reach:
        reach *= 2
    return float(found)


def _corners(body: Manifold) -> Array:
    mesh = body.to_mesh64()
    return np.asarray(mesh.vert_properties)[np.asarray(mesh.tri_verts), :3]


def _sliding_axes(solid: Solid) -> list[str]:
    """Name the axes along which one body can be drawn out of the other."""
    low, high = np.reshape(solid.among(2).bounding_box(), (2, 3))
    lines = even_lines(low, high, solid.feature / SAMPLES_PER_FEATURE, MOST_SAMPLES)
    middles = [(each[:-1] + each[1:]) / 2 for each in lines]
    one, other = (
        Rays(_corners(each.among(2)), 2, middles).is_inside(middles[2])
        for each in solid.bodies.values()
    )

    def is_behind(first: Array, second: Array, axis: int) -> bool:
        return not (np.logical_or.accumulate(second, axis) & first).any()

    return [
        name for k, name in enumerate("xyz") if is_behind(one, other, k) or is_behind(other, one, k)
    ]


def _is_loose(body: Solid) -> bool:
    """Whether it is in more pieces than its collector is."""
    assert body.collector
    own, pads = (replace(body, body=each, foils=None) for each in (body.body, body.collector))
    return count_bodies(own)[0] > len(pads.whole.decompose())


def clearances(solid: Solid) -> Columns:
    """Return the least distance between its bodies, and from either to the other's collector."""
    first, second = solid.bodies.values()
    assert first.collector
    assert second.collector
    pairs = (first.body, second.collector), (second.body, first.collector)
    sizes = {
        "min_gap": _distance(first.body, second.body, solid.feature / 4),
        "min_collector_gap": min(_distance(*pair, solid.feature) for pair in pairs),
    }
    found: Columns = {name: size / solid.thickness for name, size in sizes.items()}
    found |= {f"{name}_mm": size for name, size in sizes.items() if solid.is_metric}
    found["loose_parts"] = _is_loose(first) or _is_loose(second)
    return found | {"slides_along": " or ".join(_sliding_axes(solid)) or "none"}
