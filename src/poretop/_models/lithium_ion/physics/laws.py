"""A BPX file's functions in the form in which a solve calls them, thousands of times."""

import ctypes
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
import ufl

from poretop._meshes.arrays import Array
from poretop._models.lithium_ion.parameters.functions import (
    KNOWN,
    Expression,
    Function,
    Sum,
    value_at,
)
from poretop._solvers.assembly.pointwise import compiled_function

LEAST_SHARE = 1e-6  # of its value at the start, below which no conductivity or diffusivity falls
_UFL: Any = SimpleNamespace(**{name: getattr(ufl, name.replace("log", "ln")) for name in KNOWN})


@lru_cache(256)
def _compiled(text: str) -> Callable[..., None]:
    return compiled_function(lambda x: Expression(text).formula(x, _UFL))


def _scaled(factor: float, expression: Expression) -> Function:
    kernel, scale = _compiled(expression.text), ctypes.c_double(factor)

    def evaluate(x: Array) -> tuple[Array, Array]:
        rows: Any = np.empty((3, *x.shape))
        rows[0] = x
        kernel(ctypes.c_long(x.size), scale, ctypes.byref(ctypes.c_double.from_buffer(rows)))
        return rows[1], rows[2]

    return evaluate


def is_constant(function: Function) -> bool:
    if isinstance(function, Sum):
        return all(is_constant(term) for _, term in function.terms)
    return isinstance(function, Expression) and function.is_constant


def fast(function: Function, factor: float = 1.0) -> Function:
    """Return it times `factor`, with its expressions compiled where that can be done."""
    if isinstance(function, Sum) and len(function.terms) == 1:
        return fast(function.terms[0][1], factor * function.terms[0][0])
    if isinstance(function, Sum):
        return Sum(*((factor * own, fast(term)) for own, term in function.terms))
    if isinstance(function, Expression) and not function.is_constant:
        with suppress(ArithmeticError, ValueError, ImportError, AttributeError, TypeError):
            return _scaled(factor, function)
    return Sum((factor, function))


def floored(function: Function, typical: float) -> Function:
    """Return it with a floor, since a fit can turn negative beyond the range of its data."""
    least, function = LEAST_SHARE * value_at(function, typical), fast(function)

    def evaluate(x: Array) -> tuple[Array, Array]:
        values, slopes = function(x)
        if values.min(initial=1) > 0:
            return values + least, slopes
        return np.where(values > 0, values, 0) + least, np.where(values > 0, slopes, 0)

    return evaluate
