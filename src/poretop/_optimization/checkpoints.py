"""Saves and restores a run, on any number of ranks."""

import logging
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from poretop._cases.metrics import REVISION
from poretop._files import FORMAT_VERSION, atomic, check_format
from poretop._meshes.arrays import Array
from poretop._solvers.domain.distributed import Domain, SolverState

log = logging.getLogger(__name__)


OUTDATED = "is_outdated"  # in a loaded memory: whether an earlier release computed its numbers
_DAMAGED = (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error)


def _read(path: Path) -> dict[str, Array]:
    # Each array in the archive has a checksum, which reading it verifies.
    with path.open("rb") as stream, np.load(stream) as archive:
        arrays = dict(archive)
    check_format(path, int(arrays.pop("format_version")))
    return arrays


class Checkpoints:
    """The latest two checkpoints of one run.

    They are named after a fingerprint of everything that decides the run's course, so those of
    other settings are neither resumed nor overwritten.
    """

    def __init__(self, folder: Path, fingerprint: str, domain: Domain, problem: str = "") -> None:
        """`problem` is a fingerprint too, of all but the start. See `inherit`."""
        self._folder, self._fingerprint, self._domain = folder, fingerprint, domain
        self._problem = problem
        self._latest = folder / f"{fingerprint[:16]}.npz"
        self._previous = self._latest.with_suffix(".previous.npz")

    def save(self, memory: SolverState) -> None:
        domain = self._domain
        arrays = (
            {f"cells/{k}": domain.cells.gather(v) for k, v in memory.cells.items()}
            | {f"vertices/{k}": domain.vertices.gather(v) for k, v in memory.vertices.items()}
            | {f"shared/{k}": v for k, v in memory.shared.items()}
        )
        domain.on_root(lambda: self._write(arrays))

    def _write(self, arrays: dict[str, Array], revision: int = REVISION) -> None:
        arrays["format_version"] = np.array(FORMAT_VERSION)
        arrays["fingerprint"] = np.array(self._fingerprint)
        arrays["problem"], arrays["revision"] = np.array(self._problem), np.array(revision)
        with atomic(self._latest) as scratch:
            np.savez(scratch, allow_pickle=False, **arrays)
            if self._latest.exists():
                self._latest.replace(self._previous)

    def load(self, is_first: bool = True) -> SolverState | None:
        """`is_first` unless the run has already found checkpoints of its own in the folder."""
        domain = self._domain
        arrays = domain.on_root(lambda: self._read_newest(is_first)) or {}
        memory = SolverState()
        for key in domain.comm.bcast([key for key in arrays if "/" in key]):
            place, name = key.split("/", 1)
            if place == "shared":
                memory.shared[name] = domain.comm.bcast(arrays.get(key))
            else:
                getattr(memory, place)[name] = getattr(domain, place).scatter(arrays.get(key))
        if memory.shared:
            is_outdated = domain.comm.bcast(arrays.get("revision", 0) < REVISION)
            memory.shared[OUTDATED] = np.array(is_outdated)
        return memory if memory.shared else None

    def inherit(self, suits: Callable[[Array], bool]) -> None:
        """Take over any checkpoint that an earlier release made from another start.

        A run that starts from the best plain pattern is named after that pattern, and a release
        that tunes baselines better finds another. `suits` tests the checkpoint's design.
        """
        self._domain.on_root(lambda: self._inherit(suits))

    def _inherit(self, suits: Callable[[Array], bool]) -> None:
        if self._latest.exists() or self._previous.exists():
            return
        for path in sorted(self._folder.glob("*.npz"), key=lambda file: -file.stat().st_mtime):
            with suppress(*_DAMAGED):
                arrays = _read(path)
                is_earlier = arrays.get("revision", 0) < REVISION
                # The earliest releases did not name the problem, so their design alone must tell.
                is_same = arrays.get("problem", self._problem) == self._problem
                if is_earlier and is_same and suits(arrays["cells/design"]):
                    log.info("Going on from the design in %s, of an earlier release.", path)
                    self._write(arrays, int(arrays.get("revision", 0)))
                    for file in self._folder.glob(f"{path.name.partition('.')[0]}.*"):
                        file.unlink()
                    return

    def _read_newest(self, is_first: bool) -> dict[str, Array]:
        for path in (self._latest, self._previous):
            if not path.exists():
                continue
            try:
                arrays = _read(path)
                if arrays.pop("fingerprint") == self._fingerprint:
                    return arrays
            except _DAMAGED as error:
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
