"""Stands in for the clients of PBS and Grid Engine, by the name that it is called with.

Jobs run on this machine, in another folder and with none of the submitter's variables. The folder
$MOCK_QSUB holds `calls`, a folder for each job, and `fates`: for each job's name, the shell
commands that run in place of its next scripts.
"""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

HOME = Path(os.environ["MOCK_QSUB"])


def qsub(words):
    name = words[words.index("-N") + 1]
    earlier = [path.read_text() for path in HOME.glob("job*/name")]
    (job := HOME / f"job{len(earlier)}").mkdir()
    (job / "name").write_text(name)
    fate = json.loads((HOME / "fates").read_text()).get(name, [])[earlier.count(name) :]
    command = fate[0] if fate else f"sh '{words[-1]}'"
    with (job / "log").open("w") as log:
        process = subprocess.Popen(
            ["/bin/sh", "-c", f"({command}); echo $? >new; mv new status"],
            cwd=job,
            env={"HOME": os.environ["HOME"], "PATH": "/usr/bin:/bin"},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    (job / "pid").write_text(str(process.pid))
    print(job.name)


def _status(job):
    return (HOME / job / "status").read_text() if (HOME / job / "status").exists() else None


def qstat(words):
    if (status := _status(words[-1])) is None:
        print("    job_state = R")
    elif "-x" in words:
        print(f"    job_state = F\n    Exit_status = {status}")
    else:
        sys.exit(1)


def qacct(words):
    print(f"failed       0\nexit_status  {_status(words[-1])}")


def qdel(jobs):
    for job in jobs:
        if _status(job) is None:
            os.killpg(int((HOME / job / "pid").read_text()), signal.SIGKILL)
            (HOME / job / "status").write_text("271")


if __name__ == "__main__":
    with (HOME / "calls").open("a") as calls:
        calls.write(" ".join(sys.argv[1:]) + "\n")
    globals()[sys.argv[1]](sys.argv[2:])
