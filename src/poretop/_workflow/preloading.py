"""Starts the fork server for a local run."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import psutil

SOCKET_VARIABLE = "PORETOP_FORK_SERVER"  # which hand_over.py reads
# As the Snakefile sets them for every job.
_OF_A_JOB = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMEXPR_NUM_THREADS", "PORETOP_JOB")
_servers: list[subprocess.Popen[bytes]] = []  # Each ends with this process, when its input closes.


def _count_forks_in_benchmarks(folder: Path) -> None:
    """Snakemake measures a job's descendants, and a fork is not among them."""
    from snakemake import benchmark

    class WithForks(psutil.Process):
        def children(self, recursive: bool = False) -> list[psutil.Process]:
            found = super().children(recursive)
            for command in [self, *found]:
                with contextlib.suppress(OSError, ValueError, psutil.Error):
                    fork = psutil.Process(int((folder / str(command.pid)).read_text()))
                    found += [fork, *fork.children(recursive)]
            return list(found)

    class Timer(benchmark.BenchmarkTimer):
        def __init__(self, pid: int, *more: Any, **named: Any) -> None:
            super().__init__(pid, *more, **named)
            self.main = WithForks(pid)

    benchmark.BenchmarkTimer = Timer


def start_fork_server() -> None:
    """If this cannot, each job imports for itself."""
    os.environ.pop(SOCKET_VARIABLE, None)
    if os.getenv("PORETOP_NO_PRELOAD"):
        return
    folder = Path(tempfile.mkdtemp(prefix="poretop-"))  # which only this user can enter
    variables = os.environ | dict.fromkeys(_OF_A_JOB, "1")
    try:
        _count_forks_in_benchmarks(folder)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(folder / "socket"))
            listener.listen()
            command = [sys.executable, "-P", "-m", "poretop._workflow.fork_server"]
            server = subprocess.Popen(
                [*command, str(listener.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                env=variables,
            )
    except (OSError, AttributeError):
        shutil.rmtree(folder)
    else:
        _servers.append(server)
        os.environ[SOCKET_VARIABLE] = str(folder / "socket")
