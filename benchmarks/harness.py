"""What the benchmarks share: cases, timed runs and tables."""

import contextlib
import json
import logging
import os
import resource
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import poretop
from poretop._workflow.environment import local_mpi_launcher
from poretop._workflow.supervision import Supervisor

# The paper's Figures 7a and 13c in 2D, and Figure 15 in 3D.
REDOX = {"model": "redox", "bruggeman": "modified", "tau": 0.005, "delta": 1, "mu": 0.1}
REDOX_3D = REDOX | {"delta": 25, "mu": 5}
SUPERCAPACITOR = {
    "model": "supercapacitor",
    "bruggeman": "modified",
    "tau": 0.05,
    "xi": 0.01,
    "min_energy": 0.5,
    "ramp_lag": True,
}


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


@contextlib.contextmanager
def workflow_run(case, domain, start=None):
    """A run as the workflow sets it up, with its log, progress file and checkpoints."""
    from poretop._models.registry import open_model
    from poretop._optimization.density.run import Run
    from poretop._optimization.proposals import Start

    model = open_model(case)
    model.domain = domain

    with tempfile.TemporaryDirectory() as name:
        folder = Path(domain.comm.bcast(name))
        logger = logging.getLogger("poretop")
        logger.handlers, logger.propagate = [logging.FileHandler(Path(name, "log"))], False
        logger.setLevel(logging.INFO)
        supervisor = Supervisor(folder, folder / "stop", case.optimizer.iterations, domain.is_root)
        yield Run(model.optimization(Start(file=start)), folder / "checkpoints"), supervisor


@contextlib.contextmanager
def silenced():
    """pyMMAopt prints from C as well as from Python."""
    sys.stdout.flush()
    saved = os.dup(1)
    with open(os.devnull, "w") as sink:
        os.dup2(sink.fileno(), 1)
        try:
            yield
        finally:
            sys.stdout.flush()
            os.dup2(saved, 1)


def in_new_process(script, job, ranks=1):
    """Run `script job` afresh, so that its peak memory is its own. It prints one JSON line."""
    launcher = [*shlex.split(local_mpi_launcher()), "-n", str(ranks)] if ranks > 1 else []
    launcher += ["--oversubscribe"] * (ranks > os.cpu_count())
    command = [*launcher, sys.executable, script, json.dumps(job)]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return json.loads(output.splitlines()[-1])


def print_table(title, rows):
    from tabulate import tabulate

    print(
        f"\n{title}\n\n{tabulate(rows, 'keys', 'github', floatfmt='.3g', intfmt=',')}", flush=True
    )


def print_machine():
    cpu = next(
        line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line
    )
    print(f"poretop {poretop.__version__} on {cpu.partition(': ')[2]}, {os.cpu_count()} cores")


def print_audits(audit, with_means=True):
    """Audit the cases that the command line names. A row is kept in its case's folder."""
    import numpy as np
    import pandas as pd

    from poretop._files import file_hash

    cases, names, rows = Path(sys.argv[1], "cases"), sys.argv[2:], {}
    del sys.argv[1:]
    for name in names or sorted(folder.name for folder in cases.iterdir()):
        saved, stamp = cases / name / "audit.json", file_hash(cases / name / "metrics.json")
        if not saved.exists() or json.loads(saved.read_text())["stamp"] != stamp:
            saved.write_text(json.dumps(audit(cases / name) | {"stamp": stamp}))
        rows[name] = json.loads(saved.read_text())
    table = pd.DataFrame.from_dict(rows, orient="index").drop(columns="stamp")
    print(table.to_markdown(floatfmt=".4g"))
    if not with_means:
        return
    for half, gains in table["audited_gain_%"].dropna().groupby(lambda name: name[:4]):
        mean = 1 - np.exp(np.log(1 - gains.astype(float) / 100).mean())
        print(f"{half}: geometric mean of the audited gain {mean:.1%}")
