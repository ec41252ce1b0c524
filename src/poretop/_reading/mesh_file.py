"""A quick look at a user's Gmsh file, without Gmsh, so that a fault shows before any job."""

import re
from functools import cache
from pathlib import Path

CONTACTS = ("collector", "membrane")
_HEAD_BYTES = 1_000_000  # Gmsh writes the names of the groups before the nodes.


def files_behind(path: Path) -> list[Path]:
    """`path`, and for a `.geo` every file that it draws on."""
    if path.suffix.lower() != ".geo":
        return [path]
    from poretop._geometry.meshing import files_read_by

    return files_read_by(path)


def inspect_mesh_file(path: Path) -> int | None:
    """Return the mesh's dimension, or None where only running Gmsh would tell."""
    return _inspect(path, path.stat().st_mtime_ns)


@cache
def _inspect(path: Path, _modified: int) -> int | None:
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES).decode("utf-8", errors="replace").lower()
    if path.suffix.lower() == ".msh":
        if "$meshformat" not in head:
            raise ValueError(f"{path.name} is not a Gmsh mesh")
        found = re.findall(r'^(\d) +\d+ +"\s*(.*?)\s*"', head, re.M)
        groups = {name: int(dimension) for dimension, name in found}
    else:
        found = re.findall(r'physical\s+(line|curve|surface)\s*\(\s*"\s*(.*?)\s*"', head)
        groups = {name: 2 if kind == "surface" else 1 for kind, name in found}
        if not groups.keys() >= set(CONTACTS) and re.search(r"\b(include|merge|str\w+)\b", head):
            return None
    if missing := [name for name in CONTACTS if name not in groups]:
        raise ValueError(f"{path.name} has no physical group named {' or '.join(missing)}")
    return groups["collector"] + 1
