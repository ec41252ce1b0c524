"""Times 3D iterations on a high-contrast design, on tetrahedra and on a grid.

    ./run python benchmarks/scaling3d.py PART...

    against     a grid against tetrahedra with as many vertices
    growth      a grid's time and memory from 0.1 to 1.3 million vertices, and the floor
    multigrid   geometric against algebraic, on one rank and two
    parallel    a grid on 1, 2, 4 and 8 ranks, and a model of its scaling to 64
    levels      coarse to fine against the fine mesh alone
    plain       tetrahedra against the plain way
    ranks       tetrahedra on one rank and two
    solvers     tetrahedra with direct and with iterative solves

Meshes and starting designs are kept in results/benchmarks/. Use an idle machine.
"""

import itertools
import json
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

import harness
import poretop

FOLDER = Path("results/benchmarks")
TETRAHEDRA = (0.0246, 0.0167)  # about 0.3 and 1 million cells
MODELS = {"redox": harness.REDOX_3D, "supercapacitor": harness.SUPERCAPACITOR | {"time_steps": 20}}
# The bytes that must pass for each vertex. A step of conjugate gradients reads its seven
# conductances for the product and again to precondition, and reads and writes four pairs.
BYTES_FOR_A_STEP = 8 * (2 * 7 + 2 * 4 * 2)
# Two matrices, a residual and a gradient are assembled, and MMA has eight arrays.
BYTES_FOR_THE_REST = 8 * (2 * (3 + 7) + (3 + 2) + (5 + 1) + 8)
LATENCY, LINK = 10e-6, 1e9  # assumed of a cluster's network: seconds a message, and bytes a second


def make_case(model, size, kind="gmsh", method="iterative", radius=0.02, dimension=3, **optimizer):
    return poretop.make_case(
        **MODELS[model],
        filter_radius=radius,
        mesh={"kind": kind, "dimension": dimension, "size": size},
        optimizer=optimizer,
        solver={"method": method, "tolerance": 1e-4},
        compare={"fins": False},
    )


def prepared(model, size, kind):
    """The mesh file, and a design that was optimised on a coarse mesh."""
    from poretop._meshes.meshing import write_mesh

    spec = make_case(model, size, kind).mesh_spec
    mesh, design = FOLDER / spec.file_name, FOLDER / model / "design.vtu"
    if not mesh.exists():
        write_mesh(spec, mesh)
    if not design.exists():
        poretop.optimize(make_case(model, 1 / 24, "grid", levels=2)).save(design.parent)
    return mesh, design


def counted_exchanges():
    """Return a counter of the calls that may pass values between ranks."""
    from poretop._solvers.domain.distribution import Fetch

    def counting(method):
        return lambda *arguments: counter.update(exchanges=1) or method(*arguments)

    counter = Counter()
    Fetch.__call__, Fetch.back = counting(Fetch.__call__), counting(Fetch.back)
    return counter


def measure(model, size, kind="gmsh", iterations=8, method="iterative", way="poretop"):
    started = time.perf_counter()
    from poretop._solvers.domain.opening import open_domain
    from poretop._solvers.linear import options

    if way == "algebraic":
        options.MAX_STRETCH = 0
    case = make_case(model, size, kind, method)
    mesh, design = prepared(model, size, kind)
    domain = open_domain(mesh, case.mirrored_axes)
    row = {"vertices": domain.potentials.dim() // 2, "cells": domain.densities.dim()}
    if way == "plain":
        from plain import PlainProblem
        from poretop._meshes.given_densities import saved_density

        start = saved_density(design, ("density",), domain.centroids)
        plain = PlainProblem(case, domain.mesh, start, is_direct=False)
        plain.objective.derivative(), plain.load.derivative()  # compiles the adjoint's kernels
        with harness.silenced():
            return row | {"s/iteration": plain.seconds_per_iteration(iterations)}

    with harness.workflow_run(case, domain, design) as (run, _):
        optimizer = run.optimizer
        optimizer.iterate()  # tapes, and solves from a cold start
        first, solver = time.perf_counter() - started, optimizer.problem.electrodes[0].solver.linear
        before, counter = solver.iterations, counted_exchanges()
        for _ in range(iterations):
            optimizer.iterate()
    return row | {
        "start (s)": first,
        "s/iteration": sum(step.seconds for step in optimizer.history[1:]) / iterations,
        "CG/iteration": (solver.iterations - before) / iterations,
        "peak GB": domain.total(harness.peak_mb()) / 1024,
        "GB/rank": max(domain.comm.allgather(harness.peak_mb())) / 1024,
        "exchanges": counter["exchanges"] // iterations,
        "objective": f"{optimizer.history[-1].objective:.7f}",
    }


def timed(model="redox", size=TETRAHEDRA[0], kind="gmsh", ranks=1, **job):
    harness.in_new_process(__file__, {"prepare": [model, size, kind]})
    job |= {"model": model, "size": size, "kind": kind}
    return {"kind": kind, "ranks": ranks} | harness.in_new_process(__file__, job, ranks)


def compared(slower, faster):
    return [slower, faster | {"speed-up": slower["s/iteration"] / faster["s/iteration"]}]


def bandwidth():
    """Bytes a second, read and written, in adding arrays that no cache holds."""
    total, term, seconds = np.ones(50_000_000), np.ones(50_000_000), []
    for _ in range(5):
        started = time.perf_counter()
        total += term
        seconds.append(time.perf_counter() - started)
    return 3 * total.nbytes / min(seconds)


def against():
    # The grids are the smallest with at least as many vertices, and with lines at even steps.
    pairs = zip(TETRAHEDRA, (1 / 38, 1 / 55), strict=True)
    return [row for a, b in pairs for row in compared(timed(size=a), timed(size=b, kind="grid"))]


def growth():
    speed, rows = bandwidth(), []
    print(f"Memory bandwidth: {speed / 1e9:.1f} GB/s")
    for model, counts in {"redox": (46, 64, 84, 104, 110), "supercapacitor": (46, 104)}.items():
        for count in counts:
            row = timed(model, 1 / count, "grid", iterations=4 if model == "redox" else 2)
            traffic = row["CG/iteration"] * BYTES_FOR_A_STEP + BYTES_FOR_THE_REST
            rows.append({"model": model} | row | {"floor (s)": traffic * row["vertices"] / speed})
    return rows


def multigrid():
    ways = list(itertools.product(("geometric", "algebraic"), (1, 2)))
    return [
        {"model": model, "way": way} | timed(model, 1 / 64, "grid", ranks, way=way, iterations=3)
        for model in MODELS
        for way, ranks in ways
    ]


def _modelled(small, large, crowded):
    """Yield the time of the larger grid's iteration on more ranks than the machine has.

    The two grids on two ranks give a time for each vertex, and one that more ranks do not shorten.
    Steps of conjugate gradients grow with each doubling of the ranks as they were seen to.
    """
    each = (
        2 * (large["s/iteration"] - small["s/iteration"]) / (large["vertices"] - small["vertices"])
    )
    fixed = max(small["s/iteration"] - each * small["vertices"] / 2, 0.02 * small["s/iteration"])
    growth = max(crowded["CG/iteration"] / small["CG/iteration"], 1) ** 0.5
    for ranks in (4, 8, 16, 32, 64):
        own = large["vertices"] / ranks
        # Every exchange is charged for the finest rim, and the filter moves a block four times.
        rim = 4 * large["vertices"] ** (2 / 3) / ranks**0.5
        messages = large["exchanges"] * (LATENCY * np.log2(ranks) + 16 * rim / LINK)
        seconds = (each * own + fixed + messages + 4 * 8 * own / LINK) * growth ** np.log2(
            ranks / 2
        )
        yield {
            "kind": "model",
            "ranks": ranks,
            "vertices": large["vertices"],
            "s/iteration": seconds,
        }


def _medians(size, repeats=5):
    """On one rank and on two. The runs alternate, as a machine's speed drifts."""
    pairs = [
        [timed(size=size, kind="grid", ranks=n, iterations=6) for n in (1, 2)]
        for _ in range(repeats)
    ]
    print(
        "Each pair's speed-up:", *(f"{a['s/iteration'] / b['s/iteration']:.2f}" for a, b in pairs)
    )
    return [
        sorted(rows, key=lambda row: row["s/iteration"])[repeats // 2]
        for rows in zip(*pairs, strict=True)
    ]


def parallel():
    """Four and eight ranks share the cores, so only their counts and their memory mean anything."""
    small, large = _medians(1 / 73), _medians(1 / 105)
    small += [timed(size=1 / 73, kind="grid", ranks=n, iterations=6) for n in (4, 8)]
    large += _modelled(small[1], large[1], small[3])
    return [
        row | {"speed-up": rows[0]["s/iteration"] / row["s/iteration"]}
        for rows in (small, large)
        for row in rows
    ]


def levels():
    rows = []
    for (dimension, across), model in itertools.product(((2, 96), (3, 48)), MODELS):
        objectives = {}
        for count, regrow in [(1, False), (3, False), *[(3, True)] * (model != "redox")]:
            case = make_case(
                model,
                1 / across,
                "grid",
                "auto",
                1.04 / across,
                dimension,
                levels=count,
                regrow=regrow,
            )
            result = poretop.optimize(case)
            objectives.setdefault(count, result.objective)
            rows.append(
                {
                    "model": f"{model} in {dimension}D",
                    "levels": count,
                    "regrow": regrow,
                    "seconds": result.history["seconds"][1:].sum(),
                    "objective": result.objective,
                    "feasible": result.feasible,
                    "% above one level": 100 * (result.objective / objectives[1] - 1),
                }
            )
    return rows


def plain():
    return compared(timed(way="plain", iterations=3), timed(iterations=3))


def ranks():
    return compared(timed(), timed(ranks=2))


def solvers():
    return [
        {"model": model, "method": method} | timed(model, size, method=method, iterations=2)
        for model in MODELS
        for size in (0.05, 0.033)
        for method in ("direct", "iterative")
    ]


PARTS = {
    f.__name__: f for f in (against, growth, multigrid, parallel, levels, plain, ranks, solvers)
}

if __name__ == "__main__":
    words, sys.argv[1:] = sys.argv[1:], []
    if words and words[0].startswith("{"):
        job = json.loads(words[0])
        if "prepare" in job:
            print(json.dumps(str(prepared(*job["prepare"]))))
        else:
            row = measure(**job)
            from mpi4py import MPI

            if MPI.COMM_WORLD.rank == 0:
                print(json.dumps(row))
    elif words and set(words) <= PARTS.keys():
        harness.print_machine()
        for word in words:
            harness.print_table(word, PARTS[word]())
    else:
        sys.exit(__doc__)
