"""Stands in for Slurm's clients, by the name that it is called with. Jobs run on this machine.

The folder $MOCK_SLURM holds `calls` (a JSON line for each), a folder for each job, and `fates`:
for each rule, the states in which its next jobs end without having run.
"""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

HOME = Path(os.environ["MOCK_SLURM"])


def value(words, flag):
    for word, following in zip(words, [*words[1:], None], strict=True):
        if word == flag:
            return following
        if word.startswith(f"{flag}="):
            return word.partition("=")[2]
    return None


def sbatch(words):
    number = 1
    while True:
        try:
            (job := HOME / f"job{number}").mkdir()
            break
        except FileExistsError:
            number += 1
    rule = value(words, "--comment").removeprefix("rule_").partition("_wildcards")[0]
    fates = json.loads((HOME / "fates").read_text())
    earlier = [path.read_text() for path in HOME.glob("job*/rule")].count(rule)
    (job / "rule").write_text(rule)
    fate = fates.get(rule, [])[earlier:][:1]
    (job / "state").write_text(fate[0] if fate else "RUNNING")
    if not fate:
        script = value(words, "--wrap") or sys.stdin.read()
        ending = f'(\n{script}\n) && s=COMPLETED || s=FAILED; echo $s >"{job}/state"'
        variables = {"SLURM_JOB_ID": str(number), "SLURM_CPUS_PER_TASK": "1"}
        with (job / "log").open("w") as log:
            process = subprocess.Popen(
                ["bash", "-c", ending],
                env=os.environ | variables,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        (job / "pid").write_text(str(process.pid))
    print(number)


def srun(words):
    """With PMIx its tasks are connected ranks, and else separate copies. It starts two at most."""
    command = words[next(i for i, word in enumerate(words) if word.startswith("/")) :]
    if int(value(words, "-n") or 1) == 1:
        os.execv(command[0], command)
    variables = {k: v for k, v in os.environ.items() if not k.startswith("SLURM_")}
    variables["PORETOP_JOB_RANKS"] = "2"
    if "--mpi=pmix" in words:
        os.execvpe("mpiexec", ["mpiexec", "--bind-to", "none", "-n", "2", *command], variables)
    copies = [subprocess.Popen(command, env=variables) for _ in range(2)]
    sys.exit(max(copy.wait() for copy in copies))


def squeue(_words):
    for state in HOME.glob("job*/state"):
        print(f"{state.parent.name.removeprefix('job')}|{state.read_text().strip() or 'RUNNING'}")


def scancel(words):
    for state in HOME.glob("job*/state"):
        if state.read_text().strip() == (value(words, "--state") or "RUNNING"):
            os.killpg(int(state.with_name("pid").read_text()), signal.SIGKILL)
            state.write_text("CANCELLED")


ANSWERS = {
    "sacctmgr": "mine",
    "sinfo": "test*",
    "scontrol": "MinJobAge = 86400 sec",
    "sshare": "mine",
}

if __name__ == "__main__":
    client, words = sys.argv[1], sys.argv[2:]
    call = {"client": client, "words": words, "conf": os.getenv("SLURM_CONF")}
    with (HOME / "calls").open("a") as calls:
        calls.write(json.dumps(call) + "\n")
    if action := globals().get(client):
        action(words)
    else:
        print(ANSWERS.get(client, ""))
