"""The linear system of the two potentials: its matrix, and the solver that suits it."""

from ufl import Form

from poretop._cases.settings import Solver
from poretop._geometry.grid import Array
from poretop._solvers import options
from poretop._solvers.assembly import KeptMatrix, Matrix
from poretop._solvers.domain import Domain
from poretop._solvers.grid_domain import GridDomain
from poretop._solvers.linear import LinearSolver
from poretop._solvers.network import Network


def linear_system(
    form: Form, fixed: Array, domain: Domain, settings: Solver, right_hand_sides: str
) -> tuple[Matrix, LinearSolver]:
    """`right_hand_sides` says whether "few" or "many" share one matrix."""
    chosen = options.for_potentials(domain, settings, right_hand_sides)
    matrix: Matrix
    if chosen is options.NETWORK and isinstance(domain, GridDomain):
        matrix = Network(form, fixed, domain)
        chosen = chosen | {options.OWN: matrix}
    else:
        matrix = KeptMatrix(form, fixed, domain.shared_by_matrices)
    given = settings.petsc_options
    return matrix, LinearSolver(matrix.matrix, chosen, "potentials", given, matrix.with_entries)
