"""A double layer that is charged from rest. Time counts in charging times, 1 / ξ."""

from collections.abc import Callable, Iterator

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from poretop._physics import double_layer
from poretop._physics.physics import Results
from poretop._physics.potentials import CaseT, Potentials
from poretop._solvers.equations import Equations, Ramp, Terminal
from poretop._solvers.time.ramp import RampSolver

CURVE_SCAN_RATES = np.logspace(-1, 1.5, 6)  # times the case's


class Charging(Potentials[CaseT]):
    xi: fd.Constant

    def _charge_at(self, terminal: Terminal, steps: int, lags: bool = False) -> None:
        """State the equations, once `medium` and `xi` are set."""
        self._own_xi, field = float(self.xi), self._potentials()
        charging = double_layer.capacitance(field.rate, field.test, self.medium)
        conduction = double_layer.conductance(field.value, field.test, self.medium, self.tau)
        self.equations = [
            Equations(
                (charging + conduction / self.xi) * self.domain.dx,
                [field],
                duration=1.0,
                steps=steps,
                terminal=terminal,
                structure=Ramp(lags),
            )
        ]
        assert isinstance(self.solver, RampSolver)
        self._ramp = self.solver
        self.unknown, self.state = self._ramp.response, self._ramp.final_state

    @property
    def signal_units(self) -> tuple[float, float]:
        seconds, ohms = self._own_units
        return seconds / self._own_xi, ohms / self._own_xi

    def time_integral(self, quadratic: Callable[[Expr], Expr]) -> Expr:
        return sum(map(quadratic, self._ramp.modes)) / self.xi

    def activity(self) -> Expr:
        return double_layer.stored_energy(self.state, self.medium)

    def layer_thickness(self, conductivity: float) -> float:
        return float(0.5 * (conductivity / self._own_xi) ** 0.5)

    def sweep(self) -> Iterator[Results]:
        for factor in CURVE_SCAN_RATES:
            self.xi.assign(factor * self._own_xi)
            yield self.resolve()
        self.xi.assign(self._own_xi)
