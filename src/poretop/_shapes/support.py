"""What is left of a 2D part if nothing may overhang too far."""

import itertools
import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from poretop._meshes.frame import as_drawn, upright
from poretop._shapes.contour import OVERHANG_MARGIN
from poretop._shapes.space import MeshedSpace

LAYERS_PER_FEATURE = 8


def self_supporting(solid: BaseGeometry, space: MeshedSpace, degrees: float) -> BaseGeometry:
    """Build it up in layers, each of which may jut out only so far over the one below."""
    up, feature = space.case.up, space.thinnest
    solid = shapely.transform(solid, lambda points: upright(points, up))
    left, bottom, right, top = solid.bounds
    heights = np.linspace(bottom, top, math.ceil(LAYERS_PER_FEATURE * (top - bottom) / feature) + 1)
    step = (heights[1] - heights[0]) * math.tan(math.radians(degrees - 2 * OVERHANG_MARGIN))
    spans, cones = [(left, right)], []
    for low, high in itertools.pairwise(heights):
        own = [
            shapely.Polygon([(a, low), (b, low), (b + step, high), (a - step, high)])
            for a, b in spans
        ]
        cones += own
        rim = shapely.LineString([(left, high), (right, high)]) & solid
        reached = shapely.union_all([shapely.box(a - step, low, b + step, top) for a, b in spans])
        pieces = shapely.get_parts(shapely.line_merge(rim & reached))
        spans = [(each.bounds[0], each.bounds[2]) for each in pieces if each.length > 0]
    kept = (solid & shapely.union_all(cones)).simplify(feature / 50)
    kept = space.buildable(shapely.transform(kept, lambda points: as_drawn(points, up)))
    return space.buildable(space.trimmed(kept))
