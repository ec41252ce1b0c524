"""Times design iterations of the template's model in 3D, by multigrid and by factorisation.

    ./run python benchmarks/own_model_3d.py

Each way runs in a process of its own, on a grid with 200,000 unknowns. Use an idle machine.
"""

import json
import sys
import time
from pathlib import Path

import harness
import poretop

MODEL = Path(__file__).parents[1] / "config/templates/my_model.py"
SIZE, TIMED = 1 / 58, {"auto": 5, "direct": 1}  # iterations, after the first


def iterate(method):
    from poretop._models.registry import open_model
    from poretop._optimization.density.run import Run
    from poretop._optimization.proposals import Start

    case = poretop.make_case(
        model=f"{MODEL}:MyModel",
        cell={"thickness": "500 um"},
        mesh={"kind": "grid", "dimension": 3, "size": SIZE},
        filter_radius=SIZE,
        solver={"method": method},
    )
    optimizer = Run(open_model(case).optimization(Start())).optimizer
    optimizer.iterate()
    started = time.perf_counter()
    for _ in range(TIMED[method]):
        optimizer.iterate()
    return {
        "solver.method": method,
        "unknowns": int(optimizer.problem.domain.potentials.node_count),
        "iteration (s)": (time.perf_counter() - started) / TIMED[method],
        "peak (MB)": harness.peak_mb(),
        "second objective": f"{optimizer.history[1].objective:.7g}",
    }


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(iterate(json.loads(sys.argv.pop()))))
    else:
        harness.print_machine()
        harness.print_table("3D", [harness.in_new_process(__file__, each) for each in TIMED])
