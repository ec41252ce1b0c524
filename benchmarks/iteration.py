"""Times a whole design iteration of each model beside the plain way, on the paper's 2D mesh.

    ./run python benchmarks/iteration.py [redox] [supercapacitor]

Takes about five minutes, most of it in the plain supercapacitor. Use an idle machine.
"""

import collections
import sys
import time
from unittest import mock

import numpy as np

import harness
import poretop
from plain import PlainProblem
from poretop._models.registry import open_model
from poretop._optimization.density.mma import MMA
from poretop._simulators.grey.design_chain import DesignChain
from poretop._simulators.grey.filter import DensityFilter
from poretop._solvers.assembly.assemblers import Functional
from poretop._solvers.domain.opening import meshed
from poretop._solvers.linear.cholesky import _Factor
from poretop._solvers.nonlinear.convex_newton import SteadySolver
from poretop._solvers.time.ramp import RampSolver

CASES = {"redox": (harness.REDOX, 10), "supercapacitor": (harness.SUPERCAPACITOR, 1)}
PARTS = {
    "filter": [(DensityFilter, "apply"), (DensityFilter, "pull_back")],
    "state": [(SteadySolver, "apply"), (RampSolver, "apply")],
    "objective and constraint": [(Functional, "apply"), (Functional, "pull_back")],
    "adjoint": [(SteadySolver, "through_state"), (RampSolver, "through_state")],
    "MMA": [(MMA, "update")],
}
FLOOR = {"factorisations": "factorise", "triangular solves": "substitute"}


def timed(function, totals, part):
    def wrapper(*arguments):
        started = time.perf_counter()
        try:
            return function(*arguments)
        finally:
            totals[part, "calls"] += 1
            totals[part] += time.perf_counter() - started

    return wrapper


def profile_poretop(case, domain):
    """Means over a whole optimisation, but for the first iteration, which compiles and tapes."""
    totals = collections.Counter()
    with harness.workflow_run(case, domain) as (run, supervisor):
        run.optimizer.iterate()
        for part, methods in (PARTS | {k: [(_Factor, name)] for k, name in FLOOR.items()}).items():
            for owner, name in methods:
                mock.patch.object(owner, name, timed(getattr(owner, name), totals, part)).start()
        result = run.finish(supervisor)
        mock.patch.stopall()
    count = case.optimizer.iterations
    seconds = sum(step.seconds for step in result.history[1:])
    spent = {part: totals[part] for part in PARTS}
    spent["tape, log and checkpoints"] = seconds - sum(spent.values())
    spent |= {f"floor: {totals[part, 'calls'] / count:.2f} {part}": totals[part] for part in FLOOR}
    rows = [{"part": part, "ms": 1e3 * total / count} for part, total in spent.items()]
    floor = sum(totals[part] for part in FLOOR) / count
    return seconds / count, floor, rows, run.optimizer.design


def deviations(case, domain, design):
    """From the plain way at the optimised design, whose contrast is the hardest."""
    plain = PlainProblem(case, domain.mesh, design, newton_rtol=1e-10)
    problem = DesignChain(open_model(case).physics, case, domain)
    problem.evaluate(0.9 * design + 0.05)  # Leaves an old state and factor, as in a run.
    problem.gradients()
    objective, gradient = problem.evaluate(design).objective, problem.gradients()[0]
    reference = plain.objective.derivative().dat.data_ro
    errors = {
        "objective error": abs(objective / float(plain.objective.functional) - 1),
        "gradient error": np.linalg.norm(gradient - reference) / np.linalg.norm(reference),
    }
    return errors, plain


def main(models):
    harness.print_machine()
    summary = []
    for model in models:
        keys, plain_iterations = CASES[model]
        case = poretop.make_case(**keys)
        domain = meshed(case.mesh_spec)
        seconds, floor, rows, design = profile_poretop(case, domain)
        harness.print_table(f"One {model} iteration", rows)
        # This also compiles the plain way's kernels, before it is timed.
        errors, plain = deviations(case, domain, design)
        if model == "redox":
            plain = PlainProblem(case, domain.mesh, case.INITIAL_DENSITY)
        with harness.silenced():
            baseline = plain.seconds_per_iteration(plain_iterations)
        timings = {"plain (s)": baseline, "poretop (ms)": 1e3 * seconds}
        ratios = {"speed-up": baseline / seconds, "over floor": seconds / floor}
        summary.append({"model": model} | timings | ratios | errors)
    harness.print_table("Against the plain way", summary)


if __name__ == "__main__":
    main(sys.argv[1:] or CASES)
