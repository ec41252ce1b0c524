"""Opens the domain of a case, on either kind of mesh."""

import tempfile
from pathlib import Path

import numpy as np
from firedrake import COMM_WORLD

from poretop._cases.mesh_spec import GRID_SUFFIX, MeshSpec
from poretop._meshes.arrays import MeshArrays
from poretop._meshes.tagged import TaggedMesh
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


def warm_up() -> None:
    """Open a domain of two triangles, for which Firedrake makes what it then keeps for any."""
    points, cells = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]]), np.array([[0, 1, 2], [0, 2, 3]])
    contacts = {"collector": np.array([[0, 1]]), "membrane": np.array([[2, 3]])}
    domain = Domain.of(TaggedMesh(MeshArrays(points, cells), contacts), (), COMM_WORLD)
    _ = domain.grid, domain.centroids, domain.membrane_area
