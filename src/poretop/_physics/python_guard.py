"""Refuses what Python would silently get wrong about a UFL expression in a user's code.

To Python, `order == 1` asks whether two formulas are the same, and `math.exp(c)` asks for one
number where there is a field. Each kind of expression has its own methods for those. So they are
not replaced: their calls are watched while the user's code runs.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Real
from types import FrameType
from typing import Any

from ufl.classes import (
    Argument,
    Coefficient,
    Condition,
    GeometricQuantity,
    Indexed,
    ScalarValue,
    Zero,
)
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals

from poretop._errors import PoretopError

# These know what they ask of an expression.
_LIBRARIES = ("ufl", "firedrake", "finat", "pyadjoint", "poretop", "tsfc", "pyop2", "gem")
_AS_NUMBER = "Write float(...) around it, as in `float(self.order) == 1`"


def one_number(value: Any, varying: Sequence[Expr]) -> float | None:
    """Return the one number that `value` stands for, if it holds no field and none of `varying`."""
    if not isinstance(value, Expr):
        return float(value) if isinstance(value, Real) else None
    if value.ufl_shape or value.ufl_free_indices or isinstance(value, Condition):
        return None
    for each in traverse_unique_terminals(value):
        is_field = isinstance(each, Argument | Coefficient | GeometricQuantity)
        if is_field or any(each is other for other in varying):
            return None
    return float(value)


class _Checks:
    def __init__(self, varying: Sequence[Expr]) -> None:
        self.number = partial(one_number, varying=varying)

    def equality(self, expression: Expr, other: Any = None) -> None:
        own, theirs = self.number(expression), self.number(other)
        if own is not None:
            if own == theirs and expression is not other:
                raise PoretopError(
                    f"== compares formulas, and so is false for a key of {own:g}. {_AS_NUMBER}"
                )
        # A sum of terms may well be set against the 0 that it began as.
        elif isinstance(other, Real) and (other != 0 or _is_bare(expression)):
            raise PoretopError(
                "== and != compare formulas, and not a field's values. Use ufl.conditional, "
                "with ufl.eq, < or >"
            )

    def truth(self, expression: Expr) -> None:
        if self.number(expression) == 0:
            raise PoretopError(f"a formula is always true, even for a key of 0. {_AS_NUMBER}")

    def lookup(self, expression: Expr) -> None:
        own = self.number(expression)
        if own is not None and own.is_integer():
            raise PoretopError(
                f"a set or a dictionary cannot find a key by its value. {_AS_NUMBER}"
            )

    def conversion(self, expression: Expr, *_: Any) -> None:
        if self.number(expression) is None:
            raise PoretopError(
                "this needs one number, and gets what varies from place to place or in time. "
                "Use UFL's functions, such as ufl.exp in place of math.exp"
            )


def _is_bare(expression: Expr) -> bool:
    return bool(expression._ufl_is_terminal_) or isinstance(expression, Indexed)


@contextmanager
def guarded(*varying: Expr) -> Iterator[None]:
    """Watch the code that runs within. `varying` are constants that stand for no one number."""
    checks = _Checks(varying)
    by_method: dict[str, Callable[..., None]] = {
        **dict.fromkeys(("__eq__", "expr_equals", "__ne__", "_ne"), checks.equality),
        **dict.fromkeys(("__hash__", "compute_expr_hash"), checks.lookup),
        **dict.fromkeys(("__float__", "__complex__", "__round__"), checks.conversion),
        "__bool__": checks.truth,
    }

    def watch(frame: FrameType, event: str, _: object) -> None:
        code = frame.f_code
        if event != "call" or code.co_name not in by_method or not frame.f_back:
            return
        if frame.f_back.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
            return
        arguments = [frame.f_locals[name] for name in code.co_varnames[: code.co_argcount]]
        own = arguments[0] if arguments else None
        if isinstance(own, Expr) and not isinstance(own, ScalarValue | Zero):
            by_method[code.co_name](*arguments)

    earlier = sys.getprofile()
    sys.setprofile(watch)
    try:
        yield
    finally:
        # A profiler that is written in C cannot be put back.
        sys.setprofile(earlier if callable(earlier) else None)
