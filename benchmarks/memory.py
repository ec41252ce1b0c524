"""Peak memory and time of 2D jobs: by iterations, by time steps and by cells.

    ./run python benchmarks/memory.py

Takes about six minutes. Each row is a process of its own.
"""

import json
import sys
import tempfile
from pathlib import Path

import psutil

import harness
import poretop

MODELS = {"redox": harness.REDOX, "supercapacitor": harness.SUPERCAPACITOR}
PAPER_SIZE = 0.0125
MARKS = (10, 100, 500, 1000)


def measure(keys, mesh):
    from poretop._solvers.domain.distributed import Domain

    case = poretop.make_case(**keys)
    domain = Domain(Path(mesh), case.mirrored_axes)
    resident = {}
    with harness.workflow_run(case, domain) as (run, supervisor):

        def observe(history):
            if (iteration := history[-1].iteration) in MARKS:
                resident[f"MB at {iteration}"] = round(psutil.Process().memory_info().rss / 2**20)
            return supervisor(history)

        steps = run.finish(observe).history[1:]
    seconds = sum(step.seconds for step in steps) / len(steps)
    peak = round(harness.peak_mb())
    return {
        "cells": domain.densities.dim(),
        "ms/iteration": round(1e3 * seconds),
        "peak MB": peak,
    } | resident


def row(model, iterations, size=PAPER_SIZE, **keys):
    from poretop._meshes.meshing import write_mesh

    case = MODELS[model] | keys | {"mesh": {"size": size}, "optimizer": {"iterations": iterations}}
    with tempfile.TemporaryDirectory() as folder:
        mesh = Path(folder, "mesh.msh")
        write_mesh(poretop.make_case(**case).mesh_spec, mesh)
        return {"model": model} | keys | harness.in_new_process(__file__, [case, str(mesh)])


def main():
    harness.print_machine()
    harness.print_table("Over 1,000 iterations", [row(model, 1000) for model in MODELS])
    rows = [row("supercapacitor", 20, time_steps=steps) for steps in (20, 200, 20_000)]
    harness.print_table("By time steps", rows)
    sizes = (PAPER_SIZE, PAPER_SIZE / 10**0.5)
    harness.print_table("By cells", [row(model, 20, size) for model in MODELS for size in sizes])


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(*json.loads(sys.argv[1]))))
    else:
        main()
