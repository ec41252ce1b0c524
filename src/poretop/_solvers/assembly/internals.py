"""Fast assembly through the internals of Firedrake, TSFC and PyOP2. No other module uses them.

They change between releases, so each is imported where it is used: `assembly` catches the failure,
and falls back on the public assembler.
"""

import ctypes
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl import Form
from ufl.algorithms import extract_type
from ufl.classes import Grad

from poretop._meshes.arrays import Array


def compiled(source: str) -> Any:
    """A library from C, by the compiler and the cache that serve Firedrake's kernels."""
    from pyop2.compilation import load

    return load(source, "c", cppargs=("-Wno-psabi",), ldargs=("-lm",), comm=fd.COMM_SELF)


def keep_floating_point_mode() -> None:
    """Have PyOP2 restore the processor's mode after it loads a kernel.

    Before GCC 13, a library that was built with -ffast-math makes the whole process flush tiny
    numbers to zero. Other code can then fail, as SciPy's k-d tree does.
    """
    from pyop2 import compilation

    libm = ctypes.CDLL(None)  # Python itself is linked to it.

    def load(path: Any) -> ctypes.CDLL:
        libm.fegetenv(mode := ctypes.create_string_buffer(256))
        try:
            return ctypes.CDLL(path)
        finally:
            libm.fesetenv(mode)

    compilation.ctypes = SimpleNamespace(**vars(ctypes) | {"CDLL": load})


def remember_compiler() -> None:
    """PyOP2 would run the compiler twice for each kernel that it loads, to ask for its name."""
    from pyop2 import compilation

    ask, known = compilation.sniff_compiler, dict[str, Any]()

    def sniff(command: str, comm: Any = fd.COMM_WORLD) -> Any:
        if comm.size > 1:  # Asking is collective, and ranks may differ in what they know.
            return ask(command, comm)
        if command not in known:
            known[command] = ask(command, comm)
        return known[command]

    compilation.sniff_compiler = sniff


def compile_on_each_rank() -> None:
    """Have each rank compile the kernels that its own cache lacks.

    PyOP2 would wait for all ranks to miss the cache together. On nodes with different caches, or
    while another job fills the same one, only some of them do, and the job hangs.
    """
    from pyop2 import compilation

    make = compilation.make_so

    def make_alone(compiler: Any, code: str, extension: str, comm: Any) -> Any:
        return make(compiler, code, extension, fd.COMM_SELF)

    compilation.make_so = make_alone


def scalar_assembler(form: Form) -> Callable[[], float]:
    from firedrake.assemble import get_assembler

    assembler = get_assembler(form)
    return lambda: float(assembler.assemble())


def values_of(vector: fd.Cofunction) -> Array:
    """Return a copy of this rank's values. Those of a mixed space follow one another."""
    values = vector.dat.data_ro
    is_mixed = isinstance(values, tuple)
    return np.concatenate([each.ravel() for each in values]) if is_mixed else np.array(values)


def _bare(loop: Any) -> Callable[[], None]:
    """Return the loop without the halos and counters, for which one rank has no use."""
    from pyop2.global_kernel import compile_global_kernel

    if loop.comm.size > 1:
        return lambda: loop()
    kernel = compile_global_kernel(loop.global_kernel, loop.comm)
    pointers = loop.arglist
    return lambda: kernel(0, loop.iterset.size, *pointers)  # `loop` keeps their arrays alive.


def vector_assembler(form: Form) -> Callable[[], Array]:
    from firedrake.assemble import get_assembler
    from pyop2 import op2

    assembler = get_assembler(form)
    tensor = assembler.allocate()
    loops = list(map(_bare, assembler.parloops(tensor)))

    def assemble() -> Array:
        # `assemble` would build the dual space anew, only to check the tensor against it.
        tensor.dat.zero()
        with tensor.dat.frozen_halo(op2.INC):
            for loop in loops:
                loop()
        return values_of(tensor)

    return assemble


def refiller(form: Form, tensor: Any) -> Callable[[], None]:
    """Return a function that fills again a matrix which Firedrake assembled from `form`."""
    from firedrake.assemble import get_assembler

    assembler = get_assembler(form, mat_type="aij")

    def assemble() -> None:
        assembler.assemble(tensor=tensor)

    return assemble


class _Blocks:
    """Where each cell's matrix entries go, for a space with two unknowns at every vertex.

    Entries are stored as a 2×2 block for each pair of neighbouring vertices.
    """

    def __init__(self, space: fd.FunctionSpace) -> None:
        from pyop2 import op2

        cells = space.mesh().cell_set
        vertices = space.cell_node_map().values
        count, corners = space.node_set.total_size, vertices.shape[1]
        keys = vertices[:, :, None].astype(np.int64) * count + vertices[:, None, :]
        pairs = np.sort(keys, axis=None)
        pairs = pairs[
            np.r_[True, pairs[1:] != pairs[:-1]]
        ]  # NumPy's `unique` takes ten times as long.
        self._rows, self._columns = (p.astype(PETSc.IntType) for p in np.divmod(pairs, count))
        blocks = np.searchsorted(pairs, keys).astype(PETSc.IntType)
        # A cell's kernel writes in the order (vertex, component, vertex, component).
        slots = np.zeros((cells.total_size, corners, 2, corners), dtype=PETSc.IntType)
        slots[: cells.size] = 2 * blocks[:, :, None, :]
        slots[:, :, 1] += 1
        block_rows = op2.Set(2 * len(pairs), comm=space.comm)
        self.map = op2.Map(cells, block_rows, 2 * corners**2, slots)
        self.entries = block_rows**2

    def places(self, unknowns: Array) -> tuple[Array, Array]:
        """The row and the column of each entry, from the numbers of each vertex's unknowns."""
        return np.repeat(unknowns[self._rows], 2, axis=1), np.tile(unknowns[self._columns], 2)


class _Stencil:
    """The same on a grid, where most of a cell's entries are zero and are not stored.

    An unknown has an entry with each one of its vertex. `across` says, by row and column, which
    fields also have one with each neighbour along an axis.
    """

    def __init__(self, space: fd.FunctionSpace, across: Array) -> None:
        from pyop2 import op2

        mesh, count, fields = space.mesh(), space.node_set.total_size, len(across)
        vertices = space.cell_node_map().values  # of the lowest cell in each column
        points = mesh.coordinates.dat.data_ro_with_halos[vertices]
        apart = points[:, None] - points[:, :, None]
        steps = np.abs(apart) > 1e-12
        is_next, is_near = steps.sum(axis=-1) == 1, steps.sum(axis=-1) <= 1
        # 0 is the vertex itself.
        side = is_next * (1 + 2 * steps.argmax(axis=-1) + (apart.sum(axis=-1) > 0))

        self._neighbours = np.full((count, 1 + 2 * points.shape[-1]), -1, PETSc.IntType)
        (cell, own, other), layers = np.nonzero(is_near), np.arange(mesh.layers - 1)
        self._neighbours[vertices[cell, own, None] + layers, side[is_near][:, None]] = (
            vertices[cell, other, None] + layers
        )
        kept = self._kept = np.repeat(across[:, None], self._neighbours.shape[1], axis=1)
        kept[:, 0] = True  # by row, side and column
        place, width = np.cumsum(kept).reshape(kept.shape) - 1, int(kept.sum())
        shape = (vertices.shape[1], fields) * 2
        self._arity, stored = int(np.prod(shape)), width * count
        # Each zero has a spare entry of its own, or the additions would wait for one another.
        spare = stored + np.arange(self._arity).reshape(shape)
        slots = np.tile(spare.astype(PETSc.IntType), (mesh.cell_set.total_size, 1, 1, 1, 1))
        for row, column in np.ndindex(fields, fields):
            slot = width * vertices[:, :, None] + place[row, side, column]
            is_stored = is_near & kept[row, side, column]
            np.copyto(slots[: len(vertices), :, row, :, column], slot, where=is_stored)
        self.entries = op2.Set(stored + self._arity, comm=space.comm)
        per_layer = np.where(slots[0] < stored, width, 0).ravel()
        self.map = op2.Map(mesh.cell_set, self.entries, self._arity, slots, offset=per_layer)

    def places(self, unknowns: Array) -> tuple[Array, Array]:
        row, side, column = np.nonzero(self._kept)
        padded = np.concatenate([unknowns, -np.ones_like(unknowns[:1])])
        spare = np.full(self._arity, -1, dtype=unknowns.dtype)
        columns = padded[self._neighbours[:, side], column]
        return np.append(unknowns[:, row], spare), np.append(columns, spare)


def _sparsity(form: Form, kept: dict[str, Any], is_symmetric: bool) -> _Blocks | _Stencil:
    space = form.arguments()[0].function_space()
    if space.extruded:
        # In the symmetric systems, no field's flux depends on another field.
        across = np.eye(space.value_size, dtype=bool) | (not is_symmetric)
        return _Stencil(space, across & bool(extract_type(form, Grad)))
    blocks: _Blocks = kept.get("blocks") or kept.setdefault("blocks", _Blocks(space))
    return blocks


def _cell_loops(form: Form, target: Any, sparsity: _Blocks | _Stencil) -> list[Callable[[], None]]:
    from firedrake.tsfc_interface import compile_form
    from pyop2 import op2
    from tsfc.ufl_utils import extract_firedrake_constants

    mesh, constants = form.ufl_domain(), extract_firedrake_constants(form)
    loops = []
    for kernel in (compiled.kinfo for compiled in compile_form(form, "form")):
        functions = [form.coefficients()[number] for number, _ in kernel.coefficient_numbers]
        loops.append(
            op2.ParLoop(
                kernel.kernel,
                mesh.cell_set,
                target(op2.INC, sparsity.map),
                *(f.dat(op2.READ, f.cell_node_map()) for f in (mesh.coordinates, *functions)),
                *(constants[number].dat(op2.READ) for number in kernel.constant_numbers),
            )
        )
    return loops


def matrix_assembler(
    form: Form, fixed: Array, kept: dict[str, Any], is_symmetric: bool
) -> Callable[[], PETSc.Mat]:
    """Return an assembler of a form over cells. `kept` holds what one space's matrices share.

    Firedrake's assembler searches the sparse matrix for every entry of every cell, which takes
    several times as long as computing the entries. This runs the same kernel straight into
    known places.
    """
    from pyop2 import op2

    space = form.arguments()[0].function_space()
    sparsity = _sparsity(form, kept, is_symmetric)
    marker = fd.Function(space)
    marker.dat.data_wo[...] = fixed.reshape(-1, space.value_size)
    unknowns = space.dof_dset.lgmap.indices.reshape(-1, space.value_size)
    # PETSc drops entries with a negative index.
    free = np.where(marker.dat.data_ro_with_halos > 0, -1, unknowns).astype(PETSc.IntType)
    rows, columns = sparsity.places(free)
    diagonal = unknowns.ravel()[: fixed.size][fixed]
    entries = np.ones(rows.size + len(diagonal))
    computed = entries[: rows.size]  # which the kernels write into
    target = op2.Dat(sparsity.entries, computed, dtype=float)
    loops = list(map(_bare, _cell_loops(form, target, sparsity)))
    matrix = PETSc.Mat().create(space.comm)
    matrix.setSizes(((fixed.size, None), (fixed.size, None)), bsize=space.value_size)
    matrix.setType("aij")
    matrix.setPreallocationCOO(np.append(rows, diagonal), np.append(columns, diagonal))

    def assemble() -> PETSc.Mat:
        computed.fill(0)
        for loop in loops:
            loop()
        matrix.setValuesCOO(entries)
        return matrix

    return assemble
