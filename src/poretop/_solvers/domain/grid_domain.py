"""The domain on a structured grid: a mesh of the collector's side, extruded to the membrane.

An extruded mesh stores no topology for its layers. Integrals are taken at the vertices, so that an
unknown is coupled only with its neighbours along the axes.
"""

import tempfile
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import firedrake as fd
import numpy as np
from firedrake.mesh import plex_from_cell_list
from firedrake.petsc import PETSc
from mpi4py import MPI
from ufl.core.expr import Expr

from poretop._cases.mesh_spec import GRID_SUFFIX
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.box_grid import BoxGrid
from poretop._meshes.tagged import TaggedMesh
from poretop._meshes.tags import COLLECTOR, CONTACTS, MEMBRANE
from poretop._solvers.assembly import boxes
from poretop._solvers.domain.distributed import QUADRATURE_DEGREE, Domain, Ordering, on_root
from poretop._solvers.domain.distribution import block_starts, owners


def _in_blocks(starts: list[Array] | None, comm: MPI.Comm) -> dict[str, Any] | None:
    """Return the parameters with which Firedrake gives each rank its block of the floor."""
    if not starts or comm.size == 1:
        return None
    ranks = owners(starts, *np.indices([each[-1] for each in starts]))[0].ravel()
    ranks = ranks[: None if comm.rank == 0 else 0]  # Rank 0 has all the cells to begin with.
    sizes, cells = np.bincount(ranks, minlength=comm.size), np.argsort(ranks, kind="stable")
    return {"partition": (sizes.astype(PETSc.IntType), cells.astype(PETSc.IntType))}


def _floor(lattice: BoxGrid, starts: list[Array] | None, comm: MPI.Comm) -> Any:
    """The collector's side. Cells under a contact have its tag, which their columns' ends take."""
    across = lattice.lines[:-1]
    if len(across) == 2:
        mesh = fd.TensorRectangleMesh(
            *across, quadrilateral=True, comm=comm, distribution_parameters=_in_blocks(starts, comm)
        )
    else:
        cells = np.arange(len(across[0]) - 1)[:, None] + [0, 1]
        mesh = fd.Mesh(plex_from_cell_list(1, cells, across[0][:, None], comm), comm=comm)
    centres = fd.Function(fd.VectorFunctionSpace(mesh, "DG", 0))
    points = centres.interpolate(fd.SpatialCoordinate(mesh)).dat.data_ro.reshape(-1, len(across))
    markers = [fd.Function(fd.FunctionSpace(mesh, "DG", 0)) for _ in CONTACTS]
    for marker, name in zip(markers, CONTACTS, strict=True):
        marker.dat.data_wo[:] = lattice.faces(name, points)
    return fd.RelabeledMesh(mesh, markers, list(CONTACTS.values()))


class GridDomain(Domain):
    def _contacts(self) -> dict[str, int]:
        return CONTACTS

    def _load(self, comm: MPI.Comm) -> None:
        lattice = comm.bcast(on_root(comm, lambda: BoxGrid.read(self.mesh_file)))
        self.lattice: BoxGrid = lattice
        floor = tuple(lattice.shape[:-1])
        self.block_starts = block_starts(floor, comm.size) if len(floor) == 2 else None
        heights = np.diff(lattice.lines[-1])
        mesh = self.mesh = fd.ExtrudedMesh(
            _floor(lattice, self.block_starts, comm), len(heights), heights, name="domain"
        )
        if bottom := lattice.lines[-1][0]:
            mesh.coordinates.dat.data_with_halos[:, -1] += bottom
        self.dx = fd.dx(domain=mesh, scheme="KMV", degree=1)  # at the vertices
        self.collector = fd.ds_b(COLLECTOR, domain=mesh, degree=QUADRATURE_DEGREE)
        self.membrane = fd.ds_t(MEMBRANE, domain=mesh, degree=QUADRATURE_DEGREE)
        self.inner_facets = fd.dS_h(mesh, degree=0) + fd.dS_v(mesh, degree=0)
        self.walls = fd.ds_b(mesh, degree=1) + fd.ds_t(mesh, degree=1) + fd.ds_v(mesh, degree=1)

    @classmethod
    def on(cls, lattice: BoxGrid, mirrored_axes: tuple[int, ...], comm: MPI.Comm) -> Self:
        with tempfile.TemporaryDirectory() as folder:
            lattice.write(path := Path(folder, f"grid{GRID_SUFFIX}"))
            return cls(path, mirrored_axes, comm)

    def move_to(self, lattice: BoxGrid) -> None:
        """Onto as many other lines. Forms and their assemblers stay valid."""
        vertices = self.vertices  # Both orders are found from the old coordinates.
        growth = self.cells.scatter(lattice.cell_edges / self.lattice.cell_edges)
        self.mesh.coordinates.dat.data_wo[...] = vertices.scatter(lattice.grid.points)
        self.centres.dat.data_wo[...] = self.cells.scatter(lattice.grid.centroids)
        boxes.stretch(self.mesh, growth)
        self.lattice, self.cell_volumes = lattice, self.cell_volumes * growth.prod(axis=1)
        self.volume = self.copies * self.total(self.cell_volumes.sum())

    @cached_property
    def tagged(self) -> TaggedMesh:
        return self.lattice.tagged()

    @property
    def diameter(self) -> Expr:
        return fd.Constant(1.0)  # Only ratios matter, and the cells are all much alike.

    def nodes_on(self, tag: int) -> Array:
        points = self.mesh.coordinates.dat.data_ro
        name = "collector" if tag == COLLECTOR else "membrane"
        height = self.lattice.lines[-1][-1 if tag == MEMBRANE else 0]
        level = np.flatnonzero(np.abs(points[:, -1] - height) < 1e-12)
        return np.asarray(level[self.lattice.faces(name, points[level, :-1])])

    @property
    def grid(self) -> MeshArrays:
        dimension = self.dimension
        nothing = MeshArrays(np.empty((0, dimension)), np.empty((0, 2**dimension), dtype=np.int32))
        return self.lattice.grid if self.is_root else nothing

    @cached_property
    def vertices(self) -> Ordering:
        return self._sorted(self.lattice.vertex_numbers(self.mesh.coordinates.dat.data_ro)[:, None])

    @cached_property
    def cells(self) -> Ordering:
        return self._sorted(self.lattice.cell_numbers(self.centroids)[:, None])
