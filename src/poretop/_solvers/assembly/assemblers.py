"""Forms that are assembled again and again, with all of the symbolic work done once."""

import logging
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, TypeVar

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from ufl import Form
from ufl.algorithms import expand_derivatives, extract_type

from poretop._meshes.arrays import Array
from poretop._solvers.assembly import internals
from poretop._solvers.assembly.boxes import on_boxes

log = logging.getLogger(__name__)

T = TypeVar("T")
Assembler = Callable[[], T]


@cache
def _warn_once(cause: str) -> None:
    log.warning("Firedrake's internals have changed (%s); using its slower assembler.", cause)


def _fastest(
    internal: Callable[[], Assembler[T]], public: Callable[[], Assembler[T]]
) -> Assembler[T]:
    """Build the first assembler or, if that or its first call fails as an old interface does,
    the second."""
    chosen: Assembler[T] | None = None

    def assemble() -> T:
        nonlocal chosen
        if chosen is None and not os.getenv("PORETOP_PUBLIC_ASSEMBLER"):
            try:
                result = (candidate := internal())()
            except (ImportError, AttributeError, TypeError) as error:
                _warn_once(repr(error))
            else:
                chosen = candidate
                return result
        chosen = chosen or public()
        return chosen()

    return assemble


def constants_in(form: Form) -> list[fd.Constant]:
    return sorted(extract_type(form, fd.Constant), key=lambda constant: constant.count())


def kept_vector(form: Form) -> Assembler[Array]:
    """Return a function that assembles a linear form."""
    return _fastest(
        lambda: internals.vector_assembler(on_boxes(form)),
        lambda: lambda: internals.values_of(fd.assemble(form)),
    )


def kept_number(form: Form) -> Assembler[float]:
    """Return a function that assembles a form with no arguments."""
    return _fastest(
        lambda: internals.scalar_assembler(on_boxes(form)),
        lambda: lambda: float(fd.assemble(form)),
    )


def is_number(function: fd.Function) -> bool:
    """Whether it is one number for the whole domain, which every rank has."""
    return bool(function.ufl_element().family() == "Real")


def along_number(form: Form, number: fd.Function) -> Form:
    """Return the derivative by a function that `is_number`. It has no more arguments."""
    one = fd.Function(number.function_space())
    one.dat.data[...] = 1
    return expand_derivatives(ufl.derivative(form, number, one))


def _kept_slope(form: Form, function: fd.Function) -> Assembler[Array]:
    if not is_number(function):
        return kept_vector(fd.derivative(form, function))
    slope = along_number(form, function)
    assemble = float if slope.empty() else kept_number(slope)
    return lambda: np.array([assemble()])


def kept_refill(form: Form, tensor: Any) -> Assembler[None]:
    """Return a function that assembles a bilinear form again, into its first matrix."""

    def public() -> None:
        fd.assemble(form, tensor=tensor)

    return _fastest(lambda: internals.refiller(form, tensor), lambda: public)


class Functional:
    """A form's value over the whole electrode, and its derivatives by the functions in it."""

    def __init__(self, form: Form, copies: int, *functions: fd.Function) -> None:
        self.form, self._copies, self._functions = form, copies, functions
        self._derivatives: dict[int, Assembler[Array]] = {}
        self._assemble = kept_number(form)

    def __call__(self) -> float:
        """The value for what the functions hold now."""
        return self._copies * self._assemble()

    def by_function(self, index: int, seed: float) -> Array | None:
        """The derivative by one of the functions, if the form has it."""
        function = self._functions[index]
        if function not in self.form.coefficients():
            return None
        if index not in self._derivatives:
            self._derivatives[index] = _kept_slope(self.form, function)
        return seed * self._copies * self._derivatives[index]()


def _public_matrix_assembler(form: Form, fixed: Array) -> Assembler[PETSc.Mat]:
    tensor = fd.assemble(form, mat_type="aij")
    matrix = tensor.petscmat
    rows = (matrix.getOwnershipRange()[0] + np.flatnonzero(fixed)).astype(PETSc.IntType)

    def assemble() -> PETSc.Mat:
        fd.assemble(form, tensor=tensor)
        matrix.zeroRowsColumns(rows, 1.0)
        return matrix

    return assemble


def grounding(form: Form) -> Assembler[Array] | None:
    """Return an assembler of the lumped diagonal that a bilinear form has from the boundary."""
    outer = Form([each for each in form.integrals() if each.integral_type() != "cell"])
    if outer.empty() or (outer := expand_derivatives(outer)).empty():
        return None
    ones = fd.Function(form.arguments()[1].function_space()).assign(1)
    return kept_vector(fd.action(outer, ones))


class Matrix(ABC):
    """A bilinear form whose rows and columns in `fixed` are those of the identity."""

    fixed: Array
    matrix: PETSc.Mat

    @abstractmethod
    def assemble(self) -> PETSc.Mat: ...

    @abstractmethod
    def diagonal(self) -> Array: ...

    def with_entries(self) -> PETSc.Mat:
        """Return the matrix in a form that any of PETSc's solvers can read."""
        return self.matrix

    @cached_property
    def _vectors(self) -> tuple[PETSc.Vec, PETSc.Vec]:
        return tuple(self.matrix.createVecs())

    def __matmul__(self, vector: Array) -> Array:
        given, product = self._vectors
        given.array_w[:] = vector
        self.matrix.mult(given, product)
        return np.array(product.array_r)


class KeptMatrix(Matrix):
    """A sparse matrix. Those of one space share the dictionary `kept`."""

    def __init__(
        self, form: Form, fixed: Array, kept: dict[str, Any], is_symmetric: bool = True
    ) -> None:
        self.fixed, self._grounds = fixed.ravel(), grounding(form)
        cells = Form(form.integrals_by_type("cell"))
        self._over_cells = _fastest(
            lambda: internals.matrix_assembler(on_boxes(cells), self.fixed, kept, is_symmetric),
            lambda: _public_matrix_assembler(cells, self.fixed),
        )
        self.assemble()
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, is_symmetric)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)

    def assemble(self) -> PETSc.Mat:
        self.matrix = self._over_cells()
        if self._grounds:
            self._vectors[0].array_w[:] = np.where(self.fixed, 0, self._grounds().ravel())
            self.matrix.setDiagonal(self._vectors[0], PETSc.InsertMode.ADD_VALUES)
        return self.matrix

    def diagonal(self) -> Array:
        return np.array(self.matrix.getDiagonal(self._vectors[1]).array_r)
