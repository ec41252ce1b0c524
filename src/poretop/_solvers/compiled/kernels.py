"""The C files beside this one, compiled when they are first needed."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from poretop._solvers.assembly import internals

with suppress(ImportError, AttributeError):
    internals.keep_floating_point_mode()
    internals.remember_compiler()
    internals.compile_on_each_rank()


@cache
def kernels(name: str) -> Any:
    """Load a C file's functions, or return None if Firedrake's compiler has moved."""
    source = Path(__file__).with_name(f"{name}.c").read_text(encoding="utf-8")
    try:
        return internals.compiled(source)
    except (ImportError, AttributeError, TypeError):
        return None
