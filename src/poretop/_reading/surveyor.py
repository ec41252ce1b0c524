"""Asks Gmsh what a file holds, in another process: a script can loop, swell or crash."""

import atexit
import json
import math
import os
import resource
import select
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from poretop._errors import PoretopError

SECONDS_VARIABLE = "PORETOP_GEO_SECONDS"
GEO_SECONDS = 7  # of processor time, so that a busy machine refuses nothing
GEO_BYTES = 850_000_000


class MeshFacts(NamedTuple):
    """Lengths are in the file's units."""

    dimension: int
    files: list[str]  # itself, and all that it draws on
    cells: float  # estimated, unless it is meshed
    cell_size: float
    is_meshed: bool
    box: list[list[float]]  # the lowest and the highest corner
    contacts: dict[str, list[list[float]]]  # the box of each
    collector: list[list[float]]  # points on it
    up: str
    remarks: list[str]


_worker: subprocess.Popen[str] | None = None


@atexit.register
def _dismiss() -> None:
    global _worker
    if _worker:
        _worker.kill()
        _worker.communicate()
    _worker = None


def survey(file: Path, size: float) -> MeshFacts:
    """`size` is the cell size asked for, in the file's units."""
    global _worker
    if not _worker or _worker.poll() is not None:
        _dismiss()
        paths = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        _worker = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            env=os.environ | paths,
        )
    assert _worker.stdin
    assert _worker.stdout
    is_script = file.suffix.lower() == ".geo"
    allowed = float(os.getenv(SECONDS_VARIABLE, GEO_SECONDS))
    print(
        json.dumps([str(file), size, allowed if is_script else None]),
        file=_worker.stdin,
        flush=True,
    )
    is_ready = select.select([_worker.stdout], [], [], 10 * allowed if is_script else None)[0]
    if not (line := is_ready and _worker.stdout.readline()):
        is_slow = not is_ready or _worker.wait() == -signal.SIGXCPU
        _dismiss()
        if not is_script:
            raise PoretopError(f"{file}: Gmsh crashed on it; the file is damaged")
        cause = (
            f"took more than the limit of {allowed:g} s"
            if is_slow
            else "crashed, or needed more than the limit of 1 GB,"
        )
        raise PoretopError(
            f"{file}: Gmsh {cause} to run it. Look for an endless loop, or for tiny sizes "
            "with a Mesh "
            f"command. If it is merely heavy, give its .msh, or raise {SECONDS_VARIABLE}"
        )
    if isinstance(answer := json.loads(line), str):
        raise PoretopError(answer)
    return MeshFacts(**answer)


def _limit(kind: int, value: int | None) -> None:
    hard = resource.getrlimit(kind)[1]
    is_lower = value is not None and (hard == resource.RLIM_INFINITY or value < hard)
    resource.setrlimit(kind, (value if value and is_lower else hard, hard))


def _serve() -> None:
    from poretop._meshes import mesh_file

    # A script can print and read, so the conversation moves to descriptors of its own.
    questions, answers = (os.fdopen(os.dup(number), mode) for number, mode in enumerate("rw"))
    for number in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), number)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for question in questions:
        file, size, seconds = json.loads(question)
        _limit(resource.RLIMIT_CPU, seconds and math.floor(sum(os.times()[:2]) + seconds))
        _limit(resource.RLIMIT_DATA, GEO_BYTES if seconds and seconds <= GEO_SECONDS else None)
        try:
            answer: object = mesh_file.survey(Path(file), size)
        except PoretopError as error:
            answer = str(error)
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    _serve()
