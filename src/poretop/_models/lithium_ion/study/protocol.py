"""What is done to the cell, in SI units, and how finely time is stepped."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from poretop._meshes.arrays import Array

CURRENT, VOLTAGE, MARGIN = range(3)  # the limits
LIMITS = ("current", "voltage", "plating margin")
GRADING = 1.3  # Steps grow with time, as the start is the fastest part.
LOWEST_RATE, HIGHEST_RATE = 0.01, 30  # C, where the search for a safe rate ends
LONGEST = 100  # A charge to a state of charge gives up after so many times its shortest time.


@dataclass(frozen=True)
class Protocol:
    is_charge: bool
    current: float  # the most, for each area
    time: float
    state_of_charge: float  # at the start
    cutoff: float
    margin: float
    stops: bool  # at the first limit other than the current's; else that is held
    one_c: float  # the current of the flat cell's 1C
    is_cc_cv: bool = False  # a charge that takes no notice of the plating margin
    to_soc: float | None = None  # where that ends, if not at `time`

    @property
    def adapts(self) -> bool:
        """Whether its steps follow what happens. Fixed ones treat all designs alike."""
        return self.stops or self.is_cc_cv

    def timed_for(self, capacity: float) -> "Protocol":
        """Return it with the time in which its whole current would reach `to_soc`."""
        if self.to_soc is None:
            return self
        return replace(self, time=(self.to_soc - self.state_of_charge) * capacity / self.current)


class Discretisation(NamedTuple):
    steps: int
    layers: int  # of cells through each electrode
    across: float  # the widest cell, in features
    particles: int  # their refinement
    tolerance: float  # of Newton's method, in volts

    def times(self, protocol: Protocol) -> Array:
        shares = np.linspace(0, 1, self.steps + 1)[1:] ** GRADING
        # A run that stops may do so early, and then its first moments count.
        early = shares[0] / 2.0 ** np.arange(4 * protocol.adapts, 0, -1)
        # At constant voltage, the rest of a charge takes ever longer.
        growth = np.log1p(GRADING / self.steps)
        late = np.exp(np.arange(growth, np.log(LONGEST) if protocol.to_soc else 0, growth))
        return np.asarray(protocol.time * np.r_[early, shares, late])
