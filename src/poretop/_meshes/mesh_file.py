"""A user's Gmsh file: its mesh, and a quick survey of what it holds."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

from poretop._cases.electrode.keys import CELL_DENSITY, MAX_CELLS
from poretop._errors import PoretopError
from poretop._meshes import canonical
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.session import gmsh_session
from poretop._meshes.tagged import TaggedMesh

_SKETCH_CELLS = {2: 30, 3: 10}  # along the diagonal, in the mesh that only checks a .geo
_COLLECTOR_SAMPLES = 400


@contextmanager
def _opened(file: Path, size: float | None) -> Iterator[None]:
    """A size that the file sets for itself replaces `size`."""
    try:
        with file.open("rb") as stream:
            head = stream.read(4096)
        # Gmsh would execute anything else as a script.
        if file.suffix.lower() == ".msh" and not head.startswith(b"$"):
            raise PoretopError("is not a Gmsh mesh")
        with gmsh_session():
            gmsh.onelab.clear()
            if size:
                gmsh.option.setNumber("Mesh.MeshSizeMax", size)
            gmsh.logger.start()
            try:
                gmsh.open(str(file))
                yield
            finally:
                gmsh.logger.stop()
    except PoretopError as error:
        raise PoretopError(f"{file}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # Gmsh raises bare Exceptions.
        raise PoretopError(
            f"{file}: Gmsh failed: {str(error)[:300] or 'it gave no reason'}"
        ) from error


def _is_meshed(file: Path, dimension: int) -> bool:
    return file.suffix.lower() != ".geo" or len(gmsh.model.mesh.getElementTypes(dimension)) > 0


def _present_mesh(file: Path) -> tuple[TaggedMesh, list[str]]:
    raw = canonical.raw_from_gmsh()
    if file.suffix.lower() == ".msh" and canonical.contacts_overlap(raw):
        with file.open("rb") as stream:
            if re.search(rb"\$MeshFormat\s+2", stream.read(4096)):
                raw = canonical.raw_by_element(file, raw.dimension)
    return canonical.canonical(raw), raw.remarks


def _scaling() -> float:
    """What Gmsh would apply as it saves the mesh."""
    return float(gmsh.option.getNumber("Mesh.ScalingFactor"))


def _apply_scaled_size(size: float) -> None:
    if gmsh.option.getNumber("Mesh.MeshSizeMax") in (size, 1e22):
        gmsh.option.setNumber("Mesh.MeshSizeMax", size / _scaling())


def users_mesh(file: Path, size: float, unit: float) -> TaggedMesh:
    """Return a user's mesh in thicknesses. One unit of the file is `unit` of them."""
    with _opened(file, size / unit):
        if not _is_meshed(file, dimension := canonical.dimension_of_model()):
            _apply_scaled_size(size / unit)
            gmsh.model.mesh.generate(dimension)
        mesh = _present_mesh(file)[0]
        return TaggedMesh(
            MeshArrays(unit * _scaling() * mesh.grid.points, mesh.grid.cells), mesh.contacts
        )


def _files_read(geo: Path) -> list[str]:
    """Return the files that Gmsh says it reads, and the CAD files that those name."""
    said = re.findall(r"(?:Reading|Including) '(.*)'", "\n".join(gmsh.logger.get()))
    files = [geo, *(Path(name).resolve() for name in said)]
    for script in [file for file in files if file.suffix.lower() == ".geo" and file.is_file()]:
        quoted = re.findall(r"[\"']([^\"'\n\0]{1,200})[\"']", script.read_text(errors="replace"))
        files += [(script.parent / name).resolve() for name in quoted]
    return [str(file) for file in dict.fromkeys(files) if file.is_file()]


def _sketch(dimension: int) -> None:
    """Mesh coarsely, whatever sizes the file asks for."""
    entities = canonical.electrode_entities(dimension)
    boxes = np.array([gmsh.model.getBoundingBox(dimension, entity) for entity in entities])
    size = (
        float(np.linalg.norm(boxes[:, 3:].max(axis=0) - boxes[:, :3].min(axis=0)))
        / _SKETCH_CELLS[dimension]
    )
    for field in gmsh.model.mesh.field.list():
        gmsh.model.mesh.field.remove(field)
    gmsh.model.mesh.removeConstraints()
    options = {"Max": size, "Min": size / 30, "Factor": 1, "FromPoints": 0}
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.MeshSize{name}", value)
    gmsh.model.mesh.generate(dimension)


def _edge_size() -> float:
    """The size of cells along the geometry's curves, averaged over their length."""
    gmsh.option.setNumber("Mesh.ElementOrder", 1)
    gmsh.model.mesh.generate(1)
    lengths = np.array(
        gmsh.model.mesh.getElementQualities(gmsh.model.mesh.getElementsByType(1)[0], "volume")
    )
    return float(lengths @ lengths / lengths.sum())


def _up(mesh: TaggedMesh) -> str:
    """The axis that best leads from the collector to the membrane. The last wins a near tie."""
    points, dimension = mesh.grid.points, mesh.grid.dimension
    corners = [points[facets] for facets in mesh.contacts.values()]
    # How much of the contacts faces along each axis.
    edges = [each[:, 1:] - each[:, :1] for each in corners]
    normals = [
        np.abs(e[:, 0, ::-1] if dimension == 2 else np.cross(e[:, 0], e[:, 1])) for e in edges
    ]
    collector, membrane = (
        np.average(c.mean(axis=1), 0, np.linalg.norm(n, axis=1))
        for c, n in zip(corners, normals, strict=True)
    )
    facing = sum(normal.sum(axis=0) / normal.sum() for normal in normals)
    scores = facing * (np.abs(membrane - collector) > 1e-3 * np.ptp(points, axis=0))
    scores[-1] = 1.2 * scores[-1] + 1e-9
    axis = int(scores.argmax())
    is_down = membrane[axis] - collector[axis] < -1e-3 * np.ptp(points[:, axis])
    return f"{'-' if is_down else '+'}{'xyz'[axis]}"


def _box(points: Array) -> list[list[float]]:
    flat = points.reshape(-1, points.shape[-1])
    return [flat.min(axis=0).tolist(), flat.max(axis=0).tolist()]


def survey(file: Path, size: float) -> dict[str, Any]:
    """The facts of `MeshFacts`, in the file's units after its own scaling, as is `size`."""
    with _opened(file, None):
        dimension, scaling = canonical.dimension_of_model(), _scaling()
        files = _files_read(file) if file.suffix.lower() == ".geo" else [str(file)]
        is_meshed = _is_meshed(file, dimension)
        if not is_meshed:
            _sketch(dimension)
        mesh, remarks = _present_mesh(file)
    grid = MeshArrays(scaling * mesh.grid.points, mesh.grid.cells)
    cells, cell_size = float(len(grid.cells)), grid.cell_size

    def estimate(edge: float) -> float:
        return float(CELL_DENSITY[dimension] * grid.volumes.sum() / max(edge, 1e-100) ** dimension)

    if not is_meshed:
        cell_size = size
        if estimate(size) <= 1e3 * MAX_CELLS:  # The file's own sizes may yet bring it down.
            with _opened(file, size):
                _apply_scaled_size(size)
                cell_size = scaling * _edge_size()
        cells = estimate(cell_size)
    if scaling != 1:
        remarks.append(f"its Mesh.ScalingFactor of {scaling:g} applies, and then mesh.unit")
    centres = grid.points[mesh.contacts["collector"]]
    samples = np.concatenate(
        [
            centres.mean(axis=1),
            *((centres[:, i] + centres.mean(axis=1)) / 2 for i in range(dimension)),
        ]
    )
    return {
        "dimension": dimension,
        "files": files,
        "cells": cells,
        "cell_size": cell_size,
        "is_meshed": is_meshed,
        "box": _box(grid.points),
        "contacts": {name: _box(grid.points[facets]) for name, facets in mesh.contacts.items()},
        "collector": samples[:: len(samples) // _COLLECTOR_SAMPLES + 1].tolist(),
        "up": _up(mesh),
        "remarks": remarks,
    }
