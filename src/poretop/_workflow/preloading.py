"""Starts the fork server for a local run."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from poretop._workflow.environment import OF_A_JOB, job_environment
from poretop._workflow.snakemake_internals import count_forks_in_benchmarks

# By socket. Each ends with this process, when its input closes.
_servers: dict[str, subprocess.Popen[bytes]] = {}


def server_variables() -> dict[str, str]:
    """Return what hand_over.py needs to find the server. Empty if there is none."""
    return {"PORETOP_FORK_SERVER": next(iter(_servers))} if _servers else {}


def start_fork_server() -> None:
    """Start the server. If that cannot be done, each job imports for itself."""
    if _servers or os.getenv("PORETOP_NO_PRELOAD"):
        return
    folder = Path(tempfile.mkdtemp(prefix="poretop-"))  # which only this user can enter
    try:
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(address := str(folder / "socket"))
            listener.listen()
            command = [sys.executable, "-P", "-m", "poretop._workflow.fork_server"]
            _servers[address] = subprocess.Popen(
                [*command, str(listener.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                env=os.environ | job_environment() | OF_A_JOB,
            )
    except OSError:
        shutil.rmtree(folder)
    else:
        count_forks_in_benchmarks(folder)
