"""Times a design iteration of the flow example against plain Firedrake. Use an idle machine.

    ./run python benchmarks/own_model.py

The plain way takes the same forms, on the same mesh. pyadjoint tapes both solves, and replays them
for each design. Both ways evaluate the designs of a real optimisation in turn, with a gradient.
"""

import time
from pathlib import Path

import firedrake as fd
import numpy as np
import ufl
from firedrake.adjoint import Control, ReducedFunctional, continue_annotation, pause_annotation

import harness
import poretop
from plain import LU
from poretop._models.registry import open_model
from poretop._optimization.density.run import Run
from poretop._optimization.proposals import Start
from poretop._simulators.grey.design_chain import DesignChain

STUDY, ITERATIONS = Path(__file__).parents[1] / "examples/flow/study.yaml", 30
NEWTON = LU | {"mat_type": "aij", "snes_rtol": 1e-6, "snes_linesearch_type": "secant"}


def plain_tape(electrode):
    """Each of the model's solves on a mixed function of its own, as one writes it in Firedrake."""
    mapping = {}
    continue_annotation()
    control = Control(electrode.density)
    for residual, variables, *_ in electrode.posed.solves:
        spaces = [each.value.function_space() for each in variables]
        is_mixed = len(spaces) > 1
        state = fd.Function(space := fd.MixedFunctionSpace(spaces) if is_mixed else spaces[0])
        test, held = fd.TestFunction(space), []
        for number, each in enumerate(variables):
            own = space.sub(number) if is_mixed else space
            mapping[each.value] = fd.split(state)[number] if is_mixed else state
            mapping[each.test] = fd.split(test)[number] if is_mixed else test
            state.subfunctions[number].dat.data[:] = float(each.initial or 0)
            for where, value in electrode._field(each).held:
                held.append(condition := fd.DirichletBC(own, float(value), 1))
                condition.nodes = np.flatnonzero(where).astype(np.int32)
        form = ufl.replace(electrode.site.form(residual), mapping)
        posed = fd.NonlinearVariationalProblem(form, state, held)
        fd.NonlinearVariationalSolver(posed, solver_parameters=NEWTON).solve()
    objective = fd.assemble(ufl.replace(electrode.objective().form, mapping))
    pause_annotation()
    return ReducedFunctional(objective, control)


def timed(task, designs):
    task(designs[0])  # compiles
    started = time.perf_counter()
    values = [task(design) for design in designs[1:]]
    return np.array(values), (time.perf_counter() - started) / len(values)


def main():
    case = list(poretop.read_study(STUDY).cases.values())[-1]
    model, designs = open_model(case), []
    run = Run(model.optimization(Start()))
    for _ in range(ITERATIONS + 1):
        run.optimizer.iterate()
        designs.append(run.optimizer.problem.densities()["physical_density"])
    problem = DesignChain(model.physics, case, model.domain, filtered=False)
    (electrode := model.physics(case, model.domain)).density.dat.data[:] = designs[0]
    tape, density = plain_tape(electrode), fd.Function(model.domain.densities)

    def ours(design):
        return problem.evaluate(design).objective, np.linalg.norm(problem.gradients())

    def theirs(design):
        density.dat.data[:] = design
        return float(tape(density)), np.linalg.norm(tape.derivative().dat.data_ro)

    (values, seconds), (plain_values, plain_seconds) = timed(ours, designs), timed(theirs, designs)
    objective, gradient = np.abs(values / plain_values - 1).max(axis=0)
    row = {"cells": len(designs[0]), "plain (s)": plain_seconds, "poretop (s)": seconds}
    row |= {
        "speed-up": plain_seconds / seconds,
        "objective off": objective,
        "gradient off": gradient,
    }
    harness.print_table("An evaluation with its gradient", [row])


if __name__ == "__main__":
    harness.print_machine()
    main()
