"""Runs a protocol on a cell: its results, and the gradient of the one that it aims at."""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from poretop._geometry.grid import Array
from poretop._models.lithium_ion.cell import SHARP, Cell
from poretop._models.lithium_ion.chemistry import MAH_PER_CM2
from poretop._models.lithium_ion.physics import SALT
from poretop._models.lithium_ion.protocol import CURRENT, LIMITS, Protocol, Resolution
from poretop._solvers.stepping import Moment, Stepper, quadrature

SOFTNESS = 5e-4  # volts, of the plating margin while optimising
# While optimising, a discharge holds its cut-off, since stopping has no gradient. Its energy then
# counts by this power of the current over its limit, which soon falls to nothing.
FADING = 2
# With n steps, a protocol that stops finds its end to a share of this over n², ...
STOP_PRECISION = 0.3
# ... and its voltage bends by no more than this many volts over n² in a step.
BENDING = 10.0


class Outcome(NamedTuple):
    numbers: dict[str, float]
    course: list[dict[str, float | str]]  # a row for each step
    state: Array  # at the end


class Cycler:
    def __init__(self, cell: Cell, resolution: Resolution) -> None:
        self.cell, self.resolution = cell, resolution
        self.stepper = Stepper(cell, resolution.tolerance)

    def _is_too_long(self, earlier: list[Moment], new: Moment) -> bool:
        """Only a protocol that stops adapts its steps. Fixed ones treat all designs alike."""
        protocol, squared = self.cell.protocol, self.resolution.steps**2
        step = new.time - (earlier[-1].time if earlier else 0)
        if not protocol.stops or step < STOP_PRECISION / squared * max(
            new.time, 0.02 * protocol.time
        ):
            return False
        if new.limit != CURRENT or len(earlier) < 2:
            return new.limit != CURRENT
        before, last = earlier[-2:]
        slope = (last.control - before.control) / (last.time - before.time)
        return abs(new.control - last.control - slope * step) > BENDING / squared

    def series(self) -> tuple[Array, Array, Array]:
        """The weight in time, the current density and the voltage of each step of the last run."""
        moments, cell = self.stepper.moments, self.cell
        outputs, voltages = np.array([(each.output, each.control) for each in moments]).T
        return quadrature(moments), cell.direction * outputs / cell.area, voltages

    def run(self, protocol: Protocol, density: Array) -> Outcome:
        cell, margins, salts = self.cell, [], []
        state, times = cell.begin(protocol, density, SHARP), self.resolution.times(protocol)
        for state in self.stepper.run(state, times, self._is_too_long):  # noqa: B020
            margins.append(cell.least_margin(state))
            salts.append(cell.domain.total(state[:, SALT].min(), MPI.MIN))
            if protocol.stops and self.stepper.moments[-1].limit != CURRENT:
                break
        moments, (weights, currents, voltages) = self.stepper.moments, self.series()
        charge, energy = (
            float(weights @ each) / MAH_PER_CM2 for each in (currents, currents * voltages)
        )
        numbers = {
            "objective": -(charge if protocol.is_charge else energy),
            "charge_mAh_per_cm2": charge,
            "energy_mWh_per_cm2": energy,
            "time_s": moments[-1].time,
            "end_voltage_V": moments[-1].control,
            "min_plating_margin_V": min(margins),
            "min_salt_share": min(salts),
        }
        course: list[dict[str, float | str]] = [
            {
                "time_s": moment.time,
                "voltage_V": moment.control,
                "current_density_A_per_m2": float(current),
                "plating_margin_V": margin,
                "limit": LIMITS[moment.limit],
            }
            for moment, current, margin in zip(moments, currents, margins, strict=True)
        ]
        return Outcome(numbers, course, state)


class SmoothObjective:
    """The objective as an operator on the density, for the tape."""

    space = None

    def __init__(self, cycler: Cycler, protocol: Protocol) -> None:
        self._cycler, self._protocol = cycler, protocol

    def apply(self, density: Array) -> float:
        cycler, protocol = self._cycler, self._protocol
        start = cycler.cell.begin(protocol, density, SOFTNESS)
        for _ in cycler.stepper.run(start, cycler.resolution.times(protocol), lambda *_: False):
            pass
        weights, currents, voltages = cycler.series()
        weights = -weights / MAH_PER_CM2
        if protocol.is_charge:
            self._slopes = weights, 0 * weights
            return float(weights @ currents)
        weights = weights * (currents / protocol.current) ** FADING
        self._slopes = (FADING + 1) * weights * voltages, weights * currents
        return float(weights @ (currents * voltages))

    def pull_back(self, seed: float) -> list[Array]:
        cell, (by_current, by_voltage) = self._cycler.cell, self._slopes
        by_output = by_current * cell.direction / cell.area
        return [seed * self._cycler.stepper.pull_back(by_output, by_voltage)]
