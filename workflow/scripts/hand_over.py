"""Run `SCRIPT RUN JOB` in a fork of the run's server or else here.

It imports nothing of poretop's, as that is the time to be saved. See `_workflow/fork_server.py`.
"""

import contextlib
import json
import os
import signal
import socket
import sys
from collections.abc import Iterator


def _answers(words: list[str]) -> Iterator[int]:
    """The fork's process id, and then its exit status."""
    request = {
        "words": words,
        "folder": os.getcwd(),
        "environment": dict(os.environ),
        "process": os.getpid(),
    }
    with contextlib.suppress(KeyError, OSError), socket.socket(socket.AF_UNIX) as server:
        server.connect(os.environ["PORETOP_FORK_SERVER"])
        socket.send_fds(server, [b"."], [0, 1, 2])
        server.sendall(json.dumps(request).encode() + b"\n")
        yield from map(int, server.makefile())


def main(words: list[str]) -> None:
    answers = _answers(words)
    if not (fork := next(answers, 0)):
        os.execv(sys.executable, [sys.executable, *words])

    def pass_on(number: int, _frame: object) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.kill(fork, number)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, pass_on)
    status = next(answers, 1)
    sys.exit(128 - status if status < 0 else status)


if __name__ == "__main__":
    main(sys.argv[1:])
