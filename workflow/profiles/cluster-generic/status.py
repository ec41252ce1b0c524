#!/usr/bin/env python3
"""Print whether a job that qsub has taken is `running`, a `success` or `failed`."""

import os
import re
import subprocess
import sys
import time

ATTEMPTS, PAUSE_SECONDS = 12, 5  # A job that has just ended can be in no list for a while.


def answer(*command: str) -> str:
    found = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, check=False)
    return "" if found.returncode else found.stdout.decode(errors="replace")


def on_pbs(job: str) -> str:
    text = answer("qstat", "-f", job) or answer("qstat", "-x", "-f", job)
    if not re.search(r"job_state = [CFX]", text):
        return "running" if text else ""
    return "success" if re.search(r"[Ee]xit_status = 0\b", text) else "failed"


def on_grid_engine(job: str) -> str:
    if text := answer("qstat", "-j", job):
        if "error reason" not in text:
            return "running"
        answer("qdel", job)  # It would wait in the queue for ever.
        return "failed"
    codes = re.findall(r"^(?:failed|exit_status) +(\d+)", answer("qacct", "-j", job), re.MULTILINE)
    return "" if not codes else "success" if set(codes[-2:]) == {"0"} else "failed"


if __name__ == "__main__":
    ask = on_grid_engine if "SGE_ROOT" in os.environ else on_pbs
    for _ in range(ATTEMPTS):
        if state := ask(sys.argv[1]):
            break
        time.sleep(PAUSE_SECONDS)
    print(state or "failed")
