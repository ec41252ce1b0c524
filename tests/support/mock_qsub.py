"""Stands in for the clients of PBS and Grid Engine, by the name that it is called with.

Jobs run on this machine, in another folder and with none of the submitter's variables. The folder
$MOCK_QSUB holds `calls`, a folder for each job, and `fates`: for each job's name, the shell
commands that run in place of its next scripts. As by default on a real server, a finished job is
forgotten at once. While the file `silent` exists the server does not answer, and while `refusing`
does it takes no job.
"""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

HOME = Path(os.environ["MOCK_QSUB"])


def qsub(words):
    if (HOME / "refusing").exists():
        sys.exit("qsub: Job violates queue and/or server resource limits")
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
    job, is_grid_engine = words[-1], "-j" in words
    if (HOME / "silent").exists():
        sys.exit("Connection refused\nqstat: cannot connect to server pbs (errno=15010)")
    if "-x" in words:
        sys.exit("qstat: PBS is not configured to maintain job history")
    if _status(job) is None:
        print(f"job_number: {job}" if is_grid_engine else "    job_state = R")
    elif is_grid_engine:
        sys.exit(f"Following jobs do not exist:\n{job}")
    else:
        sys.exit(f"qstat: Unknown Job Id {job}")


def qdel(jobs):
    for job in jobs:
        if _status(job) is None:
            os.killpg(int((HOME / job / "pid").read_text()), signal.SIGKILL)
            (HOME / job / "status").write_text("271")


if __name__ == "__main__":
    with (HOME / "calls").open("a") as calls:
        calls.write(" ".join(sys.argv[1:]) + "\n")
    globals()[sys.argv[1]](sys.argv[2:])
