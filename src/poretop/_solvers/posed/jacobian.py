"""The Jacobian of posed equations: its assembly, its solver, and what can be wrong with it."""

import logging

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl import Form

from poretop._cases.settings import Solver
from poretop._meshes.arrays import Array
from poretop._solvers.assembly.assemblers import constants_in, kept_refill
from poretop._solvers.assembly.boxes import on_boxes
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.equations import Field
from poretop._solvers.linear.bordered import Border
from poretop._solvers.linear.field_split import Block, FieldSplit
from poretop._solvers.linear.lu import Lu
from poretop._solvers.posed.unknowns import Unknowns

log = logging.getLogger(__name__)

DIRECT_LIMIT = 10_000  # unknowns in 3D, beyond which multigrid is the faster
# Of one iterative solve. Its users correct what it leaves, and measure each field by itself.
ITERATIVE_TOLERANCE = 1e-3


def _is_iterative(unknowns: Unknowns, domain: Domain, settings: Solver) -> bool:
    if unknowns.numbers or settings.petsc_options:
        return False
    if settings.method != "auto":
        return settings.method == "iterative"
    return domain.dimension == 3 and domain.total(unknowns.field_values) > DIRECT_LIMIT


def _block_of(field: fd.Function) -> Block:
    is_continuous = field.ufl_element().sobolev_space.name == "H1"
    return Block(field.dat.data_ro.size, field.function_space().block_size, is_continuous)


class Jacobian:
    """The rows and columns of held values are those of the identity."""

    def __init__(
        self,
        residual: Form,
        fields: list[Field],
        unknowns: Unknowns,
        domain: Domain,
        settings: Solver,
    ) -> None:
        """`residual` holds the fields' stand-ins for their test functions."""
        values, tests = unknowns.functions, [field.test for field in fields]
        self._domain, self._options = domain, settings.petsc_options
        self._is_free = ~np.concatenate([field.is_held for field in fields])
        self._border, self._count = Border(domain.comm, unknowns.numbers), unknowns.numbers
        of_fields = unknowns.along_fields(residual, tests, fd.TestFunction)
        of_numbers = unknowns.along_numbers(residual, tests)
        form = unknowns.along_fields(of_fields, values, fd.TrialFunction)
        self._columns = list(map(unknowns.on_fields, unknowns.along_numbers(of_fields, values)))
        self._rows = [unknowns.slopes(each, values) for each in of_numbers]
        # The functions and constants on which it depends.
        held = [residual] if self._count else [form]
        self.inputs = [x for each in held for x in (*each.coefficients(), *constants_in(each))]
        self.is_empty = bool(unknowns.fields) and form.empty()

        self._inner: PETSc.Mat | None = None
        self._iterative: FieldSplit | None = None
        self._lu: Lu | None = None
        if unknowns.fields and not self.is_empty:
            tensor = fd.assemble(form := on_boxes(form), mat_type="aij")
            self._matrix = self._inner = tensor.petscmat
            self._refill = kept_refill(form, tensor)
            held_rows = self._matrix.getOwnershipRange()[0] + np.flatnonzero(~self._is_free)
            self._held_rows = held_rows.astype(PETSc.IntType)
            if _is_iterative(unknowns, domain, settings):
                self._iterative = FieldSplit(self._matrix, list(map(_block_of, unknowns.fields)))

    @property
    def is_exact(self) -> bool:
        """Whether a solve is right to rounding."""
        return not self._iterative

    def assemble(self) -> None:
        if self._inner is not None:
            self._refill()
            self._inner.zeroRowsColumns(self._held_rows, 1.0)
        if self._count:
            is_free = self._is_free[: -self._count]
            columns = np.array([is_free * each().ravel() for each in self._columns])
            rows, corner = np.hsplit(np.array([each() for each in self._rows]), [len(is_free)])
            self._matrix = self._border.around(self._inner, columns, is_free * rows, corner)
            self._lu = None

    def is_finite(self) -> bool:
        return bool(np.isfinite(self._matrix.norm(PETSc.NormType.FROBENIUS)))

    def _factors(self) -> Lu:
        if not self._lu:
            self._lu = Lu(self._matrix, with_mumps=True, is_repeatable=True, given=self._options)
        return self._lu

    def has_zero_pivot(self) -> bool:
        return not self._iterative and self._factors().is_singular()

    def solve(
        self, load: Array, transposed: bool = False, tolerance: float = ITERATIVE_TOLERANCE
    ) -> Array:
        if self._iterative:
            if self._domain.total(not np.isfinite(load).all()):
                return np.full_like(load, np.nan)
            solution = self._iterative.solve(load, transposed, tolerance)
            if solution is not None:
                return solution
            log.warning("Multigrid does not suit these equations; using an LU factorisation.")
            self._iterative = None
        return self._border.shared(self._factors().solve(self._border.owned(load), transposed))

    def error_in(self, known: Array) -> Array:
        """Solve for the load whose solution is `known`, and return by how much that is missed.

        Rounding hides a singular matrix from its factorisation, but not from this.
        """
        given, load = self._matrix.createVecs()
        given.array_w[:] = self._border.owned(known)
        self._matrix.mult(given, load)
        return self.solve(self._border.shared(np.array(load.array_r)), tolerance=1e-9) - known
