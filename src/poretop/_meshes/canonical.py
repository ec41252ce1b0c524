"""From any mesh that Gmsh has open to a sound one: simplices, in one piece, with two contacts."""

import contextlib
import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import gmsh
import meshio
import numpy as np

from poretop._errors import PoretopError
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.nearest import search_tree
from poretop._meshes.tagged import TaggedMesh, boundary_facets, piece_labels
from poretop._meshes.tags import CONTACTS

# The faces of a pyramid, a prism and a hexahedron, by their number of corners, in Gmsh's order.
_FACES = {
    5: ("0123", "014", "124", "234", "304"),
    6: ("012", "345", "0143", "1254", "2035"),
    8: ("0123", "4567", "0154", "1265", "2376", "3047"),
}
_CORNERS = {
    "line": 2,
    "triangle": 3,
    "quad": 4,
    "tetra": 4,
    "pyramid": 5,
    "wedge": 6,
    "hexahedron": 8,
}


class Raw(NamedTuple):
    """Elements are blocks of rows of corners, which are rows of `points`."""

    points: Array
    cells: list[Array]
    contacts: dict[str, list[Array]]
    dimension: int
    remarks: list[str]


def _from_lowest(polygons: Array) -> Array:
    """Split each polygon into triangles that fan out from its lowest corner, along axis 1."""
    count = polygons.shape[1]
    turned = np.take_along_axis(
        polygons, (polygons.argmin(axis=1)[:, None] + np.arange(count)) % count, axis=1
    )
    return np.stack([turned[:, [0, i, i + 1]] for i in range(1, count - 1)], axis=1)


def _simplices(blocks: list[Array], dimension: int) -> Array:
    """Every split goes through the lowest corner, so that neighbours split a face alike."""
    pieces = [np.empty((0, dimension + 1), dtype=np.int64)]
    for block in blocks:
        if block.shape[1] == dimension + 1:
            pieces.append(block)
        elif dimension == 2:
            pieces.append(_from_lowest(block).reshape(-1, 3))
        else:
            for face in _FACES[block.shape[1]]:
                corners, apex = block[:, list(map(int, face))], block.min(axis=1)
                is_opposite = corners.min(axis=1) > apex
                for triangles in _from_lowest(corners[is_opposite]).swapaxes(0, 1):
                    pieces.append(np.c_[triangles, apex[is_opposite]])
    simplices = np.concatenate(pieces)
    # Older formats repeat an element for each of its groups.
    return simplices[np.sort(np.unique(np.sort(simplices, axis=1), axis=0, return_index=True)[1])]


def _is_own(dimension: int, entity: int) -> bool:
    """Partitioning adds ghosts, and seams that borrow the group numbers of what they divide."""
    is_ghost = gmsh.model.getType(dimension, entity).startswith("Ghost")
    return not is_ghost and gmsh.model.getParent(dimension, entity)[0] in (-1, dimension)


def _groups(dimension: int) -> dict[str, set[int]]:
    groups: dict[str, set[int]] = {}
    for _, tag in gmsh.model.getPhysicalGroups(dimension):
        name = gmsh.model.getPhysicalName(dimension, tag).strip().lower() or str(tag)
        entities = map(int, gmsh.model.getEntitiesForPhysicalGroup(dimension, tag))
        if own := {entity for entity in entities if _is_own(dimension, entity)}:
            groups[name] = groups.get(name, set()) | own
    return groups


def dimension_of_model() -> int:
    """Return the dimension of Gmsh's model, which is one more than that of its contacts."""
    found = {name: [d for d in range(4) if name in _groups(d)] for name in CONTACTS}
    if missing := [name for name, dimensions in found.items() if not dimensions]:
        names = ", ".join(name for d in range(4) for name in _groups(d))
        hint = "Gmsh's format 2 drops the groups if all elements are saved"
        raise PoretopError(
            f"has no physical group named {' or '.join(missing)}: '{missing[0]}' is missing "
            "or empty "
            f"({f'it has {names[:200]}' if names else hint})"
        )
    shared = {1, 2}.intersection(*found.values())
    if not shared or max(shared) >= gmsh.model.getDimension():
        raise PoretopError(
            "the collector and the membrane should both be curves of a 2D mesh, or surfaces of a "
            "3D one. Give the domain a physical group too, so that Gmsh saves its cells"
        )
    return max(shared) + 1


def electrode_entities(dimension: int) -> set[int]:
    every = {tag for _, tag in gmsh.model.getEntities(dimension) if _is_own(dimension, tag)}
    return set().union(*_groups(dimension).values()) or every


def _blocks(dimension: int, entities: Iterable[int], row_of: Array, tags: Array) -> Iterator[Array]:
    for entity in sorted(entities):
        kinds, _, nodes = gmsh.model.mesh.getElements(dimension, entity)
        for kind, flat in zip(kinds, nodes, strict=True):
            *_, count, _, corners = gmsh.model.mesh.getElementProperties(kind)
            yield row_of[np.searchsorted(tags, flat.reshape(-1, count)[:, :corners], sorter=row_of)]


def _remarks(dimension: int) -> Iterator[str]:
    groups, inside = _groups(dimension), electrode_entities(dimension)
    meshed = {
        e
        for _, e in gmsh.model.getEntities(dimension)
        if _is_own(dimension, e) and len(gmsh.model.mesh.getElementTypes(dimension, e))
    }
    if left := sorted(meshed - inside):
        kind = ("surface", "volume")[dimension - 2]
        yield (
            f"{kind} {', '.join(map(str, left[:9]))} is in no physical group, so it is not "
            "electrode"
        )
    if len(groups) > 1:
        yield f"the groups {', '.join(groups)[:200]} are all taken as electrode"
    if others := [name for name in _groups(dimension - 1) if name not in CONTACTS]:
        yield (
            f"the groups {', '.join(others)[:200]} have no effect: all but the contacts is "
            "insulated"
        )
    walls = [tag for _, tag in gmsh.model.getEntities(dimension - 1)]
    if walls and (np.array(gmsh.model.mesh.getPeriodic(dimension - 1, walls)) != walls).any():
        yield "its periodic link is dropped, and those walls are insulated"


def raw_from_gmsh() -> Raw:
    dimension = dimension_of_model()
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    row_of, groups = np.argsort(tags), _groups(dimension - 1)
    cells = list(_blocks(dimension, electrode_entities(dimension), row_of, tags))
    contacts = {name: list(_blocks(dimension - 1, groups[name], row_of, tags)) for name in CONTACTS}
    return Raw(coordinates.reshape(-1, 3), cells, contacts, dimension, list(_remarks(dimension)))


def raw_by_element(file: Path, dimension: int) -> Raw:
    """Format 2 gives each element its group. Gmsh goes by entities, which meshio leaves out."""
    with contextlib.redirect_stderr(io.StringIO()):
        mesh = meshio.gmsh.read(str(file))
    names = {(int(d), int(tag)): name.strip().lower() for name, (tag, d) in mesh.field_data.items()}
    cells, contacts = [], {name: list[Array]() for name in CONTACTS}
    blocks = list(zip(mesh.cells, mesh.cell_data["gmsh:physical"], strict=True))
    has_groups = any(tags.any() for block, tags in blocks if block.dim == dimension)
    for block, tags in blocks:
        corners = block.data[:, : _CORNERS.get(block.type.rstrip("0123456789"), 1)]
        if block.dim == dimension:
            cells.append(corners[(tags != 0) | (not has_groups)])
        for (own, tag), name in names.items():
            if own == block.dim == dimension - 1 and name in contacts:
                contacts[name].append(corners[tags == tag])
    return Raw(mesh.points, cells, contacts, dimension, [])


def _are_among(rows: Array, others: Array) -> Array:
    _, label = np.unique(
        np.sort(np.concatenate([rows, others]), axis=1), axis=0, return_inverse=True
    )
    return np.isin(label.ravel()[: len(rows)], label.ravel()[len(rows) :])


def contacts_overlap(raw: Raw) -> bool:
    first, second = (_simplices(blocks, raw.dimension - 1) for blocks in raw.contacts.values())
    return bool(_are_among(first, second).any())


def _place(points: Array) -> str:
    return f"({', '.join(f'{value:.4g}' for value in points.mean(axis=0))})"


def _check_whole(grid: MeshArrays, boundary: Array, scale: float) -> None:
    points, cells = grid.points, grid.cells
    if (
        flat := grid.volumes <= (1e-9 * scale) ** grid.dimension + 1e-12 * grid.volumes.mean()
    ).any():
        raise PoretopError(f"the cell at {_place(points[cells[flat.argmax()]])} has no volume")
    fuse = "Join its parts so that they share their vertices, with BooleanFragments or Coherence"
    labels = piece_labels(cells, len(points))
    pieces, sizes = np.unique(labels[cells[:, 0]], return_counts=True)
    if len(pieces) > 1:
        smallest = _place(points[labels == pieces[sizes.argmin()]])
        count = "two" if len(pieces) == 2 else len(pieces)
        raise PoretopError(f"the mesh is in {count} pieces, one of them around {smallest}. {fuse}")
    if twins := search_tree(points[boundary].mean(axis=1)).query_pairs(1e-8 * scale):
        raise PoretopError(
            f"the mesh has a crack at {_place(points[boundary[min(twins)[0]]])}. {fuse}"
        )


def canonical(raw: Raw) -> TaggedMesh:
    """Return a sound mesh in the file's own coordinates, or say what is unsound, and where."""
    cells, dimension = _simplices(raw.cells, raw.dimension), raw.dimension
    if not len(cells):
        raise PoretopError("has no cells; give the domain a physical group so that Gmsh saves them")
    used = np.unique(cells)
    if not np.isfinite(raw.points[used]).all():
        raise PoretopError("has a point that is not a number")
    extent = np.ptp(raw.points[used], axis=0)
    if dimension == 2 and extent[2] > 1e-8 * extent.max():
        raise PoretopError("a 2D mesh must lie in the plane z = 0, or parallel to it")
    whole, boundary = MeshArrays(raw.points[:, :dimension], cells), boundary_facets(cells)
    _check_whole(whole, boundary, extent.max())
    contacts = {name: _simplices(blocks, dimension - 1) for name, blocks in raw.contacts.items()}
    for name, facets in contacts.items():
        if not len(facets):
            raise PoretopError(f"the physical group '{name}' is missing or empty")
        if (astray := ~_are_among(facets, boundary)).any():
            raise PoretopError(
                f"the {name} is not on the boundary at "
                f"{_place(whole.points[facets[astray.argmax()]])}: "
                "it lies inside the electrode or apart from it, or does not share its vertices"
            )
    if contacts_overlap(raw):
        raise PoretopError("the collector and the membrane overlap")
    grid = MeshArrays(whole.points[used], np.searchsorted(used, cells)).oriented()
    return TaggedMesh(grid, {name: np.searchsorted(used, f) for name, f in contacts.items()})
