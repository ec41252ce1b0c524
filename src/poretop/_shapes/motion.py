"""Carries a mesh along with the outline that it follows."""

import numpy as np
import scipy.sparse as sparse
import shapely
from scipy.sparse.linalg import splu

from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.tagged import TaggedMesh, boundary_facets
from poretop._shapes.contour import Contour, closest
from poretop._shapes.plane import NEAR

LEAST_AREA = 0.2  # of a moved cell, against its first


def _springs(grid: MeshArrays) -> sparse.csr_array:
    """The Laplacian, with small cells the stiffer so that large ones take the strain."""
    corners = grid.points[grid.cells]
    opposite = np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1)
    weights = grid.volumes.mean() / grid.volumes**2
    local = np.einsum("c,cid,cjd->cij", weights, opposite, opposite)
    rows, columns = np.repeat(grid.cells, 3, axis=1).ravel(), np.tile(grid.cells, 3).ravel()
    return sparse.csr_array((local.ravel(), (rows, columns)), (len(grid.points),) * 2)


def _held(mesh: TaggedMesh) -> Array:
    """Return for each vertex and axis whether it stays. Those on a wall slide along it."""
    points, edges = mesh.grid.points, boundary_facets(mesh.grid.cells)
    held = np.zeros(points.shape, dtype=bool)
    for axis in (0, 1):
        held[edges[np.ptp(points[edges, 1 - axis], axis=1) > NEAR / 10], axis] = True
    for facets in mesh.contacts.values():
        vertices, counts = np.unique(facets, return_counts=True)
        held[vertices[counts == 1]] = True
    return held


class Motion:
    """A linear map from the moves of a contour's points to those of the mesh's vertices."""

    def __init__(self, mesh: TaggedMesh, contour: Contour) -> None:
        self._grid, self._start, points = mesh.grid, contour.points, mesh.grid.points
        ends = np.stack([contour.points, contour.points[contour.following]], axis=1)
        boundary = contour.setting.plane.boundary
        inner = np.flatnonzero(~shapely.dwithin(boundary, shapely.points(ends.mean(axis=1)), NEAR))
        tree = shapely.STRtree(shapely.linestrings(ends[inner]))
        vertices, found = tree.query(shapely.points(points), "dwithin", 20 * NEAR)
        self._led, first = np.unique(vertices, return_index=True)
        segment = inner[found[first]]
        share = closest(points[self._led], ends[segment, 0], ends[segment, 1])[0]
        rows = np.tile(np.arange(len(share)), 2)
        columns = np.r_[segment, contour.following[segment]]
        self._lead = sparse.csr_array(
            (np.r_[1 - share, share], (rows, columns)), (len(share), len(ends))
        )
        springs, held = _springs(mesh.grid), _held(mesh)
        held[self._led] = True
        free = [np.flatnonzero(~is_held) for is_held in held.T]
        self._axes = [(f, splu(springs[f][:, f].tocsc()), -springs[f][:, self._led]) for f in free]

    def points(self, contour: Contour) -> Array | None:
        """Return where the vertices go, or None if that would crush a cell."""
        move = np.zeros_like(self._grid.points)
        move[self._led] = self._lead @ (contour.points - self._start)
        for axis, (free, factor, pull) in enumerate(self._axes):
            move[free, axis] = factor.solve(pull @ move[self._led, axis])
        moved = MeshArrays(self._grid.points + move, self._grid.cells)
        return (
            moved.points
            if (moved.signed_volumes / self._grid.signed_volumes).min() > LEAST_AREA
            else None
        )

    def pull_back(self, by_vertex: Array) -> Array:
        """Turn a derivative by the vertices into one by the contour's points."""
        by_led = by_vertex[self._led]
        for axis, (free, factor, pull) in enumerate(self._axes):
            by_led[:, axis] += pull.T @ factor.solve(by_vertex[free, axis])
        return np.asarray(self._lead.T @ by_led)
