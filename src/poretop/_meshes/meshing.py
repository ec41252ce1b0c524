"""Meshes of the design space, in units of the thickness, with tagged contacts."""

import itertools
import tempfile
from pathlib import Path

import gmsh

from poretop._cases.mesh_spec import MeshSpec
from poretop._files import atomic
from poretop._meshes.box_grid import BoxGrid
from poretop._meshes.mesh_file import users_mesh
from poretop._meshes.plate import on_plate
from poretop._meshes.session import gmsh_session
from poretop._meshes.tagged import TaggedMesh
from poretop._meshes.tags import CONTACTS, DOMAIN

# The entities of the domain and of each contact.
Entities = tuple[list[int], dict[str, list[int]]]


def _save_tagged(path: Path, dimension: int, entities: Entities) -> None:
    """Write the current mesh, with groups for the domain and the two contacts."""
    domain, contacts = entities
    for name, tag in CONTACTS.items():
        gmsh.model.addPhysicalGroup(dimension - 1, contacts[name], tag, name)
    gmsh.model.addPhysicalGroup(dimension, domain, DOMAIN)
    for option, value in {"Binary": 1, "MshFileVersion": 4.1, "SaveAll": 0}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    with atomic(path) as scratch:
        try:
            gmsh.write(str(scratch))
        except Exception as error:  # Gmsh raises bare Exceptions.
            raise OSError(str(error)) from error


def write_mesh(spec: MeshSpec, path: Path) -> None:
    if spec.kind == "grid":
        BoxGrid.of(spec).write(path)
        return
    if spec.file:
        mesh = users_mesh(Path(spec.file), spec.size, spec.unit)
        (on_plate(mesh, spec.plate, spec.up) if spec.plate else mesh).write(path)
        return
    with gmsh_session():
        entities = _rectangle(spec) if spec.dimension == 2 else _box(spec)
        gmsh.model.mesh.generate(spec.dimension)
        with tempfile.TemporaryDirectory() as folder:
            bare = Path(folder, "bare.msh") if spec.plate else path
            _save_tagged(bare, spec.dimension, entities)
            if spec.plate:
                on_plate(TaggedMesh.read(bare), spec.plate, None).write(path)


def _span(width: float, axis: int, spec: MeshSpec) -> tuple[float, float]:
    return (0.0 if axis in spec.mirrored_axes else -width / 2), width / 2


def _rectangle(spec: MeshSpec) -> Entities:
    """A polygon with a vertex at each end of each contact."""
    geo = gmsh.model.geo
    collector, membrane = (_span(width, 0, spec) for width in spec.contact_widths)
    bottom, top = (sorted({*_span(spec.width, 0, spec), *ends}) for ends in (collector, membrane))
    corners = [(x, 0.0) for x in bottom] + [(x, 1.0) for x in reversed(top)]
    points = [geo.addPoint(x, y, 0, spec.size) for x, y in corners]
    lines = [geo.addLine(*ends) for ends in itertools.pairwise([*points, points[0]])]
    surface = geo.addPlaneSurface([geo.addCurveLoop(lines)])
    geo.synchronize()
    return [surface], {
        "collector": [lines[corners.index((collector[0], 0.0))]],
        "membrane": [lines[corners.index((membrane[1], 1.0))]],
    }


def _box(spec: MeshSpec) -> Entities:
    occ = gmsh.model.occ

    def rectangle(number: int) -> tuple[float, float, float, float]:
        spans = (_span(spec.extents(axis)[number], axis, spec) for axis in (0, 1))
        (left, right), (front, back) = spans
        return left, front, right - left, back - front

    x, y, along_x, along_y = rectangle(0)
    box = occ.addBox(x, y, 0, along_x, along_y, 1)
    patches = []
    for z in (0, 1):
        x, y, along_x, along_y = rectangle(1 + z)
        patches.append((2, occ.addRectangle(x, y, z, along_x, along_y)))
    _, pieces = occ.fragment([(3, box)], patches)
    occ.synchronize()
    gmsh.model.mesh.setSize(gmsh.model.getEntities(0), spec.size)
    domain, collector, membrane = ([tag for _, tag in piece] for piece in pieces)
    return domain, {"collector": collector, "membrane": membrane}
