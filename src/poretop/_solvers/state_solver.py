"""Chooses the solver that suits a model's equations."""

from collections.abc import Sequence

import firedrake as fd

from poretop._cases.settings import Solver
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.equations import Convex, Equations, Ramp, StateSolver
from poretop._solvers.nonlinear.convex_newton import SteadySolver
from poretop._solvers.posed.chain import Chain
from poretop._solvers.time.ramp import RampSolver


def state_solver(
    chain: Sequence[Equations], density: fd.Function, domain: Domain, settings: Solver
) -> StateSolver:
    """Return the solver of these equations, of which each may hold the fields of earlier ones."""
    match chain:
        case [Equations(structure=Convex()) as equations]:
            return SteadySolver(equations, density, domain, settings)
        case [Equations(structure=Ramp()) as equations]:
            return RampSolver(equations, density, domain, settings)
    return Chain(chain, density, domain, settings)
