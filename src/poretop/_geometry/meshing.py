"""Gmsh meshes of the design space, in units of the thickness, with tagged contacts."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import gmsh

from poretop._errors import PoretopError
from poretop._files import atomic
from poretop._geometry.tags import CONTACTS, DOMAIN
from poretop._study.mesh_spec import MeshSpec

_FRONTAL_DELAUNAY = 6
_SIMPLEX = {2: 2, 3: 4}  # Gmsh's element types for the linear triangle and tetrahedron

# The entities of the domain and of each contact.
Entities = tuple[list[int], dict[str, list[int]]]


@contextmanager
def gmsh_session() -> Iterator[None]:
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)  # More would make meshes irreproducible.
        # Nearly equilateral cells keep the two-point flux of the filter consistent.
        gmsh.option.setNumber("Mesh.Algorithm", _FRONTAL_DELAUNAY)
        yield
    finally:
        gmsh.finalize()


def save_tagged(path: Path, dimension: int, entities: Entities) -> None:
    """Write the current mesh with no groups but the domain and the two contacts."""
    domain, contacts = entities
    for group in gmsh.model.getPhysicalGroups():
        gmsh.model.removePhysicalName(gmsh.model.getPhysicalName(*group))
    gmsh.model.removePhysicalGroups()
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
    with gmsh_session():
        if spec.file:
            entities = _users_mesh(spec, Path(spec.file))
        else:
            entities = _rectangle(spec) if spec.dimension == 2 else _box(spec)
            gmsh.model.mesh.generate(spec.dimension)
        save_tagged(path, spec.dimension, entities)


def files_read_by(geo: Path) -> list[Path]:
    """Those that Gmsh says it reads, and those that they name: it is silent on CAD files."""
    with gmsh_session():
        gmsh.logger.start()
        with contextlib.suppress(Exception):  # The mesh's job will report it.
            gmsh.open(str(geo))
        said = re.findall(r"(?:Reading|Including) '(.*)'", "\n".join(gmsh.logger.get()))
        gmsh.logger.stop()
    files = [geo, *(Path(name).resolve() for name in said)]
    for script in [file for file in files if file.suffix.lower() == ".geo" and file.is_file()]:
        quoted = re.findall(r"[\"']([^\"'\n\0]{1,200})[\"']", script.read_text(errors="replace"))
        files += [(script.parent / name).resolve() for name in quoted]
    return [file for file in dict.fromkeys(files) if file.is_file()]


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

    def square(width: float) -> tuple[float, float, float, float]:
        (left, right), (front, back) = (_span(width, axis, spec) for axis in (0, 1))
        return left, front, right - left, back - front

    x, y, along_x, along_y = square(spec.width)
    box = occ.addBox(x, y, 0, along_x, along_y, 1)
    patches = []
    for z, width in enumerate(spec.contact_widths):
        x, y, along_x, along_y = square(width)
        patches.append((2, occ.addRectangle(x, y, z, along_x, along_y)))
    _, pieces = occ.fragment([(3, box)], patches)
    occ.synchronize()
    gmsh.model.mesh.setSize(gmsh.model.getEntities(0), spec.size)
    domain, collector, membrane = ([tag for _, tag in piece] for piece in pieces)
    return domain, {"collector": collector, "membrane": membrane}


def _users_mesh(spec: MeshSpec, file: Path) -> Entities:
    gmsh.option.setNumber("Mesh.MeshSizeMax", spec.size / spec.unit)
    try:
        gmsh.open(str(file))
        is_meshed = len(gmsh.model.mesh.getElementTypes(spec.dimension)) > 0
        if file.suffix.lower() == ".geo" and not is_meshed:
            gmsh.model.mesh.generate(spec.dimension)
        gmsh.model.mesh.setOrder(1)
    except Exception as error:  # Gmsh raises bare Exceptions.
        raise PoretopError(f"{file}: Gmsh failed: {error}") from error
    kinds = set(gmsh.model.mesh.getElementTypes(spec.dimension))
    if kinds != {_SIMPLEX[spec.dimension]} or gmsh.model.getDimension() != spec.dimension:
        raise PoretopError(
            f"{file}: needs a {spec.dimension}D mesh of triangles or tetrahedra only. Check "
            "mesh.dimension, and give the domain a physical group so that Gmsh saves its cells"
        )
    contacts = {name: _contact(file, name, spec.dimension - 1) for name in CONTACTS}
    if set(contacts["collector"]) & set(contacts["membrane"]):
        raise PoretopError(f"{file}: the collector and the membrane overlap")
    _check_position(spec, file)
    scale = spec.unit
    gmsh.model.mesh.affineTransform([scale, 0, 0, 0, 0, scale, 0, 0, 0, 0, scale, 0])
    return [tag for _, tag in gmsh.model.getEntities(spec.dimension)], contacts


def _contact(file: Path, name: str, dimension: int) -> list[int]:
    entities = [
        int(entity)
        for _, group in gmsh.model.getPhysicalGroups(dimension)
        if gmsh.model.getPhysicalName(dimension, group).strip().lower() == name
        for entity in gmsh.model.getEntitiesForPhysicalGroup(dimension, group)
        if len(gmsh.model.mesh.getElementTypes(dimension, entity))
    ]
    if not entities:
        raise PoretopError(f"{file}: the physical group '{name}' is missing or empty")
    return entities


def _check_position(spec: MeshSpec, file: Path) -> None:
    points = gmsh.model.mesh.getNodes()[1].reshape(-1, 3)
    low, high = points.min(axis=0), points.max(axis=0)
    tolerance = 1e-8 * (high - low).max()
    if spec.dimension == 2 and max(-low[2], high[2]) > tolerance:
        raise PoretopError(f"{file}: a 2D mesh must lie in the plane z = 0")
    for axis in spec.mirrored_axes:
        if abs(low[axis]) > tolerance:
            letter = "xy"[axis]
            raise PoretopError(
                f"{file}: geometry.symmetry mirrors the mesh in {letter} = 0, "
                f"but it starts at {letter} = {low[axis]:g}"
            )
