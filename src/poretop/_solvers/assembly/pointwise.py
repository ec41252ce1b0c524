"""Turns scalar UFL expressions into C statements for their values and their derivatives."""

from collections.abc import Callable

import ufl
from ufl import classes
from ufl.core.expr import Expr

from poretop._solvers.assembly import internals

Slopes = dict[int, str]  # by the number of each variable on which a value depends
Leaf = Callable[[Expr], tuple[str, Slopes] | None]

# A value, and its derivative by each operand. {0} and {1} are the operands, and {y} is the value.
_RULES: dict[type, tuple[str, ...]] = {
    classes.Sum: ("{0} + {1}", "1", "1"),
    classes.Product: ("{0} * {1}", "{1}", "{0}"),
    classes.Division: ("{0} / {1}", "1 / {1}", "-{y} / {1}"),
    classes.Power: ("pow({0}, {1})", "{1} * pow({0}, {1} - 1)", "{y} * log({0})"),
    classes.Sqrt: ("sqrt({0})", "0.5 / {y}"),
    classes.Ln: ("log({0})", "1 / {0}"),
    classes.Exp: ("exp({0})", "{y}"),
    classes.Tanh: ("tanh({0})", "1 - {y} * {y}"),
    classes.Cosh: ("cosh({0})", "sinh({0})"),
    classes.Sinh: ("sinh({0})", "cosh({0})"),
    classes.Abs: ("fabs({0})", "copysign(1, {0})"),
    classes.GE: ("{0} >= {1}", "0", "0"),
    classes.Conditional: ("{0} ? {1} : {2}", "0", "{0}", "!{0}"),
}


class Program:
    """Differentiates in forward mode. Raises `NotImplementedError` for an unknown operation."""

    def __init__(self, leaf: Leaf) -> None:
        """`leaf` gives the C for an expression that stands for data, and None for any other."""
        self._leaf, self._known, self.lines = leaf, dict[Expr, tuple[str, Slopes]](), list[str]()

    def _named(self, code: str) -> str:
        self.lines.append(f"const double t{len(self.lines)} = {code};")
        return f"t{len(self.lines) - 1}"

    def _computed(self, node: Expr) -> tuple[str, Slopes]:
        if isinstance(node, classes.ScalarValue | classes.Zero):
            return f"({float(node)!r})", {}
        if found := self._leaf(node):
            return self._named(found[0]), found[1]
        if type(node) not in _RULES:
            raise NotImplementedError(type(node).__name__)
        (rule, *partials), operands = _RULES[type(node)], list(map(self.add, node.ufl_operands))
        names = [name for name, _ in operands]
        value, terms = self._named(rule.format(*names)), dict[int, list[str]]()
        for partial, (_, slopes) in zip(partials, operands, strict=True):
            factor = partial.format(*names, y=value)
            for variable, slope in slopes.items() if factor != "0" else ():
                terms.setdefault(variable, []).append(
                    slope if factor == "1" else f"({factor}) * {slope}"
                )
        return value, {
            variable: own[0]
            if len(own) == 1 and " " not in own[0]
            else self._named(" + ".join(own))
            for variable, own in terms.items()
        }

    def add(self, expression: Expr) -> tuple[str, Slopes]:
        """Return the names of the expression's value and of its derivatives."""
        if expression not in self._known:
            self._known[expression] = self._computed(expression)
        return self._known[expression]


def compiled_function(formula: Callable[[Expr], Expr]) -> Callable[..., None]:
    """Return `f(n, factor, rows)`. From the first of three rows of n numbers, it fills the others
    with the formula's values and slopes, times the factor."""
    x = ufl.variable(ufl.as_ufl(1.0))
    program = Program(lambda node: ("rows[i]", {0: "1"}) if node is x else None)
    value, slopes = program.add(ufl.as_ufl(formula(x)))
    source = f"""#include <math.h>
    void evaluate(long n, double factor, double *rows) {{
        for (long i = 0; i < n; i++) {{
            {" ".join(program.lines)}
            rows[n + i] = factor * {value}, rows[2 * n + i] = factor * {slopes.get(0, 0)};
        }}
    }}"""
    function: Callable[..., None] = internals.compiled(source).evaluate
    return function
