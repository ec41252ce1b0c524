#!/usr/bin/env python3
"""Print whether a job that submit.py has queued is `running`, a `success` or `failed`.

The job leaves its exit status in a file, since a scheduler need not remember finished jobs. The
scheduler is asked only whether a job that has left none still exists.
"""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

LOGS = Path(".snakemake", "cluster_logs")
ANSWER_SECONDS = 30
# For so long after a job has left the queue, a network file system may still hide its file.
LATENCY_SECONDS = float(os.environ.get("PORETOP_STATUS_LATENCY", 60))


def answer(*command: str) -> str:
    """Return all that a command prints, or nothing if it hangs."""
    try:
        found = subprocess.run(command, capture_output=True, timeout=ANSWER_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        return ""
    return (found.stdout + found.stderr).decode(errors="replace")


def has_left_pbs(job: str) -> bool:
    """A server that does not answer says nothing about the job."""
    words = r"job_state = [CFX]|Unknown Job Id|Job has finished"
    return bool(re.search(words, answer("qstat", "-f", job), re.IGNORECASE))


def has_left_grid_engine(job: str) -> bool:
    text = answer("qstat", "-j", job)
    if "error reason" in text:
        answer("qdel", job)  # It would wait in the queue for ever.
    return "do not exist" in text


def exit_status(job: str) -> str:
    """Return what the job has written, which is nothing until it ends."""
    os.close(os.open(LOGS, os.O_RDONLY))  # An NFS client then forgets that a file was absent.
    try:
        return Path((LOGS / f"{job}.job").read_text()).read_text().strip()
    except OSError:
        return ""


def state(job: str) -> str:
    if status := exit_status(job):
        return "success" if status == "0" else "failed"
    has_left = has_left_grid_engine if "SGE_ROOT" in os.environ else has_left_pbs
    first_missed = LOGS / f"{job}.left"
    if not first_missed.exists():
        if has_left(job):
            first_missed.write_text(str(time.time()))
        return "running"
    is_lost = time.time() - float(first_missed.read_text() or 0) >= LATENCY_SECONDS
    return "failed" if is_lost else "running"


if __name__ == "__main__":
    print(state(sys.argv[1]))
