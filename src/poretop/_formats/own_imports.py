"""Keeps what a user's file imports from outside the installed packages to that file alone.

Python knows a module by its name. So a file's helpers are in `sys.modules` only while it runs,
which keeps them apart from those of another folder, and from their own earlier versions.
"""

import importlib
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from types import ModuleType

from poretop._files import file_hash

MAIN_PREFIX = "poretop_user_"  # of the module that a user's file becomes
# These may run from a checkout, and must never be imported a second time.
_KEPT = ("__main__", "poretop", "ufl", "firedrake")


def _top(name: str) -> str:
    return name.partition(".")[0]


@cache
def _in_distributions() -> frozenset[str]:
    """The packages that are installed in any way, which includes as editable."""
    return frozenset(metadata.packages_distributions())


def _is_installed(top: str) -> bool:
    found = getattr(sys.modules.get(top), "__dict__", {})
    place = found.get("__file__") or next(iter(found.get("__path__", ())), None)
    if not place or top in _KEPT or top.startswith(MAIN_PREFIX):
        return True
    if {"site-packages", "dist-packages"} & set(Path(place).parts):
        return True
    return Path(place).is_relative_to(sysconfig.get_path("stdlib")) or top in _in_distributions()


def _take_out(tops: set[str]) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if _top(name) in tops}


class OwnImports:
    """Those of one version of a user's file."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.main: ModuleType | None = None
        self.hashes: dict[Path, str] = {}  # of each helper's file, when it was imported
        self._modules: dict[str, ModuleType] = {}
        self._folders: list[str] = []  # that it has added to `sys.path`

    @property
    def is_current(self) -> bool:
        return all(file.is_file() and file_hash(file) == was for file, was in self.hashes.items())

    @contextmanager
    def in_force(self, folder: Path, beside: set[str], named: set[str]) -> Iterator[None]:
        """Let the file import, at its top or inside its functions.

        Of the modules that its imports have `named`, those `beside` it are in its `folder`.
        """
        own = beside | set(map(_top, self._modules))
        others = _take_out(own | {top for top in named if not _is_installed(top)})
        known, path, was_writing = set(sys.modules), sys.path[:], sys.dont_write_bytecode
        sys.modules.update(self._modules)
        sys.path[:0] = [*self._folders, str(folder)]
        sys.dont_write_bytecode = True  # Cached code goes by the second, and could miss an edit.
        importlib.invalidate_caches()
        try:
            yield
        finally:
            new = {name for name in sys.modules.keys() - known if "." not in name}
            self._keep(_take_out(own | {top for top in new if not _is_installed(top)}))
            self._folders = [each for each in sys.path if each not in (*path, str(folder))]
            sys.path[:], sys.dont_write_bytecode = path, was_writing
            sys.modules.update(others)

    def _keep(self, modules: dict[str, ModuleType]) -> None:
        for name, module in modules.items():
            if name not in self._modules and (file := getattr(module, "__file__", None)):
                self.hashes[Path(file).resolve()] = file_hash(Path(file))
        self._modules |= modules
