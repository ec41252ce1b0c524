"""Times 3D redox iterations on a high-contrast design: by mesh size, by ranks and the plain way.

    ./run python benchmarks/scaling3d.py [plain] [ranks] [sizes] [full] [solvers]

With no words it runs the first three, in about 20 minutes. `full` is the paper's six million
cells, and `solvers` compares direct and iterative solves on both models. Meshes and starting
designs are kept in results/benchmarks/. Use an idle machine.
"""

import json
import sys
import time
from pathlib import Path

import harness
import poretop
from poretop._study.mesh_spec import MeshSpec

FOLDER = Path("results/benchmarks")
SIZES = (0.0246, 0.0167, 0.0114)  # about 0.3, 1 and 3 million cells
FULL_SIZE = 0.00905
MODELS = {"redox": harness.REDOX_3D, "supercapacitor": harness.SUPERCAPACITOR | {"time_steps": 20}}


def make_case(model, size, iterations, **keys):
    mesh, optimizer = {"dimension": 3, "size": size}, {"iterations": iterations}
    return poretop.make_case(
        **MODELS[model], filter_radius=0.02, mesh=mesh, optimizer=optimizer, **keys
    )


def prepared(model, size):
    """The mesh file, and a design that was optimised on a coarse mesh."""
    from poretop._geometry.meshing import write_mesh

    spec = MeshSpec.of(make_case(model, size, 0))
    mesh, design = FOLDER / f"{spec.name}.msh", FOLDER / model / "design.vtu"
    if not mesh.exists():
        write_mesh(spec, mesh)
    if not design.exists():
        poretop.optimize(make_case(model, 0.06, 90)).save(design.parent)
    return mesh, design


def measure(model, size, iterations=4, method="iterative", way="poretop"):
    from poretop._solvers.domain import Domain

    started = time.perf_counter()
    case = make_case(model, size, iterations + 2, solver={"method": method})
    mesh, design = prepared(model, size)
    domain = Domain(mesh, case.mirrored_axes)
    cells = domain.densities.dim()
    row = {"cells": cells, "ranks": domain.comm.size}
    if way == "plain":
        from plain import PlainProblem
        from poretop._geometry.shapes import saved_density

        start = saved_density(design, ("density",), domain.centroids)
        plain = PlainProblem(case, domain.mesh, start, is_direct=False)
        plain.objective.derivative(), plain.load.derivative()  # compiles the adjoint's kernels
        with harness.silenced():
            return row | {"s/iteration": plain.seconds_per_iteration(iterations)}

    with harness.workflow_run(case, domain, design) as (run, _):
        optimizer = run.optimizer
        optimizer.iterate()  # compiles, tapes and solves from a cold start
        first = time.perf_counter() - started
        solver, filtering = (
            optimizer.problem.electrodes[0].solver.linear,
            optimizer.problem.filter.linear,
        )
        before = solver.iterations
        for _ in range(iterations):
            optimizer.iterate()
    seconds = sum(step.seconds for step in optimizer.history[1:]) / iterations
    memory = domain.total(harness.peak_mb())
    per_iteration = (solver.iterations - before) / iterations
    # A count that does not depend on how good Newton's guess was.
    before = solver.iterations
    solver.refresh()
    solver.solve(domain.fixed_unknowns(ionic=2).ravel().astype(float), rtol=1e-6)
    return row | {
        "start (s)": first,
        "s/iteration": seconds,
        "µs/cell": 1e6 * seconds / cells,
        "CG/iteration": per_iteration,
        "CG to 1e-6": solver.iterations - before,
        "filter CG": filtering.iterations / filtering.solves,
        "peak GB": memory / 1024,
        "kB/cell": 1024 * memory / cells,
    }


def timed(model="redox", size=SIZES[0], ranks=1, **job):
    harness.in_new_process(__file__, {"prepare": [model, size]})
    return harness.in_new_process(__file__, {"model": model, "size": size} | job, ranks)


def main(parts):
    harness.print_machine()
    if "plain" in parts:
        rows = [{"way": way} | timed(way=way, iterations=3) for way in ("poretop", "plain")]
        rows[0]["speed-up"] = rows[1]["s/iteration"] / rows[0]["s/iteration"]
        harness.print_table("Against the plain way, with the paper's solver options", rows)
    if "ranks" in parts:
        rows = [timed(size=size, ranks=n, iterations=12) for size in SIZES[:2] for n in (1, 2)]
        for one, two in zip(rows[::2], rows[1::2], strict=True):
            two["speed-up"] = one["s/iteration"] / two["s/iteration"]
        harness.print_table("One rank and two", rows)
    if "sizes" in parts:
        harness.print_table("By mesh size", [timed(size=size) for size in SIZES])
    if "full" in parts:
        harness.print_table("The paper's mesh", [timed(size=FULL_SIZE, iterations=3)])
    if "solvers" in parts:
        rows = [
            {"model": model, "method": method} | timed(model, size, method=method, iterations=2)
            for model in MODELS
            for size in (0.05, 0.033)
            for method in ("direct", "iterative")
        ]
        harness.print_table("Direct and iterative", rows)


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].startswith("{"):
        job = json.loads(sys.argv[1])
        if "prepare" in job:
            print(json.dumps(str(prepared(*job["prepare"]))))
        else:
            from mpi4py import MPI

            row = measure(**job)
            if MPI.COMM_WORLD.rank == 0:
                print(json.dumps(row))
    else:
        main(sys.argv[1:] or ("plain", "ranks", "sizes"))
