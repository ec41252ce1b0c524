"""Saves and restores a run, on any number of ranks."""

import logging
import zipfile
import zlib
from pathlib import Path

import numpy as np

from poretop._files import FORMAT_VERSION, atomic, check_format
from poretop._geometry.grid import Array
from poretop._solvers.domain import Domain, Memory

log = logging.getLogger(__name__)


class Checkpoints:
    """The latest two checkpoints of one run.

    They are named after a fingerprint of everything that decides the run's course, so those of
    other settings are neither resumed nor overwritten.
    """

    def __init__(self, folder: Path, fingerprint: str, domain: Domain) -> None:
        self._folder, self._fingerprint, self._domain = folder, fingerprint, domain
        self._latest = folder / f"{fingerprint[:16]}.npz"
        self._previous = self._latest.with_suffix(".previous.npz")

    def save(self, memory: Memory) -> None:
        domain = self._domain
        arrays = (
            {f"cells/{k}": domain.cells.gather(v) for k, v in memory.cells.items()}
            | {f"vertices/{k}": domain.vertices.gather(v) for k, v in memory.vertices.items()}
            | {f"shared/{k}": v for k, v in memory.shared.items()}
        )
        domain.on_root(lambda: self._write(arrays))

    def _write(self, arrays: dict[str, Array]) -> None:
        arrays["format_version"] = np.array(FORMAT_VERSION)
        arrays["fingerprint"] = np.array(self._fingerprint)
        with atomic(self._latest) as scratch:
            np.savez(scratch, allow_pickle=False, **arrays)
            if self._latest.exists():
                self._latest.replace(self._previous)

    def load(self, is_first: bool = True) -> Memory | None:
        """`is_first` unless the run has already found checkpoints of its own in the folder."""
        domain = self._domain
        arrays = domain.on_root(lambda: self._read_newest(is_first)) or {}
        memory = Memory()
        for key in domain.comm.bcast(list(arrays)):
            place, name = key.split("/", 1)
            if place == "shared":
                memory.shared[name] = domain.comm.bcast(arrays.get(key))
            else:
                getattr(memory, place)[name] = getattr(domain, place).scatter(arrays.get(key))
        return memory if memory.shared else None

    def _read_newest(self, is_first: bool) -> dict[str, Array]:
        for path in (self._latest, self._previous):
            if not path.exists():
                continue
            try:
                # Each array in the archive has a checksum, which reading it verifies.
                with path.open("rb") as stream, np.load(stream) as archive:
                    arrays = dict(archive)
                check_format(path, int(arrays.pop("format_version")))
                if arrays.pop("fingerprint") == self._fingerprint:
                    return arrays
            except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
                fallback = path == self._latest and self._previous.exists()
                then = "using the one before it" if fallback else "starting afresh"
                log.warning("The checkpoint %s is damaged (%s); %s.", path, error, then)
                path.replace(path.with_suffix(".damaged"))
        if is_first and any(self._folder.glob("*.npz")):
            log.warning(
                "The checkpoints in %s are from other settings; starting afresh.", self._folder
            )
        return {}

    def discard(self) -> None:
        if self._domain.is_root:
            for path in self._folder.glob(f"*{self._latest.stem}*"):
                path.unlink()
