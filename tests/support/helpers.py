"""Small cases, and ways to run the product as a user does."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import yaml

import poretop
from poretop._cases.metrics import Metrics, Report
from poretop._models.registry import open_model
from poretop._physics.goals import MODEL_GOALS
from poretop._pipeline.verdict import warnings
from poretop._reading.flat import flatten
from poretop._workflow.environment import job_environment

ROOT = Path(__file__).parents[2]
COARSE = {"mesh": {"size": 0.1}, "filter_radius": 0.06}
REDOX = {"model": "redox", "bruggeman": "modified", "tau": 0.05, "delta": 2, "mu": 3}
SUPERCAPACITOR = {"model": "supercapacitor", "bruggeman": "modified", "tau": 0.05, "xi": 0.01}
MODELS = {"redox": REDOX, "supercapacitor": SUPERCAPACITOR}
FULL_CONTACTS = {"collector_width": 2, "membrane_width": 2}
BRIEF = COARSE | {"optimizer": {"iterations": 3}, "compare": {"fins": False, "curve": False}}
FAILING = {"solver": {"method": "iterative", "petsc_options": {"ksp_max_it": 1}}}
MARKUP = "</script><img src=x onerror=alert(1)> {{ 7 * 7 }}"
SUMMARY = "results/test/summary.csv"
# A slab of width w, with contacts over the whole of it.
SLAB = """
Point(1) = {0, 0, 0}; Point(2) = {w, 0, 0}; Point(3) = {w, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1, 2, 3, 4}; Plane Surface(1) = {1};
Physical Curve("collector") = {1};
Physical Curve("membrane") = {3};
Physical Surface("electrode") = {1};
"""
SNAKEMAKE = [
    sys.executable,
    "-m",
    "snakemake",
    "--snakefile",
    str(ROOT / "Snakefile"),
    "--cores",
    "2",
]


def small_case(model, **keys):
    return poretop.make_case(**(MODELS[model] | COARSE | keys))


def wavy(domain):
    """A smooth design that is the same on any number of ranks."""
    x, y = domain.centroids[:, 0], domain.centroids[:, -1]
    return 0.55 + 0.4 * np.sin(9 * x + 1) * np.cos(4 * y)


def finned(domain):
    """A design with exact zeros and ones."""
    x, y = domain.centroids[:, 0], domain.centroids[:, -1]
    return ((np.sin(12 * x) > 0) | (y < 0.2)).astype(float)


def write_study(folder, cases, **keys):
    path = Path(folder, "study.yaml")
    path.write_text(yaml.safe_dump({"study": "test", **keys, "cases": cases}, sort_keys=False))
    return path


def environment(**variables):
    return os.environ | job_environment() | variables


def execute(command, folder, succeeds=True, **variables):
    """Run a command, and return all that it printed."""
    finished = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=environment(**variables),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )
    assert (finished.returncode == 0) == succeeds, finished.stdout[-4000:]
    return finished.stdout


def _own_snakefile(study):
    return ["--snakefile", "own.smk"] * study.with_name("own.smk").exists()


def snakemake(study, *words, succeeds=True, **variables):
    """A Snakefile beside the study is the user's own, and takes the place of poretop's."""
    command = [*SNAKEMAKE, *_own_snakefile(study), "--configfile", study, "--nocolor", *words]
    return execute(command, study.parent, succeeds, **variables)


def start_snakemake(study, *words, **variables):
    """Start a run in a process group of its own, with its output in `run.log`."""
    with (study.parent / "run.log").open("w") as log:
        return subprocess.Popen(
            [*SNAKEMAKE, *_own_snakefile(study), "--configfile", str(study), "--nocolor", *words],
            cwd=study.parent,
            env=environment(**variables),
            stdout=log,
            stderr=log,
            start_new_session=True,
        )


def planned_jobs(printed):
    """How many jobs of each rule a run announced."""
    table = printed.partition("Job stats:")[2].partition("total")[0]
    counts = {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", table, re.M)}
    return {rule: count for rule, count in counts.items() if rule not in ("all", "poretop")}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


BPX = ROOT / "config/examples/graphite-nmc811.json"
# A small unit cell on a coarse grid, whose charge meets the plating margin after a few steps.
LITHIUM_ION = {
    "model": "lithium-ion",
    "parameters": str(BPX),
    "negative": {"thickness": "100 um", "transport_efficiency": 0.05},
    "protocol": {"kind": "charge", "c_rate": 1.3, "time": "15 min", "from_soc": 0.1, "steps": 5},
    "mesh": {"layers": 6},
    "geometry": {"width": "70 um"},
    "manufacturing": {"min_feature": "20 um", "max_removed": 0.2, "process": "laser"},
    "optimizer": {"iterations": 6},
}


def cell_case(**keys):
    """`keys` may be dotted, and replace one value of a section. ... leaves a key out."""
    flat = flatten(LITHIUM_ION, []) | flatten(keys, [])
    return poretop.make_case(**{key: value for key, value in flat.items() if value is not ...})


def edited_bpx(folder, edit, name="cell.json"):
    document = json.loads(BPX.read_text())
    edit(document)
    Path(folder, name).write_text(json.dumps(document))
    return Path(folder, name)


def model_on(case, domain, goals=MODEL_GOALS):
    """The case's model, on a mesh that has been made already."""
    model = open_model(case, goals=goals)
    model.domain = domain
    return model


def physics_of(case):
    return open_model(case).physics


def electrode_of(case, domain):
    return physics_of(case)(case, domain)


def simulation_of(case, domain):
    from poretop._simulators.simulation import Simulation

    return Simulation(physics_of(case), case, domain)


def problem_of(case, domain, goals=MODEL_GOALS, **named):
    from poretop._simulators.grey.design_chain import DesignChain

    return DesignChain(goals.applied_to(physics_of(case)), case, domain, **named)


def run_of(case, domain, checkpoints):
    from poretop._optimization.density.run import Run
    from poretop._optimization.proposals import Start

    return Run(model_on(case, domain).optimization(Start()), checkpoints)


def best_baselines(case, domain):
    from poretop._pipeline.baselines import tuned

    return [trial for trial, *_ in tuned(model_on(case, domain))]


def warnings_of(case, design, **more):
    """What is said of a design with these metrics, beside an exact monolith that is worse."""
    monolith = Metrics(design.objective + abs(design.objective), design.quantities)
    return "; ".join(warnings(case, Report(design, monolith, **more)))


class Counter:
    """A watch that counts the shape steps, and asks to stop after some."""

    def __init__(self, stop=None):
        self.steps, self._stop = 0, stop

    def __call__(self, iterations=None):
        return nullcontext(self._observe if iterations else lambda history: False)

    def _observe(self, history):
        self.steps += 1
        return self.steps == self._stop
