"""Reads the facets of an STL or a 3MF file, and writes 3MF."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from poretop._errors import PoretopError
from poretop._files import atomic

MAX_FACETS = 3_000_000
MAX_BYTES = 800_000_000  # of text, which takes up to some 300 for a facet
MAX_NESTING = 20
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_HEADER = 84
_VERTEX = re.compile(rb"vertex\s+(\S+\s+\S+\s+\S+)", re.I)
_MILLIMETRES = {"micron": 1e-3, "millimeter": 1, "centimeter": 10, "inch": 25.4}
_MILLIMETRES |= {"foot": 304.8, "meter": 1e3}
_MODEL, _SHRINKAGE = "3D/3dmodel.model", "poretop:shrinkage"
# The format's own names for its parts. Nothing is fetched from them.
_CORE = "http://schemas.microsoft.com/3dmanufacturing/core/2015/02"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_RELATION = "http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"

Array = NDArray[Any]


class SolidFile(NamedTuple):
    corners: Array  # by facet, corner and axis
    millimetres: float | None = None  # in one unit, if the file says
    shrinkage: float = 0.0  # for which poretop has enlarged it


def _check_count(facets: int) -> None:
    if facets > MAX_FACETS:
        raise PoretopError(f"has over {MAX_FACETS:,} facets, the limit. Export it more coarsely")


def _text_stl(content: bytes) -> Array:
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        content = content.decode("utf-16", errors="replace").encode()
    if not re.search(rb"end\s*solid", content[-4096:], re.I):
        raise PoretopError("is cut short, or is no STL file: it does not end in 'endsolid'")
    # A solid's name may hold any word.
    found = _VERTEX.findall(re.sub(rb"(?i)solid[^\r\n]*", b"", content))
    _check_count(len(found) // 3)
    try:
        numbers = b" ".join(found).replace(b",", b".").split()
        return np.array(numbers, dtype=float).reshape(-1, 3, 3)
    except ValueError:
        raise PoretopError("each facet should have three vertices of three numbers") from None


def _stl(path: Path) -> Array:
    """Binary files too may begin with the word "solid", so their length decides."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        start = stream.read(1024)
    stated = int.from_bytes(start[_HEADER - 4 : _HEADER], "little")
    room, rest = divmod(size - _HEADER, _FACET.itemsize)
    is_text = re.search(rb"(?i)facet\s+normal|endsolid", start.replace(b"\0", b""))
    if is_text and (stated, rest) != (room, 0):
        return _text_stl(path.read_bytes())
    count = stated or (0 if rest else room)  # Some programs leave the count at 0.
    if not 0 <= count <= room:
        raise PoretopError("is cut short, or is no STL file")
    _check_count(count)
    return np.fromfile(path, _FACET, count, offset=_HEADER)["corners"].astype(float)


class _Package:
    """The models in a 3MF file. An object may be made of others, in the same model or not."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        if sum(each.file_size for each in archive.infolist()) > MAX_BYTES:
            raise PoretopError(f"unpacks to over {MAX_BYTES // 10**6} MB, the limit")
        self._archive, self._models = archive, dict[str, ElementTree.Element]()
        self._meshes: dict[tuple[str, str], Array] = {}
        self._facets = 0
        relations = self.model("_rels/.rels")
        self.main = next(r.attrib["Target"] for r in relations if r.get("Type") == _RELATION)

    def model(self, name: str) -> ElementTree.Element:
        name = name.lstrip("/")
        if name not in self._models:
            self._models[name] = ElementTree.fromstring(self._archive.read(name))
        return self._models[name]

    def _mesh(self, name: str, body: ElementTree.Element) -> Array:
        key = name, body.attrib["id"]
        if key not in self._meshes:
            points = [[v.get(k) for k in "xyz"] for v in body.iterfind(".//{*}vertex")]
            facets = [
                [t.get(k) for k in ("v1", "v2", "v3")] for t in body.iterfind(".//{*}triangle")
            ]
            numbers = np.array(facets, dtype=int).reshape(-1, 3)
            self._meshes[key] = np.array(points, dtype=float).reshape(-1, 3)[numbers]
        return self._meshes[key]

    def placed(self, name: str, use: ElementTree.Element, depth: int = 0) -> Iterator[Array]:
        """Yield the facets of a build item or a component, which stands in the model `name`."""
        name = next((value for key, value in use.items() if key.endswith("}path")), name)
        bodies = self.model(name).iterfind("{*}resources/{*}object")
        body = next(each for each in bodies if each.get("id") == use.get("objectid"))
        if body.get("type", "model") != "model":  # such as a support
            return
        matrix = np.array(use.get("transform", "1 0 0 0 1 0 0 0 1 0 0 0").split(), dtype=float)
        turn, shift = matrix[:9].reshape(3, 3), matrix[9:]
        parts = [self._mesh(name, body)]
        self._facets += len(parts[0]) + 1
        _check_count(self._facets)
        if depth > MAX_NESTING:
            raise PoretopError("has an object that is made of itself")
        for component in body.iterfind("{*}components/{*}component"):
            parts += self.placed(name, component, depth + 1)
        for corners in parts:
            yield (corners @ turn + shift)[:, :: 1 if np.linalg.det(turn) > 0 else -1]


def _3mf(path: Path) -> SolidFile:
    try:
        with zipfile.ZipFile(path) as archive:
            package = _Package(archive)
            model = package.model(package.main)
            items = model.iterfind("{*}build/{*}item")
            parts = [each for item in items for each in package.placed(package.main, item)]
        notes = {each.get("name"): each.text for each in model.iterfind("{*}metadata")}
        return SolidFile(
            np.concatenate([np.empty((0, 3, 3)), *parts]),
            _MILLIMETRES[model.get("unit", "millimeter")],
            float(notes.get(_SHRINKAGE) or 0),
        )
    except PoretopError:
        raise
    except Exception as error:  # A damaged file fails in the zip, zlib or XML layer, or after.
        raise PoretopError(f"is not a readable 3MF file ({str(error)[:100]})") from error


def read_solid(path: Path) -> SolidFile:
    if path.stat().st_size > MAX_BYTES:
        raise PoretopError(f"is over {MAX_BYTES // 10**6} MB, the limit")
    found = _3mf(path) if path.suffix.lower() == ".3mf" else SolidFile(_stl(path))
    if not len(found.corners):
        raise PoretopError("has no facets")
    if not np.isfinite(found.corners).all():
        raise PoretopError("has coordinates that are not finite numbers")
    return found


def write_3mf(points: Array, triangles: Array, shrinkage: float, path: Path) -> None:
    """Write one object in millimetres. `shrinkage` is only noted: `points` allow for it."""
    model = io.StringIO()
    model.write(
        f'<?xml version="1.0" encoding="UTF-8"?>\n<model unit="millimeter" xmlns="{_CORE}" '
        f'xmlns:poretop="urn:poretop"><metadata name="{_SHRINKAGE}">{shrinkage!r}</metadata>'
        '<resources><object id="1" name="electrode" type="model"><mesh><vertices>\n'
    )
    np.savetxt(model, points, '<vertex x="%.8g" y="%.8g" z="%.8g"/>')
    model.write("</vertices><triangles>\n")
    np.savetxt(model, triangles, '<triangle v1="%d" v2="%d" v3="%d"/>')
    model.write(
        '</triangles></mesh></object></resources><build><item objectid="1"/></build></model>'
    )
    kinds = {
        "rels": "openxmlformats-package.relationships",
        "model": "ms-package.3dmanufacturing-3dmodel",
    }
    defaults = "".join(
        f'<Default Extension="{suffix}" ContentType="application/vnd.{kind}+xml"/>'
        for suffix, kind in kinds.items()
    )
    members = {
        "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types">{defaults}</Types>',
        "_rels/.rels": f'<Relationships xmlns="{_PACKAGE}/relationships"><Relationship '
        f'Target="/{_MODEL}" Id="model" Type="{_RELATION}"/></Relationships>',
        _MODEL: model.getvalue(),
    }
    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, text in members.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
