"""Runs a protocol on a cell: its results, and the gradient of the one that it aims at."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from poretop._meshes.arrays import Array
from poretop._models.lithium_ion.parameters.chemistry import MAH_PER_CM2
from poretop._models.lithium_ion.physics.cell import SHARP, CellEquations
from poretop._models.lithium_ion.study.protocol import (
    CURRENT,
    HIGHEST_RATE,
    LIMITS,
    LOWEST_RATE,
    Discretisation,
    Protocol,
)
from poretop._solvers.time.bdf2 import Moment, accumulated, quadrature
from poretop._solvers.time.limited_stepper import LimitedStepper

SOFTNESS = 5e-4  # volts, of the plating margin while optimising
# While optimising, a discharge holds its cut-off, since stopping has no gradient. Its energy then
# counts by this power of the current over its limit, which soon falls to nothing.
FADING = 2
# With n steps, a protocol that stops finds its end to a share of this over n², ...
STOP_PRECISION = 0.3
# ... and its voltage bends by no more than this many volts over n² in a step.
BENDING = 10.0
SWITCH_PRECISION = 4  # The change to constant voltage is found so many times less finely.
AT_LIMIT = 2e-4  # volts, by which a plating margin that is held can stray
# The search for the highest safe rate: its range in C, its precision, and its first guess of how
# many volts of margin a rise of the rate by a factor of e costs.
SAFE_RATES, RATE_PRECISION, USUAL_SLOPE = (LOWEST_RATE, HIGHEST_RATE), 2e-3, 0.06
TIME_SOFTNESS = 2e-3  # volts, of the least margin over time while optimising


class Outcome(NamedTuple):
    numbers: dict[str, float]
    course: list[dict[str, float | str]]  # a row for each step
    state: Array  # at the end
    # The least and the most that the salt, as a share, and each coating's stoichiometry reached
    ranges: Array


def _first_below(limit: float, values: list[float], *others: Array) -> list[float]:
    """Return `others` where `values` first fall below `limit`, or nothing if they never do."""
    below = np.flatnonzero(np.array(values) < limit)
    if not len(below):
        return []
    pair = [int(below[0]), max(int(below[0]) - 1, 0)]
    return [float(np.interp(limit, np.array(values)[pair], each[pair])) for each in others]


class Cycler:
    def __init__(self, cell: CellEquations, resolution: Discretisation) -> None:
        self.cell, self.resolution = cell, resolution
        self.stepper = LimitedStepper(cell, resolution.tolerance)

    def _states_of_charge(self, moments: list[Moment]) -> Array:
        cell = self.cell
        return cell.protocol.state_of_charge + accumulated(moments) / cell.area / cell.capacity

    def _has_ended(self, moments: list[Moment], by: float = -1e-9) -> bool:
        protocol = self.cell.protocol
        if protocol.to_soc is not None:
            return bool(self._states_of_charge(moments)[-1] > protocol.to_soc + by)
        return protocol.stops and moments[-1].limit != CURRENT

    def _is_too_long(self, earlier: list[Moment], new: Moment) -> bool:
        protocol, squared = self.cell.protocol, self.resolution.steps**2
        step = new.time - (earlier[-1].time if earlier else 0)
        shortest = STOP_PRECISION / squared * max(new.time, 0.02 * protocol.time)
        if not protocol.adapts or step < shortest:
            return False
        if self._has_ended([*earlier, new], by=1e-6):
            return True
        if new.limit != (earlier[-1].limit if earlier else CURRENT):
            return step > SWITCH_PRECISION * shortest
        if len(earlier) < 2:
            return False
        before, last = earlier[-2:]
        slope = (last.control - before.control) / (last.time - before.time)
        return abs(new.control - last.control - slope * step) > BENDING / squared

    def series(self) -> tuple[Array, Array, Array]:
        """The weight in time, the current density and the voltage of each step of the last run."""
        moments, cell = self.stepper.moments, self.cell
        outputs, voltages = np.array([(each.output, each.control) for each in moments]).T
        return quadrature(moments), cell.direction * outputs / cell.area, voltages

    def run(self, protocol: Protocol, density: Array) -> Outcome:
        cell, margins, extremes = self.cell, [], []
        state = cell.begin(protocol, density, SHARP)
        cell.protocol = protocol = protocol.timed_for(cell.capacity)
        for state in self.stepper.run(state, self.resolution.times(protocol), self._is_too_long):  # noqa: B020
            margins.append(cell.least_margin(state))
            extremes.append(cell.extremes(state))
            if has_ended := self._has_ended(self.stepper.moments):
                break
        ranges = np.min(cell.domain.comm.allgather(np.min(extremes, axis=0)), axis=0) * [1, -1]
        moments, (weights, currents, voltages) = self.stepper.moments, self.series()
        times, charged = np.array([each.time for each in moments]), self._states_of_charge(moments)
        charges = np.abs(charged - protocol.state_of_charge) * cell.capacity / MAH_PER_CM2
        charge, energy = (
            float(weights @ each) / MAH_PER_CM2 for each in (currents, currents * voltages)
        )
        numbers = {
            "objective": -(charge if protocol.is_charge else energy),
            "charge_mAh_per_cm2": charge,
            "energy_mWh_per_cm2": energy,
            "time_s": moments[-1].time,
            "end_voltage_V": moments[-1].control,
            "end_soc": float(charged[-1]),
            "min_plating_margin_V": min(margins),
            "min_salt_share": float(ranges[0, 0]),
        }
        if protocol.to_soc is not None and has_ended:
            numbers["time_to_soc_s"] = float(np.interp(protocol.to_soc, charged, times))
        # A margin below 0 prevents nothing.
        limit = max(protocol.margin, 0) - (0 if protocol.is_cc_cv else AT_LIMIT)
        onset = _first_below(limit, margins, times, charged) if protocol.is_charge else []
        numbers |= dict(zip(("plating_onset_s", "plating_onset_soc"), onset, strict=False))
        columns = {
            "time_s": times,
            "voltage_V": voltages,
            "current_density_A_per_m2": currents,
            "plating_margin_V": np.array(margins),
            "limit": np.array(LIMITS)[[moment.limit for moment in moments]],
            "charge_mAh_per_cm2": charges,
            "state_of_charge": charged,
        }
        course = [{k: each[row].item() for k, each in columns.items()} for row in range(len(times))]
        return Outcome(numbers, course, state, ranges)


class SafeRate:
    """Finds the highest CC-CV rate at which the plating margin keeps its limit, by secants.

    Each search starts from the last one's answer, so that a similar cell takes a run or two.
    """

    def __init__(self) -> None:
        self.rate: float | None = None
        self.slope = USUAL_SLOPE
        self.charge = 0.0  # in mAh/cm², that passes at the last answer

    def find(self, run: Callable[[Protocol], Outcome], protocol: Protocol) -> float:
        """Return the rate in C, which is 0 if even the lowest breaks the margin."""
        low, high = np.log(SAFE_RATES)
        at = float(np.clip(np.log(self.rate or protocol.current / protocol.one_c), low, high))
        last: tuple[float, float] | None = None
        for _ in range(20):
            current = math.exp(at) * protocol.one_c
            numbers = run(replace(protocol, current=current)).numbers
            room = numbers["min_plating_margin_V"] - protocol.margin
            low, high = (at, high) if room > 0 else (low, at)
            if last and abs(at - last[0]) > 5 * RATE_PRECISION:
                self.slope = max((last[1] - room) / (at - last[0]), USUAL_SLOPE / 100)
            ahead = float(np.clip(at + np.clip(room / self.slope, -1, 1), low, high))
            if ahead in (low, high) and np.log(SAFE_RATES[0]) < low < high < np.log(SAFE_RATES[1]):
                ahead = (low + high) / 2 if abs(ahead - at) > RATE_PRECISION else ahead
            last, at = (at, room), ahead
            # So short a step is as good as another run would make it.
            if abs(at - last[0]) < 10 * RATE_PRECISION:
                break
        assert last
        self.rate = math.exp(at)
        # In a given time, the charge follows the last small step of the rate.
        growth = 1.0 if protocol.to_soc else math.exp(at - last[0])
        self.charge = growth * numbers["charge_mAh_per_cm2"]
        return 0.0 if room < 0 and self.rate < (1 + 1e-9) * LOWEST_RATE else self.rate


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
        by_density, by_start = self._cycler.stepper.pull_back(by_output, by_voltage)
        return [seed * (by_density + cell.pull_back_start(by_start))]


class SmoothSafeRate:
    """For CC-CV: minus the highest safe rate, as the least margin at a rate near it predicts it."""

    space = None

    def __init__(self, cycler: Cycler, protocol: Protocol, near: SafeRate, capacity: float) -> None:
        """The steps are fixed, and end where the whole current would fill `capacity` enough."""
        assert near.rate
        protocol = replace(protocol, current=near.rate * protocol.one_c).timed_for(capacity)
        self._cycler, self._protocol = cycler, replace(protocol, to_soc=None)
        self._rate, self._by_margin = near.rate, near.rate / near.slope

    def apply(self, density: Array) -> float:
        cycler, protocol = self._cycler, self._protocol
        start, times = (
            cycler.cell.begin(protocol, density, SOFTNESS),
            cycler.resolution.times(protocol),
        )
        states = cycler.stepper.run(start, times, lambda *_: False)
        margins = np.array([cycler.cell.soft_margin(state)[0] for state in states])
        weights = np.exp((margins.min() - margins) / TIME_SOFTNESS)
        self._weights = dict(zip(cycler.stepper.moments, weights / weights.sum(), strict=True))
        least = margins.min() - TIME_SOFTNESS * np.log(weights.sum())
        return float(-self._rate - self._by_margin * (least - protocol.margin))

    def pull_back(self, seed: float) -> list[Array]:
        cell, none = self._cycler.cell, np.zeros(len(self._weights))
        by_density, by_start = self._cycler.stepper.pull_back(
            none, none, lambda moment, state: self._weights[moment] * cell.soft_margin(state)[1]
        )
        return [-seed * self._by_margin * (by_density + cell.pull_back_start(by_start))]
