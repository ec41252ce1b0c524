"""A BPX file's functions of one variable. An expression is data: Python never executes it."""

import ast
import json
import operator
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, Protocol

import numpy as np

from poretop._meshes.arrays import Array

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
            self.formula = _formula(tree := ast.parse(" ".join(text.split()), mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError, OverflowError) as error:
            raise ValueError(f"'{text[:40]}' is not an expression in x") from error
        self.text = text
        self.is_constant = all(getattr(node, "id", "") != "x" for node in ast.walk(tree))

    def __call__(self, x: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            values = self.formula(x + _STEP * 1j, np) + np.zeros_like(x)
        return values.real, values.imag / _STEP


class Tabulated:
    """Straight between its points, and level beyond them."""

    def __init__(self, x: Sequence[float], y: Sequence[float]) -> None:
        if len(x) != len(y) or len(set(x)) < 2:
            raise ValueError("needs as many x as y, and two points or more")
        self._x, self._y = np.unique(np.array([x, y], dtype=float), axis=1)  # without repeats
        if (is_twice := np.diff(self._x) == 0).any():
            raise ValueError(f"has two values for x = {self._x[:-1][is_twice][0]:g}")
        self.ends = float(self._x[0]), float(self._x[-1])
        self._slopes = np.r_[0, np.diff(self._y) / np.diff(self._x), 0]

    def __call__(self, x: Array) -> tuple[Array, Array]:
        return np.interp(x, self._x, self._y), self._slopes[np.searchsorted(self._x, x)]


class Sum:
    """Of functions, each with a factor."""

    def __init__(self, *terms: tuple[float, Function]) -> None:
        self.terms = [term for term in terms if term[0]]

    def __call__(self, x: Array) -> tuple[Array, Array]:
        values, slopes = np.zeros((2, *np.shape(x)))
        for factor, function in self.terms:
            value, slope = function(x)
            values, slopes = values + factor * value, slopes + factor * slope
        return values, slopes


class LogActivity:
    """∫ χ d(ln c) from the initial concentration, as a function of c / c₀. For χ = 1 it is the
    logarithm."""

    def __init__(self, factor: Function, initial: float) -> None:
        self._logs = np.r_[np.linspace(-30, -4, 100, endpoint=False), np.arange(-4, 3, 0.002)]
        # Far beyond its data, a fitted factor can be anything.
        factors = np.nan_to_num(factor(initial * np.exp(self._logs))[0], nan=1).clip(0.01, 100)
        self._constant = float(factors[0]) if np.ptp(factors) == 0 else None
        if self._constant is None:
            from scipy.interpolate import PchipInterpolator

            self._factor = PchipInterpolator(self._logs, factors)
            self._integral = self._factor.antiderivative()

    def __call__(self, x: Array) -> tuple[Array, Array]:
        logs = np.log(x)
        if self._constant is not None:
            return self._constant * logs, self._constant / x
        factors = self._factor(within := logs.clip(self._logs[0], self._logs[-1]))
        return self._integral(within) - self._integral(0) + factors * (logs - within), factors / x


def function_of(text: str) -> Function:
    """Read a number, an expression in x, or a table as JSON with the keys x and y."""
    if not text.lstrip().startswith("{"):
        return Expression(text)
    try:
        table = json.loads(text)
        return Tabulated(*([float(value) for value in table[axis]] for axis in "xy"))
    except (KeyError, TypeError) as error:
        raise ValueError("as a table, should have a list x and a list y of numbers") from error


def tables_in(function: Function) -> list[Tabulated]:
    if isinstance(function, Sum):
        return [table for _, term in function.terms for table in tables_in(term)]
    return [function] if isinstance(function, Tabulated) else []


def value_at(function: Function, x: float) -> float:
    return float(function(np.array([x]))[0][0])
