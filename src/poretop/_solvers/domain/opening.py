"""Opens the domain of a case, on either kind of mesh."""

import tempfile
from pathlib import Path

from firedrake import COMM_WORLD

from poretop._cases.mesh_spec import GRID_SUFFIX, MeshSpec
from poretop._solvers.domain.distributed import Domain, on_root
from poretop._solvers.domain.grid_domain import GridDomain


def open_domain(mesh_file: Path, mirrored_axes: tuple[int, ...]) -> Domain:
    return (GridDomain if mesh_file.suffix == GRID_SUFFIX else Domain)(mesh_file, mirrored_axes)


def meshed(spec: MeshSpec) -> Domain:
    """Make the mesh on rank 0, and open it."""
    from poretop._meshes.meshing import write_mesh  # Gmsh is slow to import.

    with tempfile.TemporaryDirectory() as folder:
        path = COMM_WORLD.bcast(Path(folder, spec.file_name))
        on_root(COMM_WORLD, lambda: write_mesh(spec, path))
        domain = open_domain(path, spec.mirrored_axes)
        # These are read from the file, which is about to go.
        _ = domain.digest, domain.tagged if spec.kind != "grid" and domain.is_root else None
    return domain
