"""What is done to the cell, in SI units, and how finely time is stepped."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from poretop._geometry.grid import Array

CURRENT, VOLTAGE, MARGIN = range(3)  # the limits
LIMITS = ("current", "voltage", "plating margin")
GRADING = 1.3  # Steps grow with time, as the start is the fastest part.


@dataclass(frozen=True)
class Protocol:
    is_charge: bool
    current: float  # the most, for each area
    time: float
    state_of_charge: float  # at the start
    cutoff: float
    margin: float
    stops: bool  # at the first limit other than the current's; else that is held


class Resolution(NamedTuple):
    steps: int
    layers: int  # of cells through each electrode
    across: float  # the widest cell, in features
    nodes: int  # along a particle's radius
    tolerance: float  # of Newton's method, in volts

    def times(self, protocol: Protocol) -> Array:
        shares = np.linspace(0, 1, self.steps + 1)[1:] ** GRADING
        # A run that stops may do so early, and then its first moments count.
        early = shares[0] / 2.0 ** np.arange(4 * protocol.stops, 0, -1)
        return np.asarray(protocol.time * np.r_[early, shares])
