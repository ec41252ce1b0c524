"""Which linear solver suits a problem, as PETSc options."""

from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from poretop._cases.settings import Solver
from poretop._solvers.compiled.kernels import kernels
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.domain.grid_domain import GridDomain
from poretop._solvers.linear.cholesky import MOST_CELLS_FOR_BLOCKS, BlockCholesky, nested_dissection

Options = dict[str, Any]
OWN = "own"  # the key of a preconditioner in Python
NETWORK: Options = {"pc_type": "python"}  # geometric multigrid, which comes with its matrix

# In 3D, multigrid overtakes a factorisation at about this many unknowns, by how many right-hand
# sides share the matrix. On a grid, geometric multigrid does so far sooner.
DIRECT_LIMIT_3D = {"few": 10_000, "many": 40_000, "grid": 2_000}

# Of a grid's longest edge over its shortest. Beyond it, algebraic multigrid is the faster.
MAX_STRETCH = 4.5

MOST_TO_FACTORISE = 300_000  # unknowns, in 3D: their factors take about 4 GB

REPORT_TOLERANCE = 1e-7
# In 3D, each digit costs as much as the first. This is still a thousandth of a mesh's own error.
LARGE_CELLS, LARGE_TOLERANCE = 100_000, 1e-5
_STOPPING = ("_rtol", "_atol", "_convergence_test", "_norm_type", "_converged_maxits")

BOOMERAMG: Options = {
    "pc_type": "hypre",
    "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i",
    "pc_hypre_boomeramg_P_max": 4,
    "pc_hypre_boomeramg_agg_nl": 1,
    # A forward sweep down and a backward sweep up keep the cycle symmetric, as CG needs.
    "pc_hypre_boomeramg_relax_type_down": "l1-Gauss-Seidel",
    "pc_hypre_boomeramg_relax_type_up": "backward-l1-Gauss-Seidel",
    "pc_hypre_boomeramg_no_CF": True,
}
GAMG: Options = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.02,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}


def multigrid() -> Options:
    return BOOMERAMG if PETSc.Sys.hasExternalPackage("hypre") else GAMG


def cholesky(domain: Domain) -> Options:
    if domain.comm.size > 1:
        return {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
    supernodal = domain.dimension == 3 and PETSc.Sys.hasExternalPackage("cholmod")
    return {
        "pc_type": "cholesky",
        "pc_factor_mat_solver_type": "cholmod" if supernodal else "petsc",
        "pc_factor_mat_ordering_type": nested_dissection(),
        "pc_factor_zeropivot": 1e-100,  # Where there is no material, pivots are rightly tiny.
    }


def sturdy(unknowns: int) -> Options:
    """Return options for a system on which the usual solver diverged, definite or not."""
    if unknowns <= MOST_TO_FACTORISE:
        return {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    return GAMG | {"ksp_type": "gmres", "ksp_gmres_restart": 60, "ksp_divtol": 1e30}


def block_gauss_seidel() -> Options:
    """The paper's preconditioner: a symmetric sweep with one multigrid cycle for each block."""
    block = {"ksp_type": "preonly", **multigrid()}
    return {
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "symmetric_multiplicative",
        "pc_fieldsplit_block_size": 2,
        **{f"fieldsplit_{i}_{key}": value for i in (0, 1) for key, value in block.items()},
    }


def _for_grid(domain: GridDomain) -> Options:
    """There the whole system is a network of conductances, which multigrid takes as it is."""
    spacings = np.concatenate([np.diff(lines) for lines in domain.lattice.lines])
    is_even = spacings.max() < MAX_STRETCH * spacings.min()
    return NETWORK if domain.block_starts and is_even and kernels("multigrid") else multigrid()


def for_potentials(domain: Domain, solver: Solver, right_hand_sides: str) -> Options:
    """Options for the coupled system. `right_hand_sides` is a key of `DIRECT_LIMIT_3D`."""
    limit = DIRECT_LIMIT_3D["grid" if isinstance(domain, GridDomain) else right_hand_sides]
    is_small = domain.potentials.dim() <= limit
    automatic = "direct" if domain.dimension == 2 or is_small else "iterative"
    if (automatic if solver.method == "auto" else solver.method) == "iterative":
        is_tuned = any(not key.startswith("ksp_") for key in solver.petsc_options)
        if isinstance(domain, GridDomain) and not is_tuned:
            return _for_grid(domain)
        return block_gauss_seidel()
    # Our own factorisation reads no options, so PETSc's serves a user who gives some.
    tunes_factor = any(key.startswith(("pc_factor_", "mat_")) for key in solver.petsc_options)
    is_serial_2d = domain.dimension == 2 and domain.comm.size == 1
    fits = len(domain.cell_volumes) <= MOST_CELLS_FOR_BLOCKS
    if is_serial_2d and fits and not tunes_factor and kernels("cholesky"):
        return {"pc_type": "python", OWN: BlockCholesky(domain.shared_by_matrices)}
    return cholesky(domain)


def for_reports(solver: Solver, domain: Domain) -> Solver:
    """Tighter than for optimising, and without the options that could end a solve early."""
    options = {
        key: value
        for key, value in solver.petsc_options.items()
        if not key.endswith(_STOPPING) or not key.startswith("ksp_")
        if (key, value) not in (("ksp_type", "preonly"), ("ksp_type", "none"))
    }
    is_large = domain.dimension == 3 and domain.densities.dim() > LARGE_CELLS
    tolerance = min(solver.tolerance, LARGE_TOLERANCE if is_large else REPORT_TOLERANCE)
    return solver.model_copy(update={"tolerance": tolerance, "petsc_options": options})


def for_filter(domain: Domain, solver: Solver) -> Options:
    is_direct = solver.method == "direct" or (solver.method == "auto" and domain.dimension == 2)
    return cholesky(domain) if is_direct else multigrid()
