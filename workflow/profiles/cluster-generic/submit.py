#!/usr/bin/env python3
"""Submit a job script of Snakemake's with qsub, and print the job's id."""

import json
import os
import re
import shlex
import subprocess
import sys
import uuid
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


def with_exit_note(script: Path, note: Path) -> str:
    """Return a script that runs `script`, and writes its exit status into `note` for status.py."""
    return (
        "#!/bin/sh\n"
        "trap 'exit 143' TERM\n"
        f"note={shlex.quote(str(note))}\n"
        """trap 'echo $? >"$note"' EXIT\n"""
        f"/bin/sh {shlex.quote(str(script.resolve()))}\n"
    )


def submit(script: Path) -> str:
    """Return the job's id, or end with what qsub has said."""
    line = re.search(r"^# properties = (.*)", script.read_text(), re.MULTILINE)
    assert line, f"{script} is no job script of Snakemake's"
    job = json.loads(line[1])
    LOGS.mkdir(exist_ok=True)
    note = LOGS.resolve() / f"{uuid.uuid4().hex}.exit"
    wrapper = note.with_suffix(".sh")
    wrapper.write_text(with_exit_note(script, note))
    named = ["-N", f"job_{job.get('rule') or job['groupid']}", "-o", f"{LOGS.resolve()}/"]
    command = ["qsub", *named, *options(job["threads"], job["resources"]), str(wrapper)]
    try:
        found = subprocess.run(command, capture_output=True, text=True, check=False)
    except FileNotFoundError:
        print("there is no qsub on the PATH")
        sys.exit(1)
    if found.returncode or not found.stdout.strip():
        print(found.stderr.strip() or "qsub gave no job id")  # Snakemake passes this on.
        sys.exit(1)
    identifier = found.stdout.split()[-1]
    (LOGS / f"{identifier}.job").write_text(str(note))
    (LOGS / f"{identifier}.left").unlink(missing_ok=True)  # Ids start again with a new server.
    return identifier


if __name__ == "__main__":
    print(submit(Path(sys.argv[1])))
