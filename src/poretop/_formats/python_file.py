"""A user's Python file: the name that a study takes from it, and the files that it imports."""

import ast
import importlib
import importlib.util
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, wraps
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from poretop._errors import PoretopError
from poretop._files import file_hash, text_hash
from poretop._formats.own_imports import MAIN_PREFIX, OwnImports


def _named_modules(file: Path, root: Path) -> Iterator[tuple[Path, list[str]]]:
    """Yield each import in the file, as the folder that it starts from and its dotted parts."""
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (SyntaxError, ValueError, OSError):
        return  # Running it names the fault.
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from ((root, each.name.split(".")) for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = file.parents[min(node.level, len(file.parents)) - 1] if node.level else root
            parts = node.module.split(".") if node.module else []
            yield from ((start, [*parts, each.name]) for each in node.names)


def _with_imports(file: Path, root: Path) -> list[Path]:
    """Return the file, and all under `root` that it imports, at any depth."""
    files = [file]
    for each in files:
        for start, parts in _named_modules(each, root):
            places = (start.joinpath(*parts[: count + 1]) for count in range(len(parts)))
            found = (f for p in places for f in (p / "__init__.py", p.with_name(f"{p.name}.py")))
            files += [f for f in found if f.is_file() and f not in files]
    return files


@dataclass(frozen=True)
class Source:
    """`FILE.py:NAME`, or `MODULE:NAME` of an installed package."""

    place: str
    name: str

    @classmethod
    def of(cls, reference: str) -> Self:
        place, _, name = reference.rpartition(":")
        return cls(place, name)

    @classmethod
    def written(cls, text: str, folder: Path) -> Self:
        """Read a study's `FILE.py:NAME`, whose path is relative to `folder`."""
        place, _, name = (each.strip() for each in text.replace("\\", "/").rpartition(":"))
        if not (place.endswith(".py") and name.isidentifier()):
            raise PoretopError(
                f"should be FILE.py:NAME, with a name in that file, not '{text[:60]}'"
            )
        if not (file := folder / Path(place).expanduser()).is_file():
            raise PoretopError(f"there is no file {file}")
        return cls(str(file.resolve()), name)

    def __str__(self) -> str:
        return f"{self.place}:{self.name}"

    @property
    def is_file(self) -> bool:
        return self.place.endswith(".py")

    @property
    def files(self) -> list[Path]:
        if self.is_file:
            return _with_imports(Path(self.place), Path(self.place).parent)
        spec = importlib.util.find_spec(self.place)
        if not (spec and spec.origin):
            raise PoretopError(f"the module {self.place} is not installed")
        depth = self.place.count(".") + bool(spec.submodule_search_locations)
        file, package = Path(spec.origin), self.place.partition(".")[0]
        found = _with_imports(file, root := file.parents[depth])
        return [f for f in found if f == file or f.is_relative_to(root / package)]

    def outside_files(self) -> list[Path]:
        """Return what it has imported so far, besides `files` and the installed packages."""
        own = {file.resolve() for file in self.files}
        return sorted(set(_version(self, self.digest()).hashes) - own)

    def digest(self) -> str:
        """A hash of the name and the files' content, and not of where they are."""
        try:
            return text_hash(" ".join([self.name, *map(file_hash, self.files)]))
        except (OSError, ImportError) as error:
            raise PoretopError(f"{self.place} cannot be read: {error}") from None

    @contextmanager
    def running(self, digest: str) -> Iterator[None]:
        """Run the user's code with its own helpers, and name its line in any error."""
        with self._blamed(), _own_imports(self, digest):
            yield

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        """Turn any error into one that names the innermost line of the user's own code."""
        try:
            yield
        except (Exception, SystemExit) as error:
            lines = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
            own = set(map(str, self.files))
            cause = f"{type(error).__name__}: {error}"
            if isinstance(error, SyntaxError):
                lines, cause = [(error.filename or "", error.lineno)], f"SyntaxError: {error.msg}"
            cause = str(error) if isinstance(error, PoretopError) else cause
            where = [f"{file}, line {line}" for file, line in lines if file in own] or [self.place]
            raise PoretopError(f"{where[-1]}: {cause[:400]}") from None

    def function(self, digest: str) -> Callable[..., Any]:
        """Return the function that it names, which then always runs with its own helpers."""
        function = self.load(digest)
        if not callable(function):
            raise PoretopError(f"{self.place}: {self.name} should be a function")

        @wraps(function)
        def call(*arguments: Any, **named: Any) -> Any:
            with self.running(digest):
                return function(*arguments, **named)

        return call

    def load(self, digest: str) -> Any:
        """Run the file, which must still be the one with this digest, and return what it names."""
        if self.digest() != digest:
            raise PoretopError(f"{self.place} has changed since the case was read; read it again")
        module = _module(self, digest)
        if not hasattr(module, self.name):
            raise PoretopError(f"{self.place} defines no {self.name}")
        return getattr(module, self.name)


def _module(source: Source, digest: str) -> ModuleType:
    version = _version(source, digest)
    if not version.is_current:
        version.forget()
    if not version.main:
        with source.running(digest):
            version.main = _run(source, digest)
    return version.main


def _run(source: Source, digest: str) -> ModuleType:
    if not source.is_file:
        return importlib.import_module(source.place)
    name = f"{MAIN_PREFIX}{digest[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = source.place
    exec(compile(Path(source.place).read_bytes(), source.place, "exec"), vars(module))
    return module


@lru_cache(32)
def _version(source: Source, digest: str) -> OwnImports:
    return OwnImports()


@contextmanager
def _own_imports(source: Source, digest: str) -> Iterator[None]:
    if not source.is_file:
        yield
        return
    folder, files, version = Path(source.place).parent, source.files, _version(source, digest)
    beside = [file.relative_to(folder) for file in files[1:] if file.is_relative_to(folder)]
    named = {
        parts[0] for file in (*files, *version.hashes) for _, parts in _named_modules(file, folder)
    }
    with version.in_force(folder, {file.parts[0].removesuffix(".py") for file in beside}, named):
        yield
