"""Opens the domain of a case, on either kind of mesh."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firedrake import COMM_WORLD

from poretop._cases.electrode import ElectrodeCase
from poretop._cases.mesh_spec import GRID_SUFFIX, MeshSpec
from poretop._solvers.domain import Domain, on_root
from poretop._solvers.grid_domain import GridDomain


def open_domain(mesh_file: Path, mirrored_axes: tuple[int, ...]) -> Domain:
    return (GridDomain if mesh_file.suffix == GRID_SUFFIX else Domain)(mesh_file, mirrored_axes)


@contextmanager
def meshed(case: ElectrodeCase) -> Iterator[Domain]:
    """Rank 0 meshes the case into a file that lasts as long as the context."""
    from poretop._geometry.meshing import write_mesh  # Gmsh is slow to import.

    spec = MeshSpec.of(case)
    with tempfile.TemporaryDirectory() as folder:
        path = COMM_WORLD.bcast(Path(folder, spec.file_name))
        on_root(COMM_WORLD, lambda: write_mesh(spec, path))
        yield open_domain(path, case.mirrored_axes)
