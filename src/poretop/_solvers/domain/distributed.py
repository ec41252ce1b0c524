"""The distributed mesh with its spaces, and the passage of fields to and from one rank."""

import gc
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI
from pyadjoint import stop_annotating
from ufl.core.expr import Expr

from poretop._errors import PoretopError
from poretop._files import file_hash
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.given_densities import transferred
from poretop._meshes.nearest import search_tree
from poretop._meshes.tagged import TaggedMesh
from poretop._meshes.tags import COLLECTOR, COLLECTORS, CONTACTS, MEMBRANE, SECOND_COLLECTOR
from poretop._solvers.compiled import kernels  # noqa: F401 (It prepares the compiler for the first kernel.)

T = TypeVar("T")

# Integrates the product of two linear functions exactly, and keeps the kernels small.
QUADRATURE_DEGREE = 2


def on_root(comm: MPI.Comm, task: Callable[[], T]) -> T | None:
    """Run `task` on rank 0. If it fails, every rank raises, so that none is left waiting."""
    result, failure = None, None
    if comm.rank == 0:
        try:
            result = task()
        except PoretopError as error:
            failure = error
    if failure := comm.bcast(failure):
        raise failure
    return result


def on_first_rank(task: Callable[[], T]) -> T | None:
    """Run `task` once, even where each rank has a domain to itself."""
    return on_root(fd.COMM_WORLD, task)


def release_memory(comm: MPI.Comm) -> None:
    """Free the solvers that are no longer used. They refer to themselves, and so linger."""
    gc.collect()
    PETSc.garbage_cleanup(comm)


@dataclass
class SolverState:
    """Named arrays, sorted by where they live, which says how they are split among ranks."""

    cells: dict[str, Array] = field(default_factory=dict)
    vertices: dict[str, Array] = field(default_factory=dict)
    shared: dict[str, Array] = field(default_factory=dict)  # the same on every rank

    def include(self, prefix: str, other: "SolverState") -> None:
        for place, arrays in vars(other).items():
            vars(self)[place] |= {f"{prefix}.{name}": values for name, values in arrays.items()}

    def part(self, prefix: str) -> "SolverState":
        """What was included under `prefix`."""
        start = f"{prefix}."
        return SolverState(
            *(
                {k.removeprefix(start): v for k, v in arrays.items() if k.startswith(start)}
                for arrays in vars(self).values()
            )
        )


class Ordering:
    """Moves values between the ranks that own them and one array on rank 0.

    That array's order depends on the mesh alone, so files are the same on any number of ranks.
    """

    def __init__(self, comm: MPI.Comm, owned: int, order: Array | None) -> None:
        self._comm, self._order = comm, order
        self._ends = np.cumsum(comm.allgather(owned))

    def gather(self, values: Array) -> Array:
        """The whole array on rank 0, and an empty one elsewhere."""
        if self._comm.size == 1:
            return np.asarray(values[self._order])
        pieces = self._comm.gather(values)
        return np.concatenate(pieces)[self._order] if pieces else values[:0]

    def scatter(self, values: Array | None) -> Array:
        pieces = None
        if self._order is not None and values is not None:
            unordered = np.empty_like(values)
            unordered[self._order] = values
            if self._comm.size == 1:
                return unordered
            pieces = np.split(unordered, self._ends[:-1])
        return np.array(self._comm.scatter(pieces))


class Domain:
    """The computed part of the electrode, which is mirrored along `mirrored_axes`."""

    def __init__(
        self, mesh_file: Path, mirrored_axes: tuple[int, ...], comm: MPI.Comm = fd.COMM_WORLD
    ) -> None:
        self.mesh_file = mesh_file
        self._load(comm)
        self.comm = self.mesh.comm
        self.dimension: int = self.mesh.geometric_dimension
        self.mirrored_axes = mirrored_axes
        self.copies: int = 2 ** len(mirrored_axes)
        self.densities = fd.FunctionSpace(self.mesh, "DG", 0)
        self.potentials = fd.VectorFunctionSpace(self.mesh, "CG", 1, dim=2)
        self.shared_by_matrices: dict[str, Any] = {}
        self.cell_volumes: Array = fd.assemble(
            fd.TestFunction(self.densities) * self.dx
        ).dat.data_ro.copy()
        self.volume: float = self.copies * self.total(self.cell_volumes.sum())
        # Firedrake would integrate over a missing boundary as zero.
        for name, tag in self._contacts().items():
            if not self.total(len(self.nodes_on(tag))):
                raise PoretopError(f"{mesh_file} has no {name} on its boundary")

    def _contacts(self) -> dict[str, int]:
        """Return those that it must have. A whole cell has no membrane."""
        return COLLECTORS if self.total(len(self.nodes_on(SECOND_COLLECTOR))) else CONTACTS

    def _load(self, comm: MPI.Comm) -> None:
        """The mesh and its measures."""
        self.mesh = fd.Mesh(str(self.mesh_file), name="domain", comm=comm)
        self.dx = fd.dx(domain=self.mesh, degree=QUADRATURE_DEGREE)
        self.collector = fd.ds(COLLECTOR, domain=self.mesh, degree=QUADRATURE_DEGREE)
        self.membrane = fd.ds(MEMBRANE, domain=self.mesh, degree=QUADRATURE_DEGREE)
        # These have one point on each facet.
        self.inner_facets = fd.dS(self.mesh, degree=0)
        self.walls = fd.ds(self.mesh, degree=1)

    @classmethod
    def of(cls, mesh: TaggedMesh | None, mirrored_axes: tuple[int, ...], comm: MPI.Comm) -> Self:
        """Return the domain of a mesh that rank 0 has in memory."""
        with tempfile.TemporaryDirectory() as folder:
            path = comm.bcast(Path(folder, "mesh.msh"))
            if mesh:
                mesh.write(path)
            domain = cls(path, mirrored_axes, comm)
            _ = domain.digest  # of the file, which is about to go
        if mesh:
            domain.tagged = mesh
        return domain

    @cached_property
    def tagged(self) -> TaggedMesh:
        """The mesh in the order of its file. Only rank 0 may ask for it."""
        return TaggedMesh.read(self.mesh_file)

    @cached_property
    def digest(self) -> str:
        """A hash of the mesh's file."""
        return str(self.comm.bcast(self.on_root(lambda: file_hash(self.mesh_file))))

    def cell_data(self, source: MeshArrays | None, name: str) -> Array:
        """This rank's share of a field on `source`, which is this mesh in another order."""

        def reordered(grid: MeshArrays) -> Array:
            assert source
            return transferred(source, name, grid.centroids)

        return self.cell_field(reordered)

    def vertex_data(self, source: MeshArrays | None, name: str) -> Array:
        points = self.grid.points
        return self.vertices.scatter(
            source.point_data[name][search_tree(source.points).query(points)[1]] if source else None
        )

    @property
    def is_root(self) -> bool:
        return bool(self.comm.rank == 0)

    def total(self, local: float | Array, operation: MPI.Op = MPI.SUM) -> float:
        # MPI would pickle the number even for one rank, a dozen times in each iteration.
        return float(self.comm.allreduce(float(local), operation) if self.comm.size > 1 else local)

    def from_root(self, value: float) -> float:
        return float(self.comm.bcast(float(value)) if self.comm.size > 1 else value)

    def on_root(self, task: Callable[[], T]) -> T | None:
        return on_root(self.comm, task)

    def cell_field(self, compute: Callable[[MeshArrays], Array]) -> Array:
        """Compute cell values from the whole mesh on rank 0, and give each rank its own."""
        grid = self.grid
        return self.cells.scatter(self.on_root(lambda: compute(grid)))

    @cached_property
    def cell_size(self) -> float:
        grid = self.grid
        return float(self.comm.bcast(self.on_root(lambda: grid.cell_size)))

    @cached_property
    def edge_width(self) -> float:
        grid = self.grid
        return float(self.comm.bcast(self.on_root(lambda: grid.edge_width)))

    @property
    def diameter(self) -> Expr:
        """The diameter of each cell."""
        return fd.CellDiameter(self.mesh)

    def mean(self, cell_values: Array) -> float:
        return self.copies * self.total(self.cell_volumes @ cell_values) / self.volume

    def nodes_on(self, tag: int) -> Array:
        """This rank's own vertices on a tagged boundary."""
        if tag not in self.mesh.exterior_facets.unique_markers:
            return np.empty(0, dtype=int)
        nodes = fd.DirichletBC(self.potentials, 0, tag).nodes
        return np.asarray(nodes[nodes < len(self.mesh.coordinates.dat.data_ro)])

    @cached_property
    def membrane_area(self) -> float:
        with stop_annotating():  # It may first be asked for while a tape is being recorded.
            return self.copies * float(fd.assemble(1 * self.membrane))

    @cached_property
    def centres(self) -> fd.Function:
        space = fd.VectorFunctionSpace(self.mesh, "DG", 0)
        return fd.Function(space).interpolate(fd.SpatialCoordinate(self.mesh))

    @cached_property
    def along_edges(self) -> fd.Function:
        """On a grid: at each corner of each cell, a value for each of the edges that meet there."""
        return fd.Function(fd.VectorFunctionSpace(self.mesh, "DQ", 1, variant="equispaced"))

    @property
    def centroids(self) -> Array:
        return np.asarray(self.centres.dat.data_ro)

    @property
    def grid(self) -> MeshArrays:
        """The whole mesh on rank 0, and an empty one elsewhere."""
        return self._numbering[0]

    @property
    def vertices(self) -> Ordering:
        return self._numbering[1]

    @property
    def cells(self) -> Ordering:
        return self._numbering[2]

    @cached_property
    def _numbering(self) -> tuple[MeshArrays, Ordering, Ordering]:
        """Sort the vertices by their coordinates, and the cells by their vertices."""
        points = self.mesh.coordinates.dat.data_ro
        vertices = self._sorted(points)
        sorted_points = vertices.gather(points)
        index = fd.Function(fd.FunctionSpace(self.mesh, "CG", 1))
        index.dat.data_wo[:] = vertices.scatter(np.arange(len(sorted_points)))
        corners = np.empty((len(self.cell_volumes), self.dimension + 1), dtype=np.int32)
        corners[self.densities.cell_node_map().values[:, 0]] = np.sort(
            index.dat.data_ro_with_halos[index.cell_node_map().values], axis=1
        )
        cells = self._sorted(corners)
        return MeshArrays(sorted_points, cells.gather(corners)).oriented(), vertices, cells

    def _sorted(self, rows: Array) -> Ordering:
        pieces = self.comm.gather(rows)
        order = np.lexsort(np.concatenate(pieces).T) if pieces else None
        return Ordering(self.comm, len(rows), order)
