"""A mesh with its contacts, which can be refined, or cut along a surface, in any dimension."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import meshio
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from poretop._files import atomic
from poretop._meshes.arrays import CELL_TYPES, Array, MeshArrays
from poretop._meshes.nearest import search_tree
from poretop._meshes.tags import ALL_CONTACTS, COLLECTORS, CONTACTS, DOMAIN, SECOND_COLLECTOR

# A cut keeps this share of an edge away from its ends, where it would make slivers.
_CLEARANCE = 0.03
_SHIFT = 32  # An edge's key holds its two vertices in one integer.

# A field, by its values at the vertices of a mesh or as a function of points.
LevelSet = Array | Callable[[Array], Array]


def _corner_pairs(simplices: Array) -> Array:
    return np.array(list(itertools.combinations(range(simplices.shape[1]), 2)))


def _edge_keys(simplices: Array) -> Array:
    ends = simplices[:, _corner_pairs(simplices)].astype(np.int64)
    return np.asarray(ends.min(axis=2) << _SHIFT | ends.max(axis=2))


def _ends(keys: Array) -> tuple[Array, Array]:
    return keys >> _SHIFT, keys & (2**_SHIFT - 1)


def _bisected(simplices: Array, keys: Array, vertices: Array) -> tuple[Array, Array]:
    """Split along the sorted edges `keys`, at their new `vertices`. Also returns the parents.

    Each simplex takes its edges in the order of the new vertices, so neighbours agree.
    """
    pairs, parents, finished = _corner_pairs(simplices), np.arange(len(simplices)), []
    none = np.iinfo(np.int64).max
    while len(simplices):
        own = _edge_keys(simplices)
        place = np.minimum(np.searchsorted(keys, own), len(keys) - 1)
        new = np.where(keys[place] == own, vertices[place], none)
        first, is_split = new.argmin(axis=1), new.min(axis=1) < none
        finished.append((simplices[~is_split], parents[~is_split]))
        halves = np.stack([simplices[is_split]] * 2)
        rows = np.arange(halves.shape[1])
        for half, corner in zip(halves, pairs[first[is_split]].T, strict=True):
            half[rows, corner] = new.min(axis=1)[is_split]
        simplices, parents = np.concatenate(halves), np.tile(parents[is_split], 2)
    children, origins = zip(*finished, strict=True)
    return np.concatenate(children), np.concatenate(origins)


def _zeros(level: Callable[[Array], Array], starts: Array, ends: Array) -> Array:
    """Return how far along each segment the field changes its sign, by bisection."""
    shares, is_positive = np.full(len(starts), 0.5), level(starts) > 0
    for halvings in range(2, 11):
        is_short = (level(starts + shares[:, None] * (ends - starts)) > 0) == is_positive
        shares += np.where(is_short, 1, -1) / 2**halvings
    return shares


def boundary_facets(cells: Array) -> Array:
    """The facets that only one of `cells` has. They face outwards if the cells are positive."""
    order = {3: [0, 1, 1, 2, 2, 0], 4: [0, 2, 1, 0, 1, 3, 1, 2, 3, 0, 3, 2]}[cells.shape[1]]
    facets = cells[:, order].reshape(-1, cells.shape[1] - 1)
    keys = np.sort(facets, axis=1)
    if keys.max(initial=0) < 2**21:  # One number then holds a facet, and sorts much faster.
        keys = (keys @ 2 ** (21 * np.arange(keys.shape[1])))[:, None]
    by_key = np.lexsort(keys.T)
    differs = np.r_[True, (np.diff(keys[by_key], axis=0) != 0).any(axis=1), True]
    return np.asarray(facets[by_key[differs[:-1] & differs[1:]]])


def piece_labels(cells: Array, vertices: int) -> Array:
    """A number for each vertex, which it shares with all that `cells` join it to."""
    first = np.repeat(cells[:, 0], cells.shape[1])
    links = coo_array((np.ones(cells.size), (first, cells.ravel())), (vertices, vertices))
    return np.asarray(connected_components(links, directed=False)[1])


def joined_to(grid: MeshArrays, is_solid: Array, vertices: Array) -> Array:
    """Mark some vertices, and all that the solid cells join to them."""
    labels = piece_labels(grid.cells[is_solid], len(grid.points))
    return np.isin(labels, labels[vertices])


@dataclass(frozen=True)
class TaggedMesh:
    grid: MeshArrays
    contacts: dict[str, Array]  # the facets of each, as rows of vertex numbers

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a mesh that poretop wrote."""
        mesh = meshio.gmsh.read(str(path))
        dimension = max(block.dim for block in mesh.cells)
        grid = MeshArrays(mesh.points[:, :dimension], mesh.get_cells_type(CELL_TYPES[dimension]))
        kind = CELL_TYPES[dimension - 1]
        facets, tags = mesh.get_cells_type(kind), mesh.get_cell_data("gmsh:physical", kind)
        named = COLLECTORS if SECOND_COLLECTOR in tags else CONTACTS
        return cls(grid, {name: facets[tags == tag] for name, tag in named.items()})

    def write(self, path: Path) -> None:
        grid, dimension = self.grid, self.grid.dimension
        named = {name: tag for name, tag in ALL_CONTACTS.items() if name in self.contacts}
        blocks = [(CELL_TYPES[dimension - 1], self.contacts[name]) for name in named]
        blocks.append((CELL_TYPES[dimension], grid.cells))
        numbers = (*named.values(), DOMAIN)
        tags = [
            np.full(len(b), n, dtype=np.int32) for (_, b), n in zip(blocks, numbers, strict=True)
        ]
        mesh = meshio.Mesh(
            grid.points_3d,
            [(kind, block.astype(np.int32)) for kind, block in blocks],
            cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
            field_data={name: np.array([tag, dimension - 1]) for name, tag in named.items()},
        )
        with atomic(path) as scratch:
            meshio.gmsh.write(str(scratch), mesh, "2.2", binary=True)

    def on(self, grid: MeshArrays) -> Self:
        """The same contacts on `grid`, which is this mesh in another order."""
        tree = search_tree(grid.points)
        return type(self)(
            grid, {name: tree.query(self.grid.points[f])[1] for name, f in self.contacts.items()}
        )

    def mirrored(self, axes: tuple[int, ...]) -> Self:
        """Return the whole electrode, with the mirror images of its contacts."""
        if not axes:
            return self
        grid = self.grid.mirrored(axes[:1])
        images = self.grid.points * np.where(np.arange(grid.dimension) == axes[0], -1, 1)
        image_of = search_tree(grid.points).query(images)[1]
        contacts = {name: np.r_[each, image_of[each]] for name, each in self.contacts.items()}
        return type(self)(grid, contacts).mirrored(axes[1:])

    def with_fields(self, cell_data: dict[str, Array], **point_data: Array) -> Self:
        return replace(self, grid=self.grid.with_fields(cell_data, **point_data))

    def _split(self, keys: Array, shares: Array) -> Self:
        """Put a vertex at `shares` of the way along the sorted edges `keys`. Fields carry over."""
        if not len(keys):
            return self
        grid, (first, second) = self.grid, _ends(keys)
        order = np.argsort(-self._lengths(keys), kind="stable")  # Longest first keeps angles good.

        def extended(values: Array) -> Array:
            start, end = values[first[order]], values[second[order]]
            return np.concatenate([values, start + (shares[order] * (end - start).T).T])

        vertices = len(grid.points) + np.argsort(order)
        cells, parents = _bisected(grid.cells, keys, vertices)
        return type(self)(
            MeshArrays(
                extended(grid.points),
                cells,
                {name: values[parents] for name, values in grid.cell_data.items()},
                {name: extended(values) for name, values in grid.point_data.items()},
            ),
            {name: _bisected(facets, keys, vertices)[0] for name, facets in self.contacts.items()},
        )

    def _lengths(self, keys: Array) -> Array:
        first, second = _ends(keys)
        return np.asarray(
            np.linalg.norm(self.grid.points[first] - self.grid.points[second], axis=-1)
        )

    def diameters(self) -> Array:
        return np.asarray(self._lengths(_edge_keys(self.grid.cells)).max(axis=1))

    def refined(self, marked: Array) -> Self:
        """Halve every edge of the marked cells, and the longest of each cell that this touches."""
        keys, edges = np.unique(_edge_keys(self.grid.cells), return_inverse=True)
        edges = edges.reshape(len(marked), -1)
        longest = edges[np.arange(len(edges)), self._lengths(keys)[edges].argmax(axis=1)]
        is_split = np.zeros(len(keys), dtype=bool)
        is_split[edges[marked]] = True
        while not is_split[wanted := longest[is_split[edges].any(axis=1)]].all():
            is_split[wanted] = True
        return self._split(keys[is_split], np.full(is_split.sum(), 0.5))

    def cut(self, levels: Sequence[LevelSet]) -> tuple[Self, list[Array]]:
        """A mesh that follows the zeros of some fields, and where each one is positive."""
        names = [str(number) for number in range(len(levels))]
        linear = {k: each for k, each in zip(names, levels, strict=True) if not callable(each)}
        mesh = self.with_fields({}, **linear)
        for name, level in zip(names, levels, strict=True):
            points, count = mesh.grid.points, len(mesh.grid.points)
            values = level(points) if callable(level) else mesh.grid.point_data[name]
            signs = (values > 0)[mesh.grid.cells]
            keys = np.unique(_edge_keys(mesh.grid.cells[signs.any(axis=1) & ~signs.all(axis=1)]))
            first, second = (values[end] for end in _ends(keys))
            crosses = (first > 0) != (second > 0)
            shares = first[crosses] / (first - second)[crosses]
            if callable(level):
                shares = _zeros(level, *(points[end] for end in _ends(keys[crosses])))
            mesh = mesh._split(keys[crosses], np.clip(shares, _CLEARANCE, 1 - _CLEARANCE))
            is_positive = np.r_[values > 0, np.zeros(len(mesh.grid.points) - count, dtype=bool)]
            sides = mesh.grid.cell_data | {name: is_positive[mesh.grid.cells].any(axis=1)}
            mesh = mesh.with_fields(sides, **mesh.grid.point_data)
        return mesh, [mesh.grid.cell_data[name] for name in names]
