"""Writes docs/reference/python.md from the docstrings of poretop's public names.

./run python docs/site/python_reference.py
"""

import ast
import inspect
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import poretop

PAGE = Path(__file__).parents[1] / "reference" / "python.md"
SECTIONS = {
    "Running a case": "make_case read_study optimize evaluate read_results Case Study Result",
    "Fitting": "fit Fit",
    "Your own objective or constraint": "Constraint Fields",
    "Your own model": "Model Key Unknown Problem Boundary",
    "Errors": "PoretopError StudyError ConvergenceError",
}
OPAQUE = ("Case",)  # Its methods serve poretop alone.
INTRODUCTION = """# Python interface

<!-- docs/site/python_reference.py writes this page from the docstrings. -->

These names are imported from `poretop`, and keep working in every later release. So do the keys of
a study, the commands, the targets and the [outputs](outputs.md). Everything else is private.
[Working in Python](../how-to/python.md) and [changing the physics](../how-to/own-physics.md) show
them in use."""


def _prose(node: ast.FunctionDef | ast.ClassDef) -> str:
    """Return the docstring, with its arguments as a list."""
    text = (ast.get_docstring(node) or "").replace("Args:\n", "")
    text = re.sub(r"^ {4}(\w+):", r"- `\1`:", text, flags=re.M)
    return re.sub(r"^ {8}", "  ", text, flags=re.M)


def _call(node: ast.FunctionDef) -> str:
    for argument in (*node.args.args, *node.args.kwonlyargs, node.args.vararg, node.args.kwarg):
        if argument:
            argument.annotation = None
    if any(ast.unparse(each) == "property" for each in node.decorator_list):
        return node.name
    return f"{node.name}({re.sub(r'^(self|cls)(, )?', '', ast.unparse(node.args))})"


def _members(node: ast.ClassDef) -> Iterator[str]:
    rows = [
        f"| `{ast.unparse(member.target)}` | {' '.join(after.value.value.split())} |"
        for member, after in itertools.pairwise(node.body)
        if isinstance(member, ast.AnnAssign) and isinstance(after, ast.Expr)
    ]
    if rows:
        yield "\n".join(["| Attribute | Meaning |", "| --- | --- |", *rows])
    for member in node.body:
        if isinstance(member, ast.FunctionDef) and not member.name.startswith("_"):
            yield f"#### `{node.name}.{_call(member)}`\n\n{_prose(member)}"


def _entry(name: str) -> Iterator[str]:
    value = getattr(poretop, name)
    (node,) = ast.parse(inspect.getsource(value)).body
    yield f"### `{name}`"
    if isinstance(node, ast.FunctionDef):
        yield f"```python\n{_call(node)}\n```"
    elif "__init__" in vars(value) and "Args:" in value.__doc__:
        given = inspect.signature(value).parameters.values()
        plain = inspect.Signature([each.replace(annotation=each.empty) for each in given])
        yield f"```python\n{name}{plain}\n```".replace("'", '"')
    yield _prose(node)
    if isinstance(node, ast.ClassDef) and name not in OPAQUE:
        yield from _members(node)


def page() -> str:
    pieces = [INTRODUCTION]
    for title, names in SECTIONS.items():
        pieces += [f"## {title}", *(piece for name in names.split() for piece in _entry(name))]
    return "\n\n".join(pieces) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
