"""The checkpoints and the watch under which a case's shapes are optimised."""

import json
from contextlib import suppress
from pathlib import Path

from poretop._files import text_hash
from poretop._optimization.checkpoints import Checkpoints
from poretop._optimization.watching import Watch
from poretop._solvers.domain.distributed import Domain

FOLDER = "shapes"  # within that of the checkpoints, apart from those of densities


class Journal:
    """Hands a checkpoint to each series of shape steps.

    A method takes several series in turn, and chooses the next by how those before it ended. So a
    series keeps its checkpoint when it is over, and a resumed job passes through it with no step.
    """

    def __init__(
        self, watch: Watch, folder: Path | None, domain: Domain, identity: object, seconds: float
    ) -> None:
        """`identity` is all that decides the steps, and `seconds` lie between two checkpoints."""
        self.watch, self.comm, self.seconds = watch, domain.comm, seconds
        self._folder = folder / FOLDER if folder else None
        self._domain, self._identity = domain, identity
        self._opened: list[Checkpoints] = []

    def next_series(self, start: object, steps: int) -> Checkpoints | None:
        """Return the checkpoints for `steps` of the optimiser that began at the shape `start`."""
        if not self._folder:
            return None
        parts = [self._identity, self._domain.digest, len(self._opened), start, steps]
        fingerprint = text_hash(json.dumps(parts, sort_keys=True))
        self._opened.append(Checkpoints(self._folder, fingerprint, self._domain))
        return self._opened[-1]

    def discard_checkpoints(self) -> None:
        for checkpoints in self._opened:
            checkpoints.discard()
        if self._folder and self._domain.is_root:
            with suppress(OSError):  # It may hold those of other settings, which stay.
                self._folder.rmdir()
