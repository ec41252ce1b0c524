"""Table 1: Newton iterations on the uniform design, under the paper's Newton settings."""

import firedrake as fd

from poretop._errors import ConvergenceError
from poretop._meshes.tags import COLLECTOR
from poretop._models.redox.electrode import RedoxPhysics
from poretop._models.redox.keys import RedoxCase
from poretop._physics.conduction import ELECTRONIC
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.nonlinear.convex_newton import SteadySolver

PAPER_NEWTON = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "secant",  # which PETSc called l2 at the time of the paper
    "snes_rtol": 1e-4,
    "ksp_type": "preonly",
    "pc_type": "lu",
}


def count_newton_iterations(case: RedoxCase, domain: Domain) -> int:
    electrode = RedoxPhysics(case, domain)
    electrode.density.assign(case.INITIAL_DENSITY)
    assert isinstance(electrode.solver, SteadySolver)
    ground = fd.DirichletBC(domain.potentials.sub(ELECTRONIC), 0, COLLECTOR)
    solver = fd.NonlinearVariationalSolver(
        fd.NonlinearVariationalProblem(electrode.solver.residual, electrode.state, ground),
        solver_parameters=PAPER_NEWTON,
    )
    try:
        solver.solve()
    except fd.ConvergenceError as error:
        raise ConvergenceError(f"{case.name}: {error}") from error
    return int(solver.snes.getIterationNumber())
