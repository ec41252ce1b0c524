"""Forms that are assembled again and again, with all of the symbolic work done once."""

from functools import cached_property

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from firedrake.tsfc_interface import KernelInfo, compile_form
from pyop2 import op2
from tsfc.ufl_utils import extract_firedrake_constants
from ufl import Form

from poretop._geometry.grid import Array


class KeptVector:
    """A linear form."""

    def __init__(self, form: Form) -> None:
        self._assembler = get_assembler(form)
        self._tensor = self._assembler.allocate()

    def __call__(self) -> Array:
        # `assemble` would build the dual space anew, only to check the tensor against it.
        self._tensor.dat.zero()
        self._assembler.execute_parloops(self._tensor)
        return np.array(self._tensor.dat.data_ro)


class Functional:
    """A form's value over the whole electrode, as an operator on the functions in it."""

    space = None

    def __init__(self, form: Form, copies: int, *functions: fd.Function) -> None:
        self._form, self._copies, self._functions = form, copies, functions
        self._assembler = get_assembler(form)

    def __call__(self) -> float:
        """The value for what the functions hold now."""
        return self._copies * float(self._assembler.assemble())

    def apply(self, *inputs: Array) -> float:
        for function, values in zip(self._functions, inputs, strict=True):
            function.dat.data_wo[...] = values
        return self()

    @cached_property
    def _derivatives(self) -> list[KeptVector | None]:
        used = self._form.coefficients()
        return [
            KeptVector(fd.derivative(self._form, function)) if function in used else None
            for function in self._functions
        ]

    def pull_back(self, seed: float) -> list[Array | None]:
        return [seed * self._copies * by() if by else None for by in self._derivatives]


class Sparsity:
    """Where each cell's matrix entries go, for a space with two unknowns at every vertex.

    Entries are stored as a 2×2 block for each pair of neighbouring vertices.
    """

    def __init__(self, space: fd.FunctionSpace) -> None:
        self.space = space
        cells = space.mesh().cell_set
        vertices = space.cell_node_map().values
        count, corners = space.node_set.total_size, vertices.shape[1]
        keys = vertices[:, :, None].astype(np.int64) * count + vertices[:, None, :]
        pairs = np.unique(keys)
        self.rows, self.columns = (part.astype(PETSc.IntType) for part in np.divmod(pairs, count))
        blocks = np.searchsorted(pairs, keys).astype(PETSc.IntType)
        # A cell's kernel writes in the order (vertex, component, vertex, component).
        slots = np.zeros((cells.total_size, corners, 2, corners), dtype=PETSc.IntType)
        slots[: cells.size] = 2 * blocks[:, :, None, :]
        slots[:, :, 1] += 1
        block_rows = op2.Set(2 * len(pairs), comm=space.comm)
        self.map = op2.Map(cells, block_rows, 2 * corners**2, slots)
        self.block_rows = block_rows**2


class KeptMatrix:
    """A symmetric bilinear form over cells, with the rows and columns in `fixed` made identity.

    Firedrake's assembler searches the sparse matrix for every entry of every cell, which takes
    several times as long as computing the entries. This runs the same kernel straight into
    known places.
    """

    def __init__(self, form: Form, sparsity: Sparsity, fixed: Array | None = None) -> None:
        space = sparsity.space
        owned = space.dof_dset.size * 2
        self.fixed = np.zeros(owned, dtype=bool) if fixed is None else fixed.ravel()
        marker = fd.Function(space)
        marker.dat.data_wo[...] = self.fixed.reshape(-1, 2)
        unknowns = space.dof_dset.lgmap.indices.reshape(-1, 2)
        # PETSc drops entries with a negative index.
        free = np.where(marker.dat.data_ro_with_halos > 0, -1, unknowns).astype(PETSc.IntType)
        rows = np.repeat(free[sparsity.rows], 2, axis=1)
        columns = np.tile(free[sparsity.columns], 2)
        diagonal = unknowns.ravel()[:owned][self.fixed]
        self._entries = np.ones(rows.size + len(diagonal))
        self._computed = self._entries[: rows.size]  # which the kernels write into
        self._dat = op2.Dat(sparsity.block_rows, self._computed, dtype=float)
        self._loops = [
            self._cell_loop(form, kernel.kinfo, sparsity) for kernel in compile_form(form, "form")
        ]
        self.matrix = PETSc.Mat().create(space.comm)
        self.matrix.setSizes(((owned, None), (owned, None)), bsize=2)
        self.matrix.setType("aij")
        self.matrix.setPreallocationCOO(np.append(rows, diagonal), np.append(columns, diagonal))
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._input, self._output = self.matrix.createVecs()

    def _cell_loop(self, form: Form, kernel: KernelInfo, sparsity: Sparsity) -> op2.Parloop:
        mesh = sparsity.space.mesh()
        functions = [form.coefficients()[number] for number, _ in kernel.coefficient_numbers]
        constants = extract_firedrake_constants(form)
        return op2.ParLoop(
            kernel.kernel,
            mesh.cell_set,
            self._dat(op2.INC, sparsity.map),
            *(f.dat(op2.READ, f.cell_node_map()) for f in (mesh.coordinates, *functions)),
            *(constants[number].dat(op2.READ) for number in kernel.constant_numbers),
        )

    def assemble(self) -> None:
        self._computed.fill(0)
        for loop in self._loops:
            loop()
        self.matrix.setValuesCOO(self._entries)

    def diagonal(self) -> Array:
        return np.array(self.matrix.getDiagonal(self._output).array_r)

    def __matmul__(self, vector: Array) -> Array:
        self._input.array_w[:] = vector
        self.matrix.mult(self._input, self._output)
        return np.array(self._output.array_r)
