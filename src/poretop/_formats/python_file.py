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


def _named_modules(file: Path, root: Path) -> Iterator[tuple[Path, list[str]]]:
    """Yield each import in the file, as the folder that it starts from and its dotted parts."""
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (SyntaxError, ValueError):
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
            own = set(map(str, self.files))
            lines = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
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


@lru_cache(32)
def _helpers(source: Source, digest: str) -> dict[str, ModuleType]:
    """The modules that one version of a user's file has imported from its own folder."""
    return {}


@contextmanager
def _own_imports(source: Source, digest: str) -> Iterator[None]:
    """Let a file import from its folder, at its top or inside its functions.

    Python knows a module by its name alone. So a file's helpers are in `sys.modules` only while it
    runs, which keeps them apart from those of another folder, and from their own earlier versions.
    """
    if not source.is_file:
        yield
        return
    folder, helpers = Path(source.place).parent, _helpers(source, digest)
    beside = [file.relative_to(folder) for file in source.files[1:] if file.is_relative_to(folder)]
    names = {file.parts[0].removesuffix(".py") for file in beside}

    def take_out() -> dict[str, ModuleType]:
        found = [name for name in sys.modules if name.partition(".")[0] in names]
        return {name: sys.modules.pop(name) for name in found}

    others, was_writing = take_out(), sys.dont_write_bytecode
    sys.modules.update(helpers)
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True  # Cached code goes by the second, and could miss an edit.
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = was_writing
        sys.path.remove(str(folder))
        helpers.update(take_out())
        sys.modules.update(others)


@lru_cache(32)
def _module(source: Source, digest: str) -> ModuleType:
    with source.running(digest):
        if not source.is_file:
            return importlib.import_module(source.place)
        name = f"poretop_user_{digest[:12]}"
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = source.place
        exec(compile(Path(source.place).read_bytes(), source.place, "exec"), vars(module))
        return module
