"""Hands options to one PETSc solver, and finds those that it did not read."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from firedrake.petsc import PETSc

_prefixes = (f"poretop{number}_" for number in itertools.count())


def new_prefix() -> str:
    """Return a prefix that keeps a solver's options apart from those of every other."""
    return next(_prefixes)


def set_options(ksp: PETSc.KSP, options: Mapping[str, Any]) -> None:
    database = PETSc.Options(ksp.getOptionsPrefix())
    for key, value in options.items():
        database[key] = value
    ksp.setFromOptions()


def take_unread(ksp: PETSc.KSP, keys: Iterable[str]) -> list[str]:
    """Return the keys that the solver has not read, and remove them from PETSc's database."""
    database = PETSc.Options(ksp.getOptionsPrefix())
    unread = [key for key in keys if not database.used(key)]
    for key in unread:
        del database[key]  # or PETSc would list them again as it ends
    return unread
