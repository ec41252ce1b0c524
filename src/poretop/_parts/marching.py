"""Draws a shape's solid from its depths by marching cubes, and keeps a solid's facets few."""

import itertools

import numpy as np
from manifold3d import Manifold, Mesh64, OpType

from poretop._meshes.arrays import Array
from poretop._meshes.box_grid import even_lines
from poretop._shapes.shape import WalledShape

SAMPLES_PER_FEATURE, MOST_SAMPLES = 7, 6_000_000
LEAST_SAMPLES = 300_000  # With few, the creases where struts meet are filled, and conduct.
MOST_FACETS = 100_000  # which take 5 MB in an STL file
# In features: how far a surface may move so that it needs fewer facets.
TOLERANCES = 0.003, 0.006, 0.012, 0.025, 0.05, 0.1
MOST_VOLUME_CHANGE = 0.004
_PLAY = 1e-4  # so that a cut at a flat face leaves that face as it is
_RIM = 2  # samples beyond each side, so that the sides are cut and not drawn


def block(low: Array, high: Array) -> Manifold:
    return Manifold.cube(tuple(high - low)).translate(tuple(low))


def _where_positive(depths: Array, lines: list[Array]) -> Manifold:
    import pyvista as pv  # It takes a second to import.

    low, high = np.array([each[[0, -1]] for each in lines]).T
    if not (depths <= 0).any():
        return block(low, high)
    if not (depths > 0).any():
        return Manifold()
    steps = np.array([each[1] - each[0] for each in lines])
    least = 1e-3 * steps.min()  # A smaller depth would put two vertices in one place.
    depths = np.where(depths > 0, depths.clip(least), depths.clip(max=-least))
    closed = np.pad(depths, 1, constant_values=-steps.min())
    image = pv.ImageData(dimensions=closed.shape)
    image.point_data["depth"] = closed.ravel("F")
    surface = image.contour([0.0], method="flying_edges", compute_scalars=False)
    points = low + steps * (np.array(surface.points, dtype=float) - 1)
    triangles = np.array(surface.regular_faces, dtype=np.uint64)
    if np.linalg.det(points[triangles]).sum() < 0:
        triangles = triangles[:, ::-1].copy()
    return Manifold(Mesh64(points, triangles))


def marched(shape: WalledShape, low: Array, high: Array, plate: float, feature: float) -> Manifold:
    """Return the shape within an upright box, on a plate that may have no thickness."""
    spacing = min(feature / SAMPLES_PER_FEATURE, (np.prod(high - low) / LEAST_SAMPLES) ** (1 / 3))
    lines = even_lines(low, high, spacing, MOST_SAMPLES)
    lines = [x[0] + (x[1] - x[0]) * np.arange(-_RIM, len(x) + _RIM) for x in lines]
    walls, below_tips, base = (
        _where_positive(depths, lines).simplify(TOLERANCES[0] * feature)
        for depths in shape.signed_distances_on(lines)
    )
    bottom = low - [0, 0, plate]
    body = (walls ^ below_tips) + base
    if plate:
        body += block(bottom - 1, np.r_[high[:2] + 1, low[2]])
    return body ^ block(bottom, high)


def without_crumbs(body: Manifold) -> Manifold:
    """Return it without the pieces that its sides have cut off, and that would fall."""
    floor = body.bounding_box()[2]
    pieces = (each for each in body.decompose() if each.volume() > 0)
    crumbs = [each for each in pieces if each.bounding_box()[2] > floor + 1e-6]
    return body - Manifold.batch_boolean(crumbs, OpType.Add) if crumbs else body


def with_images(body: Manifold, axes: tuple[int, ...]) -> Manifold:
    for axis in axes:
        body += body.mirror(tuple(np.eye(3)[axis]))
    return body


def lightened(body: Manifold, copies: int, feature: float, is_held: bool) -> Manifold:
    """Return it with fewer facets, if all of its copies would have too many.

    One that `is_held` to its feature must keep nearer to its surface.
    """
    chosen, lighter = 0.0, body
    for tolerance in TOLERANCES[: -2 if is_held else None]:
        if copies * lighter.num_tri() <= MOST_FACETS:
            break
        trial = body.as_original().simplify(tolerance * feature)
        if abs(trial.volume() / body.volume() - 1) > MOST_VOLUME_CHANGE:
            break
        chosen, lighter = tolerance, trial
    if not chosen:
        return body
    # Simplifying moves vertices, and may move them out of the room that the part has.
    low, high = np.reshape(body.bounding_box(), (2, 3))
    if copies == 1:
        return lighter ^ block(low - _PLAY, high + _PLAY)
    # Among its images, the sides of a unit cell are no surface. They stay flat, and so still join.
    for axis, side in itertools.product((0, 1), (low, high)):
        image = body.mirror(tuple(np.eye(3)[axis])).translate(tuple(2 * side * np.eye(3)[axis]))
        body = (body + image) ^ block(low - feature, high + feature)
    return body.as_original().simplify(chosen * feature) ^ block(low, high + _PLAY * np.eye(3)[2])
