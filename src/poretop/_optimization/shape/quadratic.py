"""The step of a shape optimiser: a quadratic program, with its bounds and rules linearised."""

import ctypes
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from poretop._meshes.arrays import Array
from poretop._solvers.compiled.kernels import kernels

ROUNDS, SWEEPS = 60, 100  # Each round of sweeps takes the rows that are then near their limits.
NEAR, MET = 2e-3, 1e-4  # in the units of a row


class QuadraticSolution(NamedTuple):
    move: Array  # each entry from −1 to 1
    prices: Array  # of each row


def best_step(
    quadratic: sparse.sparray, linear: Array, slack: Array, slopes: sparse.sparray, fines: Array
) -> QuadraticSolution:
    """Minimise ½ xᵀ Q x + lᵀ x, with each row of `slack + slopes @ x` positive.

    A row that is broken now may stay so, for its fine on each unit that it lacks. The solver's
    tolerances suit numbers near 1.
    """
    import clarabel  # It is slow to import, and grey cases never need it.

    broken, count = np.flatnonzero(slack < 0), len(linear)
    excuses, box = sparse.eye_array(len(slack), format="csc")[:, broken], sparse.eye_array(count)
    quadratic = sparse.block_diag([quadratic, sparse.csr_array((len(broken),) * 2)])
    blocks = [
        [-slopes, -excuses],
        [box, None],
        [-box, None],
        [None, -sparse.eye_array(len(broken))],
    ]
    room = np.r_[slack, np.ones(2 * count), np.zeros(len(broken))]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-5
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.triu(quadratic)),
        np.r_[linear, fines[broken]],
        sparse.csc_matrix(sparse.block_array(blocks)),
        room,
        [clarabel.NonnegativeConeT(len(room))],
        settings,
    ).solve()
    move = np.clip(np.nan_to_num(solution.x[:count]), -1, 1)
    return QuadraticSolution(move, np.array(solution.z[: len(slack)]))


def separable_step(
    curvature: Array,
    linear: Array,
    slack: Array,
    slopes: sparse.sparray,
    fines: Array,
    rounds: int = ROUNDS,
) -> QuadraticSolution:
    """As `best_step` for a diagonal Q, by the dual coordinate ascent of Hildreth (1957).

    With tens of thousands of rows, that takes a hundredth of the time of an interior-point method.
    """
    if not (library := kernels("hildreth")):
        return best_step(sparse.diags_array(curvature), linear, slack, slopes, fines)
    slopes, unclipped, prices = sparse.csr_array(slopes), -linear / curvature, np.zeros(len(slack))
    stiffness = slopes**2 @ (1 / curvature) + 1e-30
    for number in range(rounds):
        values = slack + slopes @ unclipped.clip(-1, 1)
        if number and values.min(where=prices < fines, initial=0) > -MET:
            break
        near = np.flatnonzero((prices > 0) | (values < NEAR))
        rows, own = slopes[near], prices[near]
        arrays = [rows.indptr.astype(np.intc), rows.indices.astype(np.intc), rows.data]
        arrays += [slack[near], fines[near], stiffness[near], curvature, unclipped, own]
        pointers = (ctypes.c_void_p(each.ctypes.data) for each in arrays)
        library.sweep(ctypes.c_long(SWEEPS), ctypes.c_long(len(near)), *pointers)
        prices[near] = own
    return QuadraticSolution(unclipped.clip(-1, 1), prices)
