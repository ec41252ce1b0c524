"""The lithium-ion charge in ordinary Firedrake: pyadjoint tapes a nonlinear solve for each step.

It has the same equations, grid and steps as poretop, with the file's functions as UFL.
"""

import types

import firedrake as fd
from firedrake.adjoint import Control, ReducedFunctional, continue_annotation, pause_annotation
from pyadjoint import Tape, set_working_tape

from poretop._models.lithium_ion.parameters.chemistry import MAH_PER_CM2
from poretop._models.lithium_ion.parameters.functions import value_at
from poretop._models.lithium_ion.physics import dfn
from poretop._models.lithium_ion.physics.cell import BARRIER
from poretop._models.lithium_ion.physics.laws import LEAST_SHARE
from poretop._solvers.time.bdf2 import quadrature

LIBRARY = types.SimpleNamespace(
    exp=fd.exp, tanh=fd.tanh, cosh=fd.cosh, sinh=fd.sinh, sqrt=fd.sqrt, log=fd.ln
)
NEWTON = {
    "snes_rtol": 1e-4,
    "snes_linesearch_type": "basic",
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
}


def as_ufl(function, x, typical=None):
    floor = LEAST_SHARE * value_at(function, typical) if typical else 0
    return floor + sum(factor * term.formula(x, LIBRARY) for factor, term in function.terms)


def properties(cell):
    chemistry, own = cell.chemistry, cell.properties
    electrolyte, initial = chemistry.electrolyte, chemistry.electrolyte.concentration

    def of_coating(law):
        return lambda x: fd.conditional(
            own.is_positive > 0.5, law(chemistry.positive, x), law(chemistry.negative, x)
        )

    return own._replace(
        salt_diffusivity=lambda c: as_ufl(electrolyte.diffusivity, initial * c, initial),
        ionic_conductivity=lambda c: as_ufl(electrolyte.conductivity, initial * c, initial),
        log_activity=fd.ln,
        open_circuit=of_coating(
            lambda c, x: as_ufl(c.open_circuit, x) + BARRIER * (1 / x - 1 / (1 - x))
        ),
        diffusivities=[of_coating(lambda c, x: as_ufl(c.diffusivity, x, 0.5))]
        * len(own.diffusivities),
    )


class PlainCharge:
    """Each step is given poretop's voltage, which spares the plain way the limits' dense row.

    From the last step's state, PETSc's Newton method does not converge. So each solve also starts
    nine tenths of the way to poretop's answer.
    """

    def __init__(self, cell, protocol, density, stepper):
        moments, answers = stepper.moments, [*stepper._bdf2._backwards()][::-1]
        domain, start = cell.domain, cell.begin(protocol, density)
        space = fd.VectorFunctionSpace(domain.mesh, "CG", 1, dim=start.shape[1] - 1)
        state, last, before, is_free = (fd.Function(space) for _ in range(4))
        for function in (state, last, before):
            function.dat.data_wo[...] = start[:, :-1]
        is_free.dat.data_wo[...] = ~cell.fixed[:, :-1]
        self.density = fd.Function(domain.densities, val=density.copy())
        p, test, rest = properties(cell), fd.TestFunction(space), last.copy(deepcopy=True)
        free_test = fd.elem_mult(is_free, test)
        numbers = [fd.Function(fd.FunctionSpace(domain.mesh, "R", 0)) for _ in range(4)]
        voltage, now, of_last, of_before = numbers
        u = dfn.State.of([*state, voltage])
        rate = dfn.State.of([*(now * state + of_last * last + of_before * before), 0])
        *terms, current = dfn.source(u, rate, self.density, cell.sphere, p)
        balance = fd.inner(fd.as_vector(terms), free_test) + fd.inner(
            state - rest, test - free_test
        )
        balance += dfn.transport(u, test, self.density, p)
        contacts = [
            fd.DirichletBC(space.sub(dfn.ELECTRONIC), 0, side) for side in ("bottom", "top")
        ]
        with set_working_tape(Tape()):
            continue_annotation()
            # One solver for all steps, which pyadjoint keeps for its replays too.
            solver = fd.NonlinearVariationalSolver(
                fd.NonlinearVariationalProblem(balance * domain.dx, state, contacts),
                solver_parameters=NEWTON,
            )
            control, charge = Control(self.density), 0
            for (moment, answer, pair), share in zip(answers, quadrature(moments), strict=True):
                state.assign(fd.Function(space, val=(0.9 * answer + 0.1 * pair[0])[:, :-1].copy()))
                for number, value in zip(numbers, (moment.control, *moment.weights), strict=True):
                    number.assign(float(value))
                solver.solve()
                charge += share / cell.area / MAH_PER_CM2 * fd.assemble(current * domain.dx)
                before.assign(last)
                last.assign(state)
            pause_annotation()
            self.charge = ReducedFunctional(charge, control)
