"""Run under MPI by test_mpi.py: `on_ranks.py TASK FOLDER`."""

import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI

from graded_parts import ORIGIN, graded, printable
from helpers import cell_case, finned, physics_of, problem_of, run_of, small_case, wavy
from own_models import CONTACT, DRIFTING, own_case
from poretop._errors import Interrupted
from poretop._models.lithium_ion.design.optimization import PatternProblem
from poretop._models.registry import open_model
from poretop._shapes.patterns import Pattern
from poretop._simulators.cut_grid import CutGridSimulator
from poretop._simulators.cut_mesh import CutMeshSimulator
from poretop._simulators.grey.problem import Stage
from poretop._solvers.domain.opening import meshed
from poretop._workflow import job

SOLID = {"mesh": {"dimension": 3, "size": 0.2}, "solver": {"method": "iterative"}}
GRID = SOLID | {"mesh": {"kind": "grid", "dimension": 3, "size": 0.11}}
CASES = {
    "lithium-ion": cell_case(),
    "redox-2d-printable": small_case("redox", manufacturing={"min_feature": 0.3}),
    "supercapacitor-2d": small_case("supercapacitor"),
    "redox-3d": small_case("redox", **SOLID),
    "supercapacitor-3d": small_case("supercapacitor", **SOLID),
    "redox-2d-printable-grid": small_case(
        "redox", mesh={"kind": "grid", "size": 0.1}, manufacturing={"min_feature": 0.3}
    ),
    "redox-3d-grid": small_case("redox", **GRID),
    "supercapacitor-3d-grid": small_case("supercapacitor", **GRID),
    "redox-3d-grid-membrane": small_case("redox", **GRID, membrane_resistance=0.1),
}
RESUMED = small_case("redox", optimizer={"iterations": 12}, solver={"tolerance": 1e-10})


def derivatives(case):
    if case.model == "lithium-ion":
        problem = PatternProblem(case)
        objective, loads, *_ = problem.evaluate(wavy(problem.domain))
        return np.array([objective, *loads]), problem.domain.cells.gather(problem.gradients().T)
    domain = meshed(case.mesh_spec)
    problem = problem_of(case, domain)
    problem.set_stage(Stage(1, 0.06, 3, 0.1, sharpness=4, thin_feature_weight=50))
    objective, loads, *_ = problem.evaluate(wavy(domain))
    return np.array([objective, *loads]), domain.cells.gather(problem.gradients().T)


def of_own_models(folder):
    """Return the objective and the gradient's norm: with single numbers, and by multigrid."""
    found = []
    iterative = {"mesh": {"dimension": 3, "size": 0.15}, "solver": {"method": "iterative"}}
    (own := folder / f"rank{MPI.COMM_WORLD.rank}").mkdir(exist_ok=True)
    for body, keys in ((CONTACT, {}), (DRIFTING, iterative)):
        case = own_case(own, body, **keys)
        problem = problem_of(case, domain := meshed(case.mesh_spec))
        objective = problem.evaluate(wavy(domain)).objective
        found += [objective, domain.total(np.sum(problem.gradients() ** 2)) ** 0.5]
    return found


def on_a_large_grid():
    """Return the objective, the gradient's norm and the CG steps, with several levels shared."""
    case = small_case("redox", mesh={"kind": "grid", "dimension": 3, "size": 1 / 37})
    problem = problem_of(case, domain := meshed(case.mesh_spec))
    objective = problem.evaluate(finned(domain)).objective
    norm = domain.total(np.sum(problem.gradients() ** 2)) ** 0.5
    return objective, norm, problem.electrodes[0].solver.linear.iterations


def graded_pillars():
    """Return the numbers of a 3D part on cut cells, and their gradients."""
    case = printable()
    part, grid = graded("pillars"), CutGridSimulator(physics_of(case), case, 0.05, MPI.COMM_WORLD)
    return np.r_[grid.evaluate(part), grid.gradients_of(part).ravel()]


def numbers_of_fins():
    """Return the numbers of a part on a mesh that is cut along it, and their gradients."""
    keys = {"mesh": {"dimension": 3, "size": 0.1}, "manufacturing": {"min_feature": 0.3}}
    opened = open_model(printable(geometry={"width": 1.2}, **keys))
    part = opened._ungraded(Pattern("fins", 2, 0.68, 0.35, 0.32, 0.9, ORIGIN))
    simulator = CutMeshSimulator(opened.physics, opened.space, MPI.COMM_WORLD)
    return np.r_[simulator.evaluate(part), simulator.gradients_of(part).ravel()]


def resumable(folder, stop):
    domain = meshed(RESUMED.mesh_spec)
    run = run_of(RESUMED, domain, folder)
    try:
        # Only the last rank asks to stop, as when a signal reaches it first.
        is_last = domain.comm.rank == domain.comm.size - 1
        return run.finish(lambda history: is_last and len(history) == stop)
    except Interrupted:
        return None


def main(task: str, folder: Path) -> None:
    if task == "derivatives":
        for name, case in CASES.items():
            values, gradients = derivatives(case)
            if len(gradients):
                np.savez(folder / name, values=values, gradients=gradients)
        resumable(folder, stop=8)
    elif task == "own":
        numbers = of_own_models(folder)
        if MPI.COMM_WORLD.rank == 0:
            np.save(folder / "own", numbers)
    elif task == "grids":
        found = {
            "large": on_a_large_grid(),
            "graded": graded_pillars(),
            "fitted": numbers_of_fins(),
        }
        if MPI.COMM_WORLD.rank == 0:
            np.savez(folder / "grids", **found)
    else:
        domain = meshed(RESUMED.mesh_spec)
        if domain.comm.rank == 1:
            raise MemoryError("only on rank 1")
        domain.comm.barrier()


if __name__ == "__main__":
    import firedrake  # noqa: F401  Starts MPI, as every rule's script has by now.

    job.guarded(lambda: main(sys.argv[1], Path(sys.argv[2])))
    sys.exit(0)
