"""Synthetic measurements of flat samples, by formulas that share no code with poretop's."""

import numpy as np

CELL = {
    "cell.thickness": "2 mm",
    "cell.electrolyte_conductivity": "370 mS/cm",
    "cell.solid_conductivity": "30 S/cm",
    "cell.voltage_window": "1 V",
    "cell.scan_rate": "10 mV/s",
}
UNKNOWN_CARBON = {"model": "supercapacitor", "porosity": 0.7} | CELL
CARBON = UNKNOWN_CARBON | {"bruggeman": 0.085, "cell.volumetric_capacitance": "30 F/cm^3"}
SOLID, IONIC, FARADS = 3000 * 0.3**1.5, 37 * 0.085 * 0.7**1.5, 3e7  # effective ones, in SI units
FREQUENCIES = np.geomspace(1e4, 1e-2, 61)


def de_levie(frequencies, thickness, ionic=IONIC, farads=FARADS, reaction=0.0):
    """Newman and Tobias's form, in Ω m². `reaction` is a conductance for each volume."""
    nu = thickness * np.sqrt(
        (reaction + 2j * np.pi * frequencies * farads) * (1 / SOLID + 1 / ionic)
    )
    cosech = 2 * np.exp(-nu) / (1 - np.exp(-2 * nu))
    ends = (2 * cosech + (SOLID / ionic + ionic / SOLID) / np.tanh(nu)) / nu
    return thickness / (SOLID + ionic) * (1 + ends)


def stepped_sweep(rate, thickness, resistance=0.0, cycles=12, steps=400, cells=150):
    """Return times, volts and A/m² of the last of many cycles over 1 V, by plain time stepping."""
    edges = thickness * (1 - np.linspace(1, 0, cells + 1) ** 2)
    middles, eye = (edges[1:] + edges[:-1]) / 2, np.eye(cells)
    difference = np.diff(eye, axis=0)
    laplace = difference.T @ (difference / np.diff(middles)[:, None])
    ground, inlet = SOLID / middles[0], 1 / ((thickness - middles[-1]) / IONIC + resistance)
    zero = 0 * eye
    stiffness = np.block([[SOLID * laplace, zero], [zero, IONIC * laplace]])
    stiffness[0, 0] += ground
    stiffness[-1, -1] += inlet
    mass = np.kron([[1, -1], [-1, 1]], np.diag(FARADS * np.diff(edges))) * rate * steps
    inverse = np.linalg.inv(1.5 * mass + stiffness)
    times = np.arange(1, 2 * steps * cycles + 1) / (rate * steps)
    volts, currents = 1 - np.abs(1 - (rate * times) % 2), []
    before = now = np.zeros(2 * cells)
    for volt in volts:
        load = mass @ (2 * now - before / 2)
        load[-1] += inlet * volt
        before, now = now, inverse @ load
        currents.append(inlet * (volt - now[-1]))
    last = slice(-2 * steps - 1, None)
    return times[last] - times[last][0], volts[last], np.array(currents)[last]


def noisy(values, seed, share=0.01):
    real, imaginary = np.random.default_rng(seed).normal(0, share, (2, len(values)))
    return values * (1 + real + 1j * imaginary)


def write_spectrum(path, ohms, frequencies=FREQUENCIES):
    rows = np.c_[frequencies, ohms.real, -ohms.imag]
    np.savetxt(path, rows, "%.7g", ",", header="freq/Hz,Re(Z)/Ohm,-Im(Z)/Ohm", comments="")
    return str(path)


def write_trace(path, times, volts, amperes):
    rows = np.c_[times, volts, amperes]
    np.savetxt(path, rows, "%.8g", ",", header="time (s),voltage (V),current (A)", comments="")
    return str(path)
