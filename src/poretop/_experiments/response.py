"""A linear electrode as relaxations in series, from which each experiment follows in closed form.

All is in SI units, for each area of membrane. Cycles are settled ones, between 0 and a window.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import brentq

from poretop._meshes.arrays import Array

_SLOW = 1e-7  # Over so small a share of its own time, a relaxation is a plain capacitor.


def _settled(rates: Array, times: Array, half_period: float) -> Array:
    """Return x, where x′ + rate x is 1 and −1 in turn, within the half in which it is 1."""
    rates = np.where(np.abs(rates) * half_period < _SLOW, _SLOW / half_period, rates)
    decay, after = np.expm1(-rates * half_period), np.expm1(-np.outer(times, rates))
    return np.asarray((decay - 2 * after) / (rates * (2 + decay)))


@dataclass(frozen=True, eq=False)
class Response:
    """Z(s) = resistance + Σ elastance / (s + rate). A rate of 0 is a capacitor."""

    resistance: float
    elastances: Array
    rates: Array

    def in_series(self, resistance: float = 0.0, copies: int = 1) -> Self:
        total = copies * self.resistance + resistance
        return replace(self, resistance=total, elastances=copies * self.elastances)

    def at(self, laplace: Array) -> Array:
        return np.asarray(self.resistance + 1 / np.add.outer(laplace, self.rates) @ self.elastances)

    def impedance(self, frequencies: Array) -> Array:
        return self.at(2j * np.pi * np.asarray(frequencies))

    @property
    def is_blocking(self) -> bool:
        """Whether no steady current can pass."""
        return bool((self.rates == 0).any())

    @cached_property
    def _branches(self) -> tuple[Array, Array]:
        """The same as parallel branches: 1 / Z is a leak + Σ conductance s / (s + rate)."""
        # The fastest relaxations count as resistance, of which there must be some.
        fastest = 1e9 * np.abs(self.rates[self.rates != 0]).min(initial=np.inf)
        own = np.abs(self.rates) < fastest
        resistance = self.resistance + (self.elastances[~own] / self.rates[~own]).sum().real
        resistance = max(resistance, np.abs(self.elastances[own]).sum() / fastest)
        roots = np.emath.sqrt(self.elastances[own])
        coupling = np.diag(self.rates[own]) + np.outer(roots, roots) / resistance
        rates, vectors = (np.linalg.eigh if np.isrealobj(coupling) else np.linalg.eig)(coupling)
        weights = (roots @ vectors) * np.linalg.solve(vectors, roots)
        return weights / (rates * resistance**2), rates

    def swept(self, scan_rate: float, window: float, times: Array) -> Array:
        """Return a voltammogram's currents, at times since its voltage was 0."""
        half = window / scan_rate
        halves, within = np.divmod(times, half)
        signs, (conductances, rates) = 1 - 2 * (halves % 2), self._branches
        currents = signs * scan_rate * (_settled(rates, within, half) @ conductances).real
        if self.is_blocking:
            return np.asarray(currents)
        voltages = window / 2 + signs * (scan_rate * within - window / 2)
        return np.asarray(currents + voltages / self.at(np.zeros(1)).real)

    def swept_capacitance(self, scan_rate: float, window: float) -> float:
        """Return ∮ i dV / (2 ν ΔV)."""
        conductances, rates = self._branches
        x = rates * window / scan_rate / 2
        return float((conductances / rates * (1 - np.tanh(x) / x)).sum().real)

    def charged(self, current: float, half_period: float, times: Array) -> Array:
        """Return the voltage about its mean, at times since a constant charge began."""
        halves, within = np.divmod(times, half_period)
        held = (_settled(self.rates, within, half_period) @ self.elastances).real
        return np.asarray((1 - 2 * (halves % 2)) * current * (self.resistance + held))

    def charging_time(self, current: float, window: float) -> float:
        """Return how long a charge lasts. That is 0 if the resistance alone takes the window."""

        def excess(log_time: float) -> float:
            time = np.exp(log_time)
            return float(
                self.charged(current, time, np.array([time * (1 - 1e-12)]))[0] - window / 2
            )

        longest = np.log(2 * window / (current * self.elastances[self.rates == 0].sum().real))
        shortest = longest - 10  # The modes do not reach further, and next to no charge passes.
        return 0.0 if excess(shortest) >= 0 else float(np.exp(brentq(excess, shortest, longest)))


def projected(stiffness: Array, mass: Array, outputs: Array, span: tuple[float, float]) -> Response:
    """Return Z(s) = outputs · (stiffness + s mass)⁻¹ outputs, for a few nearly dependent vectors.

    `span` has the least and the greatest Laplace variable that matter.
    """
    shift = float(np.sqrt(span[0] * span[1]))
    shifted = stiffness + shift * mass
    scales = np.abs(np.diag(shifted)) ** -0.5
    gram = np.outer(scales, scales) * (shifted + shifted.T) / 2
    sizes, vectors = np.linalg.eigh(gram)
    is_kept = np.abs(sizes) > 1e-13 * sizes.max()
    basis = scales[:, None] * vectors[:, is_kept] / np.sqrt(np.abs(sizes[is_kept]))
    shifted, mass, outputs = basis.T @ shifted @ basis, basis.T @ mass @ basis, outputs @ basis
    is_symmetric = np.abs(stiffness - stiffness.T) * np.outer(scales, scales) < 1e-9
    if is_symmetric.all() and sizes.min() > -1e-12:
        times, modes = np.linalg.eigh((mass + mass.T) / 2)
        residues = (outputs @ modes) ** 2
    else:
        times, modes = np.linalg.eig(np.linalg.solve(shifted, mass))
        residues = (outputs @ modes) * np.linalg.solve(shifted @ modes, outputs)
    # Z = Σ residue / (1 + (s − shift) time)
    is_instant = times.real * shift < 1e-9
    rates, elastances = 1 / times[~is_instant] - shift, residues[~is_instant] / times[~is_instant]
    is_still = np.abs(rates) < max(1e-8 * shift, 1e-5 * span[0])
    if is_still.any():  # They make one capacitor. Two would give the admittance a pole at 0.
        elastances = np.r_[elastances[is_still].sum().real, elastances[~is_still]]
        rates = np.r_[0, rates[~is_still]]
    return Response(float(residues[is_instant].sum().real), elastances, rates)
