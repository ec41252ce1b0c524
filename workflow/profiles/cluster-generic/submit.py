#!/usr/bin/env python3
"""Submit a job script of Snakemake's with qsub, and print the job's id."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

LOGS = Path(".snakemake", "cluster_logs")


def options(threads: int, resources: "dict[str, object]") -> list[str]:
    """All of a job's ranks are on one node."""
    hours, minutes = divmod(int(str(resources.get("runtime", 60))), 60)
    time, memory = f"{hours}:{minutes:02}:00", resources.get("mem_mb", 1000)
    if "SGE_ROOT" in os.environ:
        words = ["-terse", "-S", "/bin/sh", "-j", "y", "-l", f"h_rt={time}"]
        words += ["-l", f"mem_free={-(-int(str(memory)) // threads)}M"]  # for each slot
        if threads > 1:
            words += ["-pe", str(resources.get("parallel_environment", "smp")), str(threads)]
    else:
        chunk = f"select=1:ncpus={threads}:mpiprocs={threads}:mem={memory}mb"
        words = ["-j", "oe", "-l", chunk, "-l", f"walltime={time}"]
    for flag, name in (("-q", "queue"), ("-A", "account")):
        if name in resources:
            words += [flag, str(resources[name])]
    return words


if __name__ == "__main__":
    script = sys.argv[1]
    line = re.search(r"^# properties = (.*)", Path(script).read_text(), re.MULTILINE)
    assert line, f"{script} is no job script of Snakemake's"
    job = json.loads(line[1])
    LOGS.mkdir(exist_ok=True)
    named = ["-N", f"job_{job.get('rule') or job['groupid']}", "-o", f"{LOGS.resolve()}/"]
    command = ["qsub", *named, *options(job["threads"], job["resources"]), script]
    sys.exit(subprocess.run(command, check=False).returncode)
