"""A case's experiments on one electrode, as the rows of their tables."""

from typing import NamedTuple

import numpy as np

from poretop._cases.metrics import Columns
from poretop._cases.simulated import SimulatedCase
from poretop._errors import PoretopError
from poretop._experiments.measured import Cycle
from poretop._experiments.response import Response
from poretop._formats.instruments.potentiostat import Spectrum
from poretop._meshes.arrays import Array

FREQUENCIES = np.geomspace(1e-3, 1e3, 61)
RATE_FACTORS = (0.2, 0.5, 1, 2, 5, 10)  # times the case's own
# The times within a half cycle, as shares of it. They crowd after a reversal.
_SHARES = np.r_[np.linspace(0, 1, 101)[:-1] ** 2, 1 - 1e-9]
FOREIGN = 3.0  # A measurement that is off by this factor cannot be of the case's part.

Tables = dict[str, list[Columns]]


class Programme(NamedTuple):
    """What is imposed, in SI units."""

    frequencies: list[float]
    scan_rates: list[float]
    currents: list[float]
    window: float

    @classmethod
    def of(cls, case: SimulatedCase, measured: list[Spectrum | Cycle]) -> "Programme":
        """It has the frequencies and the rates of the measurements too."""
        own, (rate, current) = case.experiments, case.typical_rates or (0, 0)
        lists: list[list[float]] = [[], [], []]
        if own.impedance:
            lists[0] += own.impedance.frequencies or FREQUENCIES.tolist()
        if own.voltammetry:
            lists[1] += own.voltammetry.scan_rates or [rate * each for each in RATE_FACTORS]
        if own.cycling:
            lists[2] += own.cycling.current_densities or [current * each for each in RATE_FACTORS]
        windows = []
        for curve in measured:
            if isinstance(curve, Cycle):
                lists[1 if curve.is_swept else 2].append(float(f"{curve.rate:.2g}"))
                windows.append(curve.window)
            elif not own.impedance:
                lists[0] += curve.frequencies.tolist()
        frequencies, rates, currents = (sorted({float(f"{x:.10g}") for x in xs}) for xs in lists)
        return cls(frequencies, rates, currents, case.voltage_window or max(windows, default=0))

    def span(self, farads: float, measured: list[Spectrum | Cycle]) -> tuple[float, float]:
        """Return the least and the greatest angular frequency, given a rough capacitance."""
        others = [f for each in measured if isinstance(each, Spectrum) for f in each.frequencies]
        speeds = [2 * np.pi * each for each in (*self.frequencies, *others)]
        rates = [*self.scan_rates, *(current / farads for current in self.currents)]
        speeds += [factor * rate / self.window for rate in rates for factor in (1, 100)]
        return min(speeds), max(speeds)


class Electrode(NamedTuple):
    name: str
    response: Response
    volume: float  # for each area of membrane, with its channels
    mass: float | None
    resolved_hertz: float  # up to which its mesh resolves the layer that charges


def _rows(name: str, **columns: Array | float) -> list[Columns]:
    table = np.array(np.broadcast_arrays(*columns.values())).T.tolist()
    return [{"electrode": name} | dict(zip(columns, row, strict=True)) for row in table]


def _spectrum(name: str, frequencies: Array, values: Array) -> list[Columns]:
    return _rows(name, frequency_Hz=frequencies, real_ohm_m2=values.real, imag_ohm_m2=values.imag)


def _sweep(name: str, rate: float, times: Array, volts: Array, currents: Array) -> list[Columns]:
    return _rows(
        name,
        scan_rate_V_per_s=rate,
        time_s=times,
        voltage_V=volts,
        current_density_A_per_m2=currents,
    )


def _cycle(name: str, current: float, times: Array, volts: Array) -> list[Columns]:
    return _rows(name, current_density_A_per_m2=current, time_s=times, voltage_V=volts)


def _rate(
    electrode: Electrode, imposed: Columns, farads: float, joules: float, time: float
) -> Columns:
    row: Columns = {"electrode": electrode.name, "experiment": ""}
    row |= {"scan_rate_V_per_s": "", "current_density_A_per_m2": ""} | imposed
    totals = {"capacitance_F": farads, "energy_J": joules, "power_W": joules / time if time else 0}
    sizes = {"m2": 1.0, "m3": electrode.volume, "kg": electrode.mass}
    return row | {
        f"{k}_per_{by}": v / size for k, v in totals.items() for by, size in sizes.items() if size
    }


def tables_of(electrode: Electrode, programme: Programme) -> Tables:
    name, response, window = electrode.name, electrode.response, programme.window
    frequencies = np.array(programme.frequencies)
    tables: Tables = {"impedance": [], "voltammetry": [], "cycling": [], "rates": []}
    for row in _spectrum(name, frequencies, response.impedance(frequencies)):
        is_resolved = row["frequency_Hz"] <= electrode.resolved_hertz
        tables["impedance"].append(row | {"is_resolved": is_resolved})
    shares = np.r_[_SHARES, 1 + _SHARES + 1e-12]
    for rate in programme.scan_rates:
        times, volts = shares * window / rate, window * (1 - np.abs(1 - shares))
        tables["voltammetry"] += _sweep(
            name, rate, times, volts, response.swept(rate, window, times)
        )
        farads = response.swept_capacitance(rate, window)
        imposed = {"experiment": "voltammetry", "scan_rate_V_per_s": rate}
        tables["rates"].append(
            _rate(electrode, imposed, farads, farads * window**2 / 2, window / rate)
        )
    if programme.currents and not response.is_blocking:
        raise PoretopError("experiments.cycling: needs an electrode that passes no steady current")
    for current in programme.currents:
        time, joules = response.charging_time(current, window), 0.0
        if time:
            volts = window / 2 + response.charged(current, time, shares * time)
            tables["cycling"] += _cycle(name, current, shares * time, volts)
            joules = current * time * float(np.trapezoid(volts[len(_SHARES) :], _SHARES))
        imposed = {"experiment": "cycling", "current_density_A_per_m2": current}
        tables["rates"].append(_rate(electrode, imposed, current * time / window, joules, time))
    return tables


def _measured_rows(curve: Spectrum | Cycle) -> tuple[str, list[Columns]]:
    if isinstance(curve, Spectrum):
        return "impedance", _spectrum("measured", curve.frequencies, curve.impedances)
    order, rate = np.argsort(curve.times), float(f"{curve.rate:.2g}")
    times, volts = curve.times[order], curve.voltages[order]
    if curve.is_swept:
        return "voltammetry", _sweep("measured", rate, times, volts, curve.currents[order])
    return "cycling", _cycle("measured", rate, times, volts)


def _errors(curve: Spectrum | Cycle, response: Response) -> tuple[Array, float]:
    """Return the errors of a prediction as shares, and its size over that of the measurement."""
    if isinstance(curve, Spectrum):
        ratios = response.impedance(curve.frequencies) / curve.impedances
        return np.abs(ratios - 1), float(np.abs(ratios[curve.frequencies.argmin()]))
    predicted = curve.predicted(response)
    return (predicted - curve.values) / curve.size, float(predicted.std() / curve.values.std())


def against(measured: list[Spectrum | Cycle], response: Response) -> tuple[Tables, Columns]:
    """Return the rows of the measurements, and the prediction's errors against them."""
    tables: Tables = {}
    errors: dict[str, list[Array]] = {}
    columns: Columns = {}
    for curve in measured:
        (kind, rows), (own, ratio) = _measured_rows(curve), _errors(curve, response)
        tables.setdefault(kind, []).extend(rows)
        errors.setdefault(kind, []).append(own)
        if (factor := max(ratio, 1 / ratio)) > FOREIGN:
            columns["measured_doubt"] = (
                f"the measured {kind} is off by a factor of {factor:.2g}, so it can hardly be this "
                "part's. See to compare.electrode_area"
            )
    for kind, own_errors in errors.items():
        columns[f"measured_{kind}_rms"] = float(np.sqrt(np.mean(np.concatenate(own_errors) ** 2)))
    return tables, columns


def unresolved(electrodes: list[Electrode], case: SimulatedCase) -> str | None:
    """Name the frequencies that were asked for, and that a mesh cannot resolve."""
    asked = case.experiments.impedance.frequencies if case.experiments.impedance else ()
    worst = min(electrodes, key=lambda each: each.resolved_hertz)
    if max(asked, default=0) <= worst.resolved_hertz:
        return None
    return (
        f"above {worst.resolved_hertz:.2g} Hz, the mesh does not resolve the layer that "
        "charges, so the spectra are only rough there"
    )
