"""A process that imports the libraries once, and forks for each local job on one rank.

Imports are a third of a 2D study's time. A job's command is `hand_over.py`, which sends its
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
import subprocess
import sys
import threading
import traceback
from pathlib import Path
from typing import Any

SOLVING, DRAWING = "solving", "drawing"  # Each has a server, so that no job holds both's libraries.
# Nothing here may start MPI or a thread, or open a cache: so no Firedrake, PyOP2 or loopy.
LIBRARIES = {
    SOLVING: (
        "finat.ufl",
        "islpy",
        "pymbolic",
        "scipy.optimize",
        "scipy.interpolate",
        "sympy.codegen.ast",
        "poretop._parts.builder",
        "poretop._workflow.job",
    ),
    DRAWING: (
        "matplotlib.backends.backend_agg",
        "matplotlib.backends.backend_pdf",
        "vtkmodules.vtkCommonDataModel",
        "poretop._presentation.figures.card",
        "poretop._presentation.figures.summary_figure",
        "poretop._workflow.job",
    ),
}
# These start MPI.
_WITH_FIREDRAKE = (
    "poretop._pipeline.analysis",
    "poretop._pipeline.optimize",
    "poretop._methods.table",
    "poretop._workflow.supervision",
)
_ASK_FOR_MPI = (
    "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; print(MPI.get_vendor())"
)
# These reach the whole process group, and are for the jobs to answer.
_STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
Request = dict[str, Any]


def _may_fork_after_mpi() -> bool:
    """Whether a rank on its own shares nothing that it uses with its forks.

    That holds for Open MPI 5 with no network. With any other MPI, each job starts its own.
    """
    if not os.environ.items() >= {("OMPI_MCA_pml", "ob1"), ("OMPI_MCA_btl", "self")}:
        return False
    asked = subprocess.run([sys.executable, "-c", _ASK_FOR_MPI], capture_output=True, check=False)
    return asked.stdout.startswith(b"('Open MPI', (5,")


def _start_firedrake() -> None:
    """Import it, and do on a tiny mesh what every job would do for the first time."""
    # Forks cannot share loopy's databases. PyOP2's own cache keeps what loopy generates.
    os.environ["LOOPY_NO_CACHE"] = "1"
    for name in _WITH_FIREDRAKE:
        importlib.import_module(name)
    from poretop._solvers.domain.opening import warm_up

    warm_up()


def preload(kind: str) -> None:
    for name in LIBRARIES[kind]:
        with contextlib.suppress(ImportError):  # An active Firedrake may have others.
            importlib.import_module(name)
    with contextlib.suppress(Exception):  # The first job that needs it will name the fault.
        if kind == SOLVING and _may_fork_after_mpi():
            _start_firedrake()
        elif kind == DRAWING:
            from poretop._presentation.figures import style

            style.warm_up()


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
    status = 1
    try:
        runpy.run_path(sys.argv[0], run_name="__main__")
        status = 0
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else int(bool(stop.code))
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        os._exit(status)  # To end MPI, a fork would wait for a thread that only the server has.


def serve(listener: socket.socket, kind: str) -> None:
    # Variables that a library sets as it loads stay set in the forks.
    folder, inherited = Path(listener.getsockname()).parent, set(os.environ)
    for number in _STOPPING:
        signal.signal(number, signal.SIG_IGN)
    preload(kind)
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
    serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2])
