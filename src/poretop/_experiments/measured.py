"""Measured curves as a model can predict them: for each area, and one cycle at a time."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from poretop._cases.simulated import SimulatedCase
from poretop._errors import PoretopError
from poretop._experiments.response import Response
from poretop._formats.instruments.potentiostat import Spectrum, Trace, at_scan_rate, read_curves
from poretop._meshes.arrays import Array

MOST_POINTS = 400  # of one cycle
NEAR_END = 0.1  # of the window: a voltage that comes so near to an end of it has turned there
STEADY = 0.03  # A current whose size varies by less than this share is constant.


class Cycle(NamedTuple):
    """One period of a voltammogram or of constant currents, with its voltage from its lowest."""

    source: str
    is_swept: bool
    times: Array  # since the voltage was at its lowest
    voltages: Array
    currents: Array  # positive in a charge
    half_period: float
    window: float

    @property
    def rate(self) -> float:
        """Its scan rate, or its current."""
        swept = self.window / self.half_period
        return swept if self.is_swept else float(np.median(np.abs(self.currents)))

    @property
    def values(self) -> Array:
        """What was measured, as opposed to what was imposed."""
        return self.currents if self.is_swept else self.voltages

    @property
    def size(self) -> float:
        return float(np.sqrt(np.mean(self.currents**2))) if self.is_swept else self.window

    def predicted(self, response: Response) -> Array:
        if self.is_swept:
            return response.swept(self.rate, self.window, self.times)
        # A row at a reversal belongs to the half whose current it has.
        half = self.half_period * (1 - 1e-9)
        times = np.where(
            self.currents > 0, self.times.clip(0, half), self.times.clip(self.half_period, 2 * half)
        )
        swing = response.charged(self.rate, self.half_period, times)
        return np.asarray(swing - swing.mean() + self.voltages.mean())


def _turns(voltages: Array) -> Array:
    """Return the rows at which the voltage is lowest and highest, in turn."""
    shares = (voltages - voltages.min()) / (np.ptp(voltages) or 1)
    near = np.flatnonzero(np.abs(shares - 0.5) > 0.5 - NEAR_END)
    runs = np.split(near, np.flatnonzero(np.diff(shares[near] > 0.5)) + 1)
    return np.array([run[np.abs(shares[run] - 0.5).argmax()] for run in runs])


def cycles_of(trace: Trace) -> Iterator[Cycle]:
    """Yield each whole period. A single one may begin anywhere, if it ends where it began."""
    times, voltages, currents = trace.times, trace.voltages, trace.currents
    assert times is not None
    turns = _turns(voltages)
    spans = [(turns[k], turns[k + 2], turns[k + 1]) for k in range(len(turns) - 2)][::-2][::-1]
    is_closed = abs(voltages[0] - voltages[-1]) < 0.03 * np.ptp(voltages)
    if len(turns) == 2 and is_closed:
        spans = [(0, len(times) - 1, turns[0])]
    for first, last, turn in spans:
        rows = np.unique(np.linspace(first + 1, last, MOST_POINTS).round().astype(int))
        own, half = voltages[first : last + 1], (times[last] - times[first]) / 2
        is_low = voltages[turn] < own.min() + np.ptp(own) / 2
        phases = (times[rows] - times[turn] + (0 if is_low else half)) % (2 * half)
        sizes = np.abs(currents[rows])
        # Instruments do not agree on the sign. Over a cycle, an electrode takes up energy.
        sign = np.sign(np.where(phases < half, 1, -1) @ currents[rows])
        is_swept = bool(np.ptp(np.quantile(sizes, (0.02, 0.98))) > STEADY * np.median(sizes))
        yield Cycle(
            trace.source,
            is_swept,
            phases,
            voltages[rows] - own.min(),
            sign * currents[rows],
            float(half),
            float(np.ptp(own)),
        )


class Reading(NamedTuple):
    """How to take the curves in some files. The keys that say so are under `section`."""

    section: str
    area: float | None
    record: int | None
    scan_rates: Sequence[float] = ()
    of_cell: bool = False


def _per_area(curve: Spectrum | Trace, how: Reading) -> Spectrum | Trace:
    if curve.is_per_area:
        return curve
    if not how.area:
        key = "fit.area" if how.section == "fit" else "compare.electrode_area"
        raise PoretopError(f"{curve.source}: is not for each area, so {key} is needed")
    if isinstance(curve, Spectrum):
        return curve._replace(impedances=curve.impedances * how.area, is_per_area=True)
    return curve._replace(currents=curve.currents / how.area, is_per_area=True)


def _chosen(count: int, default: int, what: str, how: Reading, notices: list[str]) -> int:
    if how.record and how.record > count > 1:
        raise PoretopError(f"{what}, so there is no {how.section}.record {how.record}")
    if count > 1 and not how.record:
        notices.append(f"{what}; number {default + 1} is taken, and {how.section}.record chooses")
    return min(how.record - 1, count - 1) if how.record else default


def curves_in(files: Sequence[str], how: Reading, notices: list[str]) -> list[Spectrum | Trace]:
    """Return one spectrum of each file, and its other curves, for each area."""
    found: list[Spectrum | Trace] = []
    for file in files:
        own = [_per_area(each, how) for each in read_curves(Path(file), notices, how.of_cell)]
        if spectra := [each for each in own if isinstance(each, Spectrum)]:
            said = f"{file}: has {len(spectra)} spectra"
            found.append(spectra[_chosen(len(spectra), 0, said, how, notices)])
        found += [each for each in own if isinstance(each, Trace)]
    return found


def as_cycles(
    curves: list[Spectrum | Trace], how: Reading, notices: list[str]
) -> list[Spectrum | Cycle]:
    """Return them with one cycle of each trace: by default the last, which is the most settled."""
    found: list[Spectrum | Cycle] = []
    rates = list(how.scan_rates)
    for curve in curves:
        if isinstance(curve, Spectrum):
            found.append(curve)
            continue
        if curve.times is None and not rates:
            more = (
                ", or give fit.scan_rates with one for each curve" if how.section == "fit" else ""
            )
            raise PoretopError(f"{curve.source}: has no time and no scan rate. Add a column{more}")
        timed = at_scan_rate(curve, rates.pop(0)) if curve.times is None else curve
        if not (cycles := list(cycles_of(timed))):
            raise PoretopError(f"{curve.source}: has no whole cycle, up and down again")
        said = f"{curve.source}: has {len(cycles)} cycles"
        found.append(cycles[_chosen(len(cycles), len(cycles) - 1, said, how, notices)])
    if rates:
        raise PoretopError("fit.scan_rates has more values than there are curves without a time")
    return found


def measured_of(case: SimulatedCase, notices: list[str]) -> list[Spectrum | Cycle]:
    """Return the measurements of a case's finished part."""
    how = Reading("compare", case.measured_area, case.compare.record)
    found = as_cycles(curves_in(case.measured_curves, how, notices), how, notices)
    if not case.can_cycle and (cycles := [each for each in found if isinstance(each, Cycle)]):
        raise PoretopError(f"{cycles[0].source}: this model predicts only spectra")
    return found
