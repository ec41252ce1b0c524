"""A flat sample of the redox electrode: its spectra, and its polarisation curves."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded

from poretop._cases.constants import FARADAY, GAS_CONSTANT
from poretop._errors import PoretopError
from poretop._experiments.flat import RESISTANCE, FlatSample, Slab
from poretop._experiments.sample import Data, Parameter, Values
from poretop._formats.instruments.potentiostat import Trace
from poretop._meshes.arrays import Array
from poretop._models.redox import kinetics
from poretop._models.redox.keys import RedoxCase

REST = "rest_potential"
MOST_CURRENTS = 25  # of one polarisation curve
_PLACES = np.linspace(-30, 30, 241)  # at which a rate law is tabulated
# The nodes through the thickness, as shares of it. They crowd towards both faces.
_NODES = (1 + np.tanh(np.linspace(-4, 4, 121)) / np.tanh(4)) / 2


class _Column:
    """The slab by finite volumes, for the gap Φ2 − Φ1 at many currents or frequencies at once."""

    def __init__(self, slab: Slab) -> None:
        self._slab, steps = slab, slab.thickness * np.diff(_NODES)
        self._share = slab.solid / (slab.solid + slab.ionic)  # of the current, where no gap changes
        self._links = slab.ionic * self._share / steps
        self.volumes = (np.r_[0, steps] + np.r_[steps, 0]) / 2
        self.inflow = np.r_[1 - self._share, np.zeros(len(steps) - 1), self._share]

    def outflow(self, gaps: Array) -> Array:
        return np.asarray(-np.diff(self._links * np.diff(gaps), prepend=0, append=0))

    def solve(self, admittances: Array, loads: Array) -> Array:
        diagonal = admittances * self.volumes + np.r_[0, self._links] + np.r_[self._links, 0]
        beside = np.tile(np.r_[0, -self._links], len(diagonal))
        bands = np.array([beside, diagonal.ravel(), np.roll(beside, -1)])
        loads = np.broadcast_to(loads, diagonal.shape).ravel()
        return np.asarray(
            solve_banded((1, 1), bands, loads, check_finite=False).reshape(diagonal.shape)
        )

    def voltage(self, gaps: Array, currents: Array | float) -> Array:
        slab = self._slab
        return np.asarray(
            gaps @ self.inflow + currents * slab.thickness / (slab.solid + slab.ionic)
        )


@lru_cache(8)
def _tabulated(function: Any, ratio: float, limit: float | None) -> CubicSpline:
    """Return the asinh of the cathodic rate, by the cathodic overpotential in units of RT / αF."""
    law = kinetics.with_keys(function, {"cathodic_ratio": ratio, "limiting_current": limit})
    return CubicSpline(_PLACES, np.arcsinh(-np.array(list(kinetics.rates_at(law, -_PLACES)))))


class RedoxSample(FlatSample[RedoxCase]):
    STARTS = 3

    def __init__(self, case: RedoxCase) -> None:
        if not case.cell.exchange_current_density:
            raise PoretopError("needs a case in physical units, with cell.exchange_current_density")
        super().__init__(case)
        if self._curves:
            voltages, currents = self._curves[0]
            rest = float(voltages[np.abs(currents).argmin()])
            self.parameters.append(Parameter(REST, rest, rest - 0.5, rest + 0.5, 0.1))

    def take(self, traces: Sequence[Trace]) -> list[float]:
        """Each is taken as steady. Its currents count as cathodic, whatever their sign."""
        self._curves, ohms = [], []
        for trace in traces:
            rows = np.unique(np.linspace(0, len(trace.currents) - 1, MOST_CURRENTS).astype(int))
            currents = trace.currents[rows] * np.sign(trace.currents.sum())
            voltages = trace.voltages[rows] * np.sign(np.cov(currents, trace.voltages[rows])[0, 1])
            if not (np.ptp(currents) and np.ptp(voltages)):
                raise PoretopError(
                    f"{trace.source}: is no polarisation curve, as it has one current"
                )
            self._curves.append((voltages, currents))
            labels = "current density (A/m²)", "potential, rising with the current (V)"
            self.data.append(
                Data(trace.source, currents, voltages, float(np.ptp(voltages)), labels)
            )
            ohms.append(float(np.ptp(voltages) / np.ptp(currents)))
        return ohms

    def pace(self, slab: Slab) -> float:
        return 1.0

    def _steady(self, column: _Column, keys: Values, currents: Array) -> tuple[Array, Array]:
        """Return the gaps at each current, and the reaction's admittance for each volume."""
        anodic = keys["cell.transfer_coefficient"]
        ratio = (
            keys.get("cell.cathodic_transfer_coefficient", anodic * self.case.cathodic_ratio)
            / anodic
        )
        exchange, limit = (
            keys["cell.exchange_current_density"],
            keys.get("cell.limiting_current_density"),
        )
        limit = limit / exchange if limit else self.case.limiting_current
        law = _tabulated(self.case.rate_function, round(ratio, 12), limit)
        per_volt = anodic * FARADAY / (GAS_CONSTANT * keys["cell.temperature"])
        size, x = exchange * keys["cell.specific_area"], np.zeros((len(currents), len(_NODES)))
        for _ in range(60):
            level = law(x)
            slopes = size * per_volt * np.maximum(np.cosh(level) * law(x, 1), 1e-12)
            left = np.outer(currents, column.inflow) - column.outflow(x / per_volt)
            step = per_volt * column.solve(slopes, left - size * np.sinh(level) * column.volumes)
            # An exponential law would overshoot from below.
            x = (x + np.sign(step) * np.log1p(np.abs(step))).clip(_PLACES[0], _PLACES[-1])
            if not np.abs(step).max() > 1e-10:
                break
        return x / per_volt, slopes

    def predict(self, values: Values) -> list[Array]:
        slab = self.slab(keys := self.keys(values))
        column, found = _Column(slab), []
        try:
            bias = np.array([self.fit.current_density])
            reaction = self._steady(column, keys, bias)[1] if self.spectra else 0
            for each in self.spectra:
                layer = self.double_layer(slab, keys, each)
                if self.fit.current_density:
                    own = column.voltage(column.solve(reaction + layer[:, None], column.inflow), 1)
                else:
                    own = slab.impedance(np.mean(reaction) + layer)
                found.append(self.with_leads(own, keys, each))
            for _, currents in self._curves:
                own = column.voltage(self._steady(column, keys, currents)[0], currents)
                found.append(self.fit.electrodes * own + keys[RESISTANCE] * currents + keys[REST])
        except np.linalg.LinAlgError:
            return [np.nan * each.y for each in self.data]
        return found
