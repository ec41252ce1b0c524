"""Starts the fork server for a local run."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from poretop._workflow.environment import OF_A_JOB, job_environment
from poretop._workflow.fork_server import DRAWING, SOLVING
from poretop._workflow.snakemake_internals import count_forks_in_benchmarks

# The tasks whose scripts import Firedrake.
_SOLVING = (
    "optimize",
    "finish",
    "baseline",
    "metrics",
    "as_built",
    "width",
    "part",
    "experiments",
    "newton_counts",
)
_addresses: dict[str, str] = {}  # by the kind of server
_servers: list[subprocess.Popen[bytes]] = []  # Each ends with this process, when its input closes.


def server_variables(task: str) -> dict[str, str]:
    """Return what hand_over.py needs to find a task's server. Empty if there is none."""
    address = _addresses.get(SOLVING if task in _SOLVING else DRAWING)
    return {"PORETOP_FORK_SERVER": address} if address else {}


def _start(kind: str, folder: Path) -> None:
    # Inside a Slurm step, Open MPI would take any process for one of srun's ranks.
    inherited = {name: value for name, value in os.environ.items() if name != "SLURM_NODELIST"}
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(folder / kind))
        listener.listen()
        command = [sys.executable, "-P", "-m", "poretop._workflow.fork_server"]
        server = subprocess.Popen(
            [*command, str(listener.fileno()), kind],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=inherited | job_environment() | OF_A_JOB,
        )
    _servers.append(server)
    _addresses[kind] = str(folder / kind)


def start_fork_server() -> None:
    """Start the servers. If that cannot be done, each job imports for itself."""
    if _servers or os.getenv("PORETOP_NO_PRELOAD"):
        return
    folder = Path(tempfile.mkdtemp(prefix="poretop-"))  # which only this user can enter
    try:
        for kind in (SOLVING, DRAWING):
            _start(kind, folder)
    except OSError:
        _addresses.clear()
        shutil.rmtree(folder)
    else:
        count_forks_in_benchmarks(folder)
