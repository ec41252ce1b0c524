"""The lithium-ion charge in ordinary Firedrake: pyadjoint tapes a nonlinear solve for each step.

It has the same equations, grid and steps as poretop, with the file's functions as UFL.
"""

import types

import firedrake as fd
from firedrake.adjoint import Control, ReducedFunctional, continue_annotation, pause_annotation
from pyadjoint import Tape, set_working_tape

from poretop._models.lithium_ion import physics
from poretop._models.lithium_ion.cell import BARRIER, LEAST_SHARE
from poretop._models.lithium_ion.chemistry import MAH_PER_CM2
from poretop._models.lithium_ion.functions import value_at
from poretop._solvers.stepping import quadrature

LIBRARY = types.SimpleNamespace(
    exp=fd.exp, tanh=fd.tanh, cosh=fd.cosh, sinh=fd.sinh, sqrt=fd.sqrt, log=fd.ln
)
NEWTON = {
    "snes_rtol": 1e-6,
    "snes_linesearch_type": "bt",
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
        open_circuit=of_coating(
            lambda c, x: as_ufl(c.open_circuit, x) + BARRIER * (1 / x - 1 / (1 - x))
        ),
        diffusivities=[of_coating(lambda c, x: as_ufl(c.diffusivity, x, 0.5))]
        * len(own.diffusivities),
    )


class PlainCharge:
    """The voltage of each step is given, which spares the plain way the limits' dense row."""

    def __init__(self, cell, duty, density, moments):
        domain, start = cell.domain, cell.begin(duty, density)
        space = fd.VectorFunctionSpace(domain.mesh, "CG", 1, dim=start.shape[1] - 1)
        state, last, before, is_free = (fd.Function(space) for _ in range(4))
        for function in (state, last, before):
            function.dat.data_wo[...] = start[:, :-1]
        is_free.dat.data_wo[...] = ~cell.fixed[:, :-1]
        self.density = fd.Function(domain.densities, val=density.copy())
        p, test, rest = properties(cell), fd.TestFunction(space), last.copy(deepcopy=True)
        free_test = fd.elem_mult(is_free, test)
        with set_working_tape(Tape()):
            continue_annotation()
            control, charge = Control(self.density), 0
            for moment, share in zip(moments, quadrature(moments), strict=True):
                voltage, *weights = map(fd.Constant, (moment.control, *moment.weights))
                u = physics.State.of([*state, voltage])
                rate = physics.State.of(
                    [*(weights[0] * state + weights[1] * last + weights[2] * before), 0]
                )
                *terms, current = physics.source(u, rate, self.density, cell.sphere, p)
                held = fd.inner(state - rest, test - free_test)
                balance = fd.inner(fd.as_vector(terms), free_test) + physics.transport(
                    u, test, self.density, p
                )
                fd.solve(
                    (balance + held) * domain.dx == 0,
                    state,
                    bcs=[
                        fd.DirichletBC(space.sub(physics.ELECTRONIC), 0, side)
                        for side in ("bottom", "top")
                    ],
                    solver_parameters=NEWTON,
                )
                charge += share / cell.area / MAH_PER_CM2 * fd.assemble(current * domain.dx)
                before.assign(last)
                last.assign(state)
            pause_annotation()
            self.charge = ReducedFunctional(charge, control)
