"""A BPX file's functions of one variable. An expression is data: Python never executes it."""

import ast
import operator
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, Protocol

import numpy as np

from poretop._geometry.grid import Array

KNOWN = ("exp", "tanh", "cosh", "sinh", "sqrt", "log")
MAX_LENGTH, MAX_DEPTH = 20_000, 200
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda value: value,
}
_STEP = 1e-30  # along the imaginary axis, which gives a slope with no rounding error

Formula = Callable[[Any, ModuleType], Any]  # of x, with the module that has `exp` and the rest


class Function(Protocol):
    def __call__(self, x: Array) -> tuple[Array, Array]:
        """Values and slopes."""
        ...


def _formula(node: ast.expr, depth: int = 0) -> Formula:
    if depth > MAX_DEPTH:
        raise ValueError("is nested too deeply")
    match node:
        case ast.Name("x"):
            return lambda x, _: x
        case ast.Constant(int() | float() as written) if not isinstance(written, bool):
            number = np.float64(written)  # Python's whole numbers could grow without end.
            return lambda x, library: number if library is np else float(number)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            first, second = _formula(left, depth + 1), _formula(right, depth + 1)
            combine = _OPERATORS[type(sign)]
            return lambda x, library: combine(first(x, library), second(x, library))
        case ast.UnaryOp(unary, operand) if type(unary) in _OPERATORS:
            inner, apply = _formula(operand, depth + 1), _OPERATORS[type(unary)]
            return lambda x, library: apply(inner(x, library))
        case ast.Call(ast.Name(name), [argument], []) if name in KNOWN:
            inner = _formula(argument, depth + 1)
            return lambda x, library: getattr(library, name)(inner(x, library))
    raise ValueError(
        f"has '{ast.unparse(node)[:40]}'. An expression may hold only numbers, x, + - * / ** and "
        f"{', '.join(KNOWN)}"
    )


class Expression:
    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"is longer than the limit of {MAX_LENGTH:,} signs")
        try:
            self.formula = _formula(ast.parse(" ".join(text.split()), mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError, OverflowError) as error:
            raise ValueError(f"'{text[:40]}' is not an expression in x") from error

    def __call__(self, x: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            values = self.formula(x + _STEP * 1j, np) + np.zeros_like(x)
        return values.real, values.imag / _STEP


class Table:
    """Straight between its points, and level beyond them."""

    def __init__(self, x: Sequence[float], y: Sequence[float]) -> None:
        order = np.argsort(x)
        self._x, self._y = np.array(x, dtype=float)[order], np.array(y, dtype=float)[order]
        if len(x) < 2 or not (np.diff(self._x) > 0).all():
            raise ValueError("needs two points or more, each with another x")
        self._slopes = np.r_[0, np.diff(self._y) / np.diff(self._x), 0]

    def __call__(self, x: Array) -> tuple[Array, Array]:
        return np.interp(x, self._x, self._y), self._slopes[np.searchsorted(self._x, x)]


class Sum:
    """Of functions, each with a factor."""

    def __init__(self, *terms: tuple[float, Function]) -> None:
        self.terms = [term for term in terms if term[0]]

    def __call__(self, x: Array) -> tuple[Array, Array]:
        total = np.sum([factor * np.array(function(x)) for factor, function in self.terms], axis=0)
        return total[0], total[1]


def value_at(function: Function, x: float) -> float:
    return float(function(np.array([x]))[0][0])
