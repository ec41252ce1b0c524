"""A process that imports the libraries once, and forks for each local job on one rank.

Imports are a quarter of a 2D study's time. A job's command is `hand_over.py`, which sends its
arguments, environment and streams here, passes on signals, and ends as the fork does.
"""

import contextlib
import importlib
import json
import os
import runpy
import select
import shutil
import signal
import socket
import sys
import threading
from pathlib import Path
from typing import Any

# Nothing here may start MPI or a thread, or open a cache: so no Firedrake, PyOP2 or loopy.
LIBRARIES = (
    "finat.ufl",
    "islpy",
    "pymbolic",
    "scipy.optimize",
    "scipy.interpolate",
    "sympy.codegen.ast",
    "shapely",
    "manifold3d",
    "vtkmodules.vtkCommonDataModel",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    "poretop._presentation.figures.card",
    "poretop._parts.builder",
    "poretop._workflow.job",
)
# These reach the whole process group, and are for the jobs to answer.
_STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
Request = dict[str, Any]


def preload() -> None:
    for name in LIBRARIES:
        with contextlib.suppress(ImportError):  # An active Firedrake may have others.
            importlib.import_module(name)


def _next_job(listener: socket.socket) -> socket.socket | None:
    """Returns a connection in a fork for each job, and None here once the run has ended."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        connection = listener.accept()[0]
        if not os.fork():
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            return connection
        connection.close()
    return None


def _look_after(worker: int, connection: socket.socket, note: Path) -> None:
    """Report how the worker ends, and kill it if its command is killed."""

    def kill_when_abandoned() -> None:
        with contextlib.suppress(OSError):
            connection.recv(1)
        os.kill(worker, signal.SIGKILL)

    threading.Thread(target=kill_when_abandoned, daemon=True).start()
    with contextlib.suppress(OSError):
        note.write_text(str(worker))
    status = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
    note.unlink(missing_ok=True)
    connection.sendall(f"{status}\n".encode())


def _become(request: Request, streams: list[int], inherited: set[str]) -> None:
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(request["folder"])
    for name in inherited - request["environment"].keys():
        os.environ.pop(name, None)
    os.environ.update(request["environment"])
    os.environ.pop("PORETOP_JOB", None)
    sys.argv = request["words"]
    runpy.run_path(sys.argv[0], run_name="__main__")


def serve(listener: socket.socket) -> None:
    # Variables that a library sets as it loads stay set in the forks.
    folder, inherited = Path(listener.getsockname()).parent, set(os.environ)
    for number in _STOPPING:
        signal.signal(number, signal.SIG_IGN)
    preload()
    with listener:
        connection = _next_job(listener)
    if not connection:
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)
    streams = socket.recv_fds(connection, 1, 3)[1]
    with connection.makefile() as lines:
        request = json.loads(lines.readline())
    if worker := os.fork():
        try:
            _look_after(worker, connection, folder / str(request["process"]))
        finally:
            os._exit(0)
    for number in _STOPPING:
        signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with connection:
        connection.sendall(f"{os.getpid()}\n".encode())
    _become(request, streams, inherited)


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])))
