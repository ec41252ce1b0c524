"""The step of a shape optimiser: a quadratic program, with its bounds and rules linearised."""

from typing import NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sparse

from poretop._geometry.grid import Array


class Step(NamedTuple):
    move: Array  # each entry from −1 to 1
    prices: Array  # of each row


def best_step(
    quadratic: sparse.sparray, linear: Array, slack: Array, slopes: sparse.sparray, fines: Array
) -> Step:
    """Minimise ½ xᵀ Q x + lᵀ x, with each row of `slack + slopes @ x` positive.

    A row that is broken now may stay so, for its fine on each unit that it lacks. The solver's
    tolerances suit numbers near 1.
    """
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
    return Step(move, np.array(solution.z[: len(slack)]))
