"""Which key each job's files were made with, or why it failed. It travels with the results."""

import json
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from poretop._cases import paths
from poretop._errors import WriteError
from poretop._files import file_hash, look_again, write_text
from poretop._presentation.failure import Failure

# These are checked by content too, so that no kill can leave a design under another one's key.
_SEALED = (paths.DESIGN, paths.RECORD)
COUNTS_PLATE = "counts_plate"  # An entry without this may have a `Job.released_key`.
STUDY_RECORD = "study.json"
SIMULATES_PLATES = "simulates_plates"  # in that record, if its release did


def _seal(outputs: Iterable[str]) -> list[str]:
    return [file_hash(path) for path in map(Path, outputs) if path.name in _SEALED]


class Ledger:
    def __init__(self, results: Path) -> None:
        self.folder = results / ".ledger"

    def path(self, job: str, suffix: str = ".json") -> Path:
        return self.folder / f"{job}{suffix}"

    def read(self, job: str, suffix: str = ".json") -> dict[str, Any]:
        try:
            return dict(json.loads(self.path(job, suffix).read_text(encoding="utf-8")))
        except (FileNotFoundError, ValueError):
            return {}

    def is_current(self, job: str, key: str, outputs: list[str]) -> bool:
        entry = self.read(job)
        is_whole = entry.get("key") == key and all(Path(file).exists() for file in outputs)
        return is_whole and entry["seal"] == _seal(outputs)

    def enter(self, job: str, key: str, outputs: list[str]) -> None:
        entry = {"key": key, "seal": _seal(outputs), COUNTS_PLATE: True}
        write_text(self.path(job), json.dumps(entry))

    def strike(self, job: str) -> None:
        self.path(job).unlink(missing_ok=True)
        self.forget_failure(job)

    def forget_failure(self, job: str) -> None:
        for suffix in (".failed", ".exit"):
            self.path(job, suffix).unlink(missing_ok=True)

    def enter_failure(self, job: str, failure: Failure) -> None:
        with suppress(WriteError):  # The run names a full disk by itself.
            write_text(self.path(job, ".failed"), json.dumps(asdict(failure)))

    def exit_status(self, job: str) -> int | None:
        """Return that of a failed job's command, if its shell has lived to note it."""
        try:
            return int(self.path(job, ".exit").read_text())
        except (FileNotFoundError, ValueError):
            return None

    def await_entry(self, job: str, is_there: Callable[[], object], seconds: float) -> None:
        """Wait for what a node has written, which a network file system can show late."""
        deadline = time.monotonic() + seconds
        while not is_there() and time.monotonic() < deadline:
            time.sleep(0.2)
            look_again(self.path(job))

    def failure(self, job: str) -> Failure | None:
        entry = self.read(job, ".failed")
        return Failure(**entry) if entry else None
