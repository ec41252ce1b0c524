"""Newton's method for any equations, with the damping of Deuflhard."""

from typing import NamedTuple, Protocol

import numpy as np

from poretop._meshes.arrays import Array


class Correctable(Protocol):
    def correction(self, state: Array, refresh: bool) -> Array:
        """Return Newton's correction: with a new Jacobian if `refresh`, and else with the last."""
        ...

    def rescale(self, state: Array, change: Array) -> None:
        """Choose the scales by which `size` measures, for one iteration."""
        ...

    def size(self, change: Array) -> float:
        """Measure the latest correction. All ranks must get the same number."""
        ...

    def moved(self, state: Array, change: Array) -> Array: ...


class Damping(NamedTuple):
    iterations: int
    halvings: int  # of one correction
    contraction: float  # A Jacobian is kept while each correction is under this share of the last.
    decrease: float = 0.0  # the share by which a full step must shrink the correction
    rounding: float = 0.0  # A correction that is this small, and will not shrink, is noise.


def damped_newton(
    equations: Correctable, state: Array, is_fresh: bool, tolerance: float, damping: Damping
) -> tuple[Array, Array] | None:
    """Return the last state and its small correction, or None if the method does not converge.

    A step is halved until the correction after it is smaller. That test is blind to the units of
    the equations. `is_fresh` says whether to begin with a new Jacobian.
    """
    change = equations.correction(state, is_fresh)
    for _ in range(damping.iterations):
        equations.rescale(state, change)
        size = equations.size(change)
        if size < tolerance:
            return state, change
        # An old Jacobian gets one try, since a new one is cheaper than halving.
        for halvings in range(damping.halvings if is_fresh else 1):
            trial = equations.moved(state, change / 2**halvings)
            following = equations.correction(trial, refresh=False)
            left = equations.size(following) / size
            if left < 1 - damping.decrease / 2**halvings:
                state = trial
                break
            if is_fresh and size < damping.rounding:
                return state, np.zeros_like(change)
        else:
            if is_fresh:
                return None
        is_fresh = not left < damping.contraction
        change = equations.correction(state, refresh=True) if is_fresh else following
    return None
