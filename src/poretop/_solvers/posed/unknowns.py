"""The unknowns of one solve as one array: its fields, and after them its single numbers."""

from collections.abc import Callable, Sequence

import firedrake as fd
import numpy as np
import ufl
from ufl import Form
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from poretop._meshes.arrays import Array
from poretop._solvers.assembly.assemblers import (
    Assembler,
    along_number,
    is_number,
    kept_number,
    kept_vector,
)

Functions = Sequence[fd.Function]


def read(functions: Functions) -> Array:
    return np.concatenate([each.dat.data_ro.ravel() for each in functions])


def pieces(functions: Functions, values: Array) -> list[Array]:
    return np.split(values, np.cumsum([each.dat.data_ro.size for each in functions])[:-1])


def write(functions: Functions, values: Array) -> None:
    for function, own in zip(functions, pieces(functions, values), strict=True):
        function.dat.data_wo[...] = own.reshape(function.dat.data_ro.shape)


class Unknowns:
    """Each method takes functions in the order of these: the same, their tests or their rates."""

    def __init__(self, functions: Functions) -> None:
        self.functions = functions
        self.fields = [each for each in functions if not is_number(each)]
        self.numbers = len(functions) - len(self.fields)
        assert all(map(is_number, functions[len(self.fields) :]))
        self.field_values: int = sum(each.dat.data_ro.size for each in self.fields)  # on this rank
        spaces = [each.function_space() for each in self.fields]
        self._space = fd.MixedFunctionSpace(spaces) if len(spaces) > 1 else next(iter(spaces), None)

    def along_fields(self, form: Form, functions: Functions, argument: Callable[..., Expr]) -> Form:
        """Return the derivative by the fields, with one more argument of this kind."""
        if not self.fields or form.empty():
            return Form([])
        whole = argument(self._space)
        directions = fd.split(whole) if len(self.fields) > 1 else [whole]
        pairs = zip(functions, directions, strict=False)
        return expand_derivatives(sum(ufl.derivative(form, *pair) for pair in pairs))

    def along_numbers(self, form: Form, functions: Functions) -> list[Form]:
        """Return the derivative by each single number."""
        numbers = functions[len(self.fields) :]
        return [form if form.empty() else along_number(form, each) for each in numbers]

    def on_fields(self, form: Form) -> Assembler[Array]:
        """Return what assembles a form in the fields' test function, which may be empty."""
        return (lambda: np.zeros(self.field_values)) if form.empty() else kept_vector(form)

    def slopes(self, form: Form, functions: Functions) -> Assembler[Array]:
        """Return what assembles the derivative of a number by all of the functions' values."""
        by_fields = self.on_fields(self.along_fields(form, functions, fd.TestFunction))
        forms = self.along_numbers(form, functions)
        by_numbers = [float if each.empty() else kept_number(each) for each in forms]
        return lambda: np.append(by_fields(), [each() for each in by_numbers])
