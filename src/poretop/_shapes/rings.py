"""The closed lines that bound a 2D shape."""

import shapely
from shapely.geometry.base import BaseGeometry

from poretop._meshes.arrays import Array

SNAP = 1e-9  # Coordinates are rounded to this, so that lines which should meet do.


def rings_of(outline: BaseGeometry) -> list[Array]:
    """Return outer boundaries and holes alike, without a repeated last point."""
    polygons = [part for part in shapely.get_parts(outline) if isinstance(part, shapely.Polygon)]
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(polygons)]
