"""A measured curve, as cyclers and spreadsheets save it, and a simulation's error against it."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from poretop._cases.metrics import Columns
from poretop._errors import PoretopError
from poretop._formats.instruments.cycler import Recording, read_recording
from poretop._meshes.arrays import Array
from poretop._models.lithium_ion.parameters.bpx_file import read_bpx
from poretop._models.lithium_ion.study.keys import CellKeys

SAME_CURRENT = 0.03  # the share by which a measured current may differ from the protocol's
AT_REST = 0.005  # of the protocol's current
BOTH_WAYS = 0.25  # volts. A step that rises and also falls by this is a charge and a discharge.
# A current that jumps by this factor begins a step, unless the voltage holds to within these volts.
NEW_RATE, HELD = 1.2, 0.005
MOST_ROWS = 400  # that `course.csv` gets
LEAST_DURATION, MOST_DURATION, MOST_ERROR = 0.25, 3.0, 0.25  # of the simulated one; and volts


class MeasuredStep(NamedTuple):
    """A stretch of a recording in which current flows one way."""

    source: str
    times: Array  # from its start
    currents: Array  # their sizes, for each area
    voltages: Array
    is_per_area: bool  # whether the file gave densities, and not currents

    @property
    def is_charge(self) -> bool:
        """Whether the voltage rises. Cyclers do not agree on the sign of the current."""
        return bool(self.voltages[-1] > self.voltages[0])

    @property
    def current(self) -> float:
        """The current at the step's start, so before any constant voltage."""
        return float(np.median(self.currents[: max(len(self.currents) // 20, 3)]))

    def against(self, course: list[Columns], is_timed: bool) -> tuple[Columns, list[Columns]]:
        """Return the errors for as long as both last, and its own rows for `course.csv`.

        A course that `is_timed` may end long before the cell is full or empty.
        """
        times, voltages = np.array([(row["time_s"], row["voltage_V"]) for row in course]).T
        # Evenly in time, so that it does not matter where a cycler took more points.
        common = np.linspace(0, min(times[-1], self.times[-1]), 2001)[1:]
        errors = np.interp(common, times, voltages) - np.interp(common, self.times, self.voltages)
        charges = np.r_[
            0, np.cumsum(np.diff(self.times) * (self.currents[1:] + self.currents[:-1]))
        ]
        columns = {
            "time_s": self.times,
            "voltage_V": self.voltages,
            "current_density_A_per_m2": self.currents,
            "charge_mAh_per_cm2": charges / 72_000,
        }
        kept = np.unique(np.linspace(0, len(self.times) - 1, MOST_ROWS).astype(int))
        numbers: Columns = {
            "measured_rms_mV": float(1e3 * np.sqrt(np.mean(errors**2))),
            "measured_charge_mAh_per_cm2": float(columns["charge_mAh_per_cm2"][-1]),
        }
        share = self.times[-1] / times[-1]
        if share < LEAST_DURATION:
            doubt = f"lasts {self.times[-1]:.3g} s, which is only {share:.1%} of the simulation"
            numbers["measured_doubt"] = f"the measurement {doubt}"
        elif numbers["measured_rms_mV"] > 1e3 * MOST_ERROR:
            numbers["measured_doubt"] = "the measured voltage is too far off to be this cell's step"
        elif share > MOST_DURATION and not is_timed:
            numbers["measured_doubt"] = (
                f"the measurement passes {share:.2g} times the cell's charge"
            )
        return numbers, [{key: float(each[row]) for key, each in columns.items()} for row in kept]


def _from_its_start(recording: Recording, rows: Array) -> tuple[Array, Array]:
    """Return a step's rows and their times. A cycler may log its first row some while into it."""
    times, late = recording.times[rows] - recording.times[rows[0]], 0.0
    if recording.step_times is not None:
        unlogged = recording.times[rows[0]] - (recording.times[rows[0] - 1] if rows[0] else 0)
        late = recording.step_times[rows[0]]
        late = late if late <= 1.01 * unlogged else 0.0  # Or else its step began before it.
    return (np.r_[rows[0], rows], np.r_[0, times + late]) if late > 0 else (rows, times)


def steps_of(recording: Recording, area: float, least: float) -> Iterator[MeasuredStep]:
    currents = recording.currents / (1 if recording.is_per_area else area)
    signs = np.sign(currents) * (np.abs(currents) > min(least, AT_REST * np.abs(currents).max()))
    jumps = np.abs(np.diff(np.log(np.abs(currents) + 1e-300))) > np.log(NEW_RATE)
    is_new = (np.diff(signs) != 0) | (jumps & (np.abs(np.diff(recording.voltages)) > HELD))
    for logged in np.split(np.arange(len(signs)), np.flatnonzero(is_new) + 1):
        if signs[logged[0]] and len(logged) > 2:
            rows, times = _from_its_start(recording, logged)
            voltages, began = recording.voltages[rows], recording.times[rows[0]]
            rise = (voltages - np.minimum.accumulate(voltages)).max()
            if min(rise, (np.maximum.accumulate(voltages) - voltages).max()) > BOTH_WAYS:
                raise PoretopError(
                    f"{recording.source}: the sign of the current is ambiguous: it stays the same "
                    f"from {began:g} to {began + times[-1]:g} s, while the voltage rises and "
                    "falls. Give charge and discharge opposite signs, or keep only one of them"
                )
            sizes = np.abs(currents[rows])
            yield MeasuredStep(recording.source, times, sizes, voltages, recording.is_per_area)


def _validation(case: CellKeys) -> Iterator[Recording]:
    curves = read_bpx(case.parameters).validation
    if not (curves and isinstance(curves, dict)):
        raise PoretopError(f"{case.parameters}: has no Validation section")
    for name, curve in curves.items():
        source = f"{case.parameters}, Validation '{name}'"
        try:
            columns = np.array(
                [curve[k] for k in ("Time [s]", "Current [A]", "Voltage [V]")], float
            )
            yield Recording.checked(source, *columns, is_per_area=False)
        except (KeyError, TypeError, ValueError) as error:
            raise PoretopError(
                f"{source}: needs as many numbers under Time [s], Current [A] and Voltage [V]"
            ) from error


def measurement_of(case: CellKeys, notices: list[str]) -> MeasuredStep | None:
    """Return the step of the case's measurement that has its protocol's direction and current."""
    compare, protocol = case.compare, case.protocol_for(case.chemistry)
    if not (compare.measured or compare.validation):
        return None
    area = compare.electrode_area or read_bpx(case.parameters).area
    recordings = (
        [read_recording(Path(compare.measured), notices)] if compare.measured else _validation(case)
    )
    steps = [s for each in recordings for s in steps_of(each, area, AT_REST * protocol.current)]
    fitting = [
        step
        for step in steps
        if step.is_charge == protocol.is_charge
        and abs(step.current / protocol.current - 1) < SAME_CURRENT
    ]
    kinds = ("discharge", "charge")
    wanted = f"{kinds[protocol.is_charge]} at {protocol.current / protocol.one_c:.3g}C"
    if not fitting:
        found = (f"a {kinds[s.is_charge]} at {s.current / protocol.one_c:.3g}C" for s in steps)
        listed = ", ".join(list(dict.fromkeys(found))[:6]) or "no current"
        raise PoretopError(
            f"{compare.measured or case.parameters}: has no {wanted}, but {listed}, if a current "
            f"is spread over {1e4 * area:.4g} cm². Change the protocol, or compare.electrode_area"
        )
    if compare.record and compare.record > len(fitting):
        raise PoretopError(f"{fitting[0].source}: has no {wanted} number {compare.record}")
    number = (compare.record or 1) - 1
    if len(fitting) > 1 and not compare.record:
        # From a cell that is full or empty, a step lasts the longest.
        is_whole = abs(protocol.state_of_charge - (not protocol.is_charge)) < 0.05
        least = 0.95 * max(step.times[-1] for step in fitting) if is_whole else 0
        number = next(k for k, step in enumerate(fitting) if step.times[-1] >= least)
        notices.append(
            f"{fitting[0].source}: has more than one {wanted}; number {number + 1} of "
            f"{len(fitting)} is taken, and compare.record chooses another"
        )
    return fitting[number]
