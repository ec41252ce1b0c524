"""The equations of an implicit step on a grid that is one cell wide, such as that of a flat cell.

With so few vertices, the general assembler spends its time on calls and not on arithmetic. So the
system's own integrands are compiled into the loops of column.c.
"""

import ctypes
from pathlib import Path

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, expand_indices
from ufl.classes import Grad, Indexed
from ufl.core.expr import Expr

from poretop._meshes.arrays import Array
from poretop._solvers.assembly import internals
from poretop._solvers.assembly.pointwise import Program, Slopes
from poretop._solvers.nonlinear.condensed import Integrands

_HEAD = "static inline void {}(const double *const *data, long cell, long v, double h, double {})"


class _Leaves:
    """Says where C finds each function and constant, at the vertex `v` of a cell of height `h`."""

    def __init__(self, state: fd.Function) -> None:
        self._state, self.terminals = state, dict[Expr, int]()

    def __call__(self, node: Expr) -> tuple[str, Slopes] | None:
        terminal, index = node.ufl_operands if isinstance(node, Indexed) else (node, ())
        index = list(map(int, index))
        if is_gradient := isinstance(terminal, Grad):
            (terminal,), axis = terminal.ufl_operands, index.pop()
            if axis == 0:
                return "0", {}
        if not isinstance(terminal, fd.Function | fd.Constant):
            return None
        number, part = self.terminals.setdefault(terminal, len(self.terminals)), sum(index)
        size = terminal.ufl_shape[0] if index else 1

        def at(row: str) -> str:
            return f"data[{number}][{size} * ({row}) + {part}]"

        if isinstance(terminal, fd.Constant):
            return at("0"), {}
        slopes = {part + size * is_gradient: "1"} if terminal is self._state else {}
        if is_gradient:
            return f"({at('cell + 1')} - {at('cell')}) / h", slopes
        return at("cell" if terminal.ufl_element().embedded_superdegree == 0 else "v"), slopes


def _source_code(system: Integrands, rate: Expr, leaves: _Leaves) -> str:
    height, columns = fd.SpatialCoordinate(system.domain.mesh)[1], len(system.state)
    # Against a test function whose gradient is 1, the integrand is the flux.
    slope = fd.Constant(np.zeros(system.spread))
    transport = expand_indices(expand_derivatives(system.transport(height * slope)))
    fluxes = [
        ufl.replace(transport, dict(zip(slope, unit, strict=True)))
        for unit in np.eye(system.spread).tolist()
    ]
    program = Program(leaves)
    results = list(enumerate(map(program.add, [*system.source(rate), *fluxes])))
    values = [f"out[{i}] = {value};" for i, (value, _) in results]
    slopes = [f"out[{i}][{j}] = {name};" for i, (_, own) in results for j, name in own.items()]
    return "\n".join(
        [
            f"#include <math.h>\nenum {{ COLUMNS = {columns}, SPREAD = {system.spread} }};",
            *(_HEAD.format("values_at", "*out"), "{", *program.lines, *values, "}"),
            _HEAD.format("slopes_at", "(*out)[COLUMNS + SPREAD]"),
            *("{", *program.lines, *slopes, "}"),
            Path(__file__).with_suffix(".c").read_text(encoding="utf-8"),
        ]
    )


class ColumnEquations:
    """As `CondensedEquations`, for a state that is the same on both sides of the grid."""

    def __init__(self, system: Integrands, weight: fd.Constant, past: fd.Function) -> None:
        self._domain, leaves = system.domain, _Leaves(system.state)
        rate = fd.as_vector([weight * a + b for a, b in zip(system.state, past, strict=True)])
        self._library = internals.compiled(_source_code(system, rate, leaves))
        cells, columns = system.domain.lattice.shape[-1], len(system.state)
        self._heights, self._share = np.zeros(cells), np.zeros(1)
        self._load, self._result, self._output_row = np.zeros((3, *system.fixed.shape))
        self._terminals = leaves.terminals  # C holds their addresses, so they must stay alive.
        # As `column` in column.c.
        self._arrays: list[Array] = [
            np.array([each.dat.data_ro.ctypes.data for each in self._terminals]),
            self._heights,
            1.0 - system.fixed,
            np.zeros((cells + 1, (columns - 1) * (columns + 2) + 2 * system.spread**2)),
            *(self._load, self._result, self._output_row, self._share),
        ]
        self._record = np.array([cells, *(each.ctypes.data for each in self._arrays)])
        self._pointer = ctypes.c_void_p(self._record.ctypes.data)

    def begin(self) -> None:
        across, along = self._domain.lattice.lines
        self._heights[:], self._share[:] = np.diff(along), np.ptp(across) / 2

    def residual(self) -> Array:
        self._library.residual(self._pointer)
        return np.array(self._result)

    def linearise(self) -> tuple[Array, Array]:
        self._library.linearise(self._pointer)
        return np.array(self._output_row), np.array(self._result)

    def solve(self, load: Array) -> Array:
        self._load[...] = load
        self._library.solve(self._pointer)
        return np.array(self._result)
