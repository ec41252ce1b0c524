"""The supercapacitor: least loss for a given energy, or least voltage for a given charge."""

from functools import cache, cached_property

import firedrake as fd
import numpy as np
from scipy.optimize import brentq
from ufl import Form

from poretop._models.supercapacitor.keys import SupercapacitorCase
from poretop._physics import double_layer
from poretop._physics.charging import Charging
from poretop._physics.conduction import IONIC
from poretop._physics.criteria import Bound, Criterion
from poretop._physics.materials import Medium, blended, side_by_side
from poretop._physics.physics import Results
from poretop._physics.potentials import TwoPotentials
from poretop._solvers.assembly.assemblers import Functional
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.equations import Terminal


class SupercapacitorPhysics(Charging[SupercapacitorCase], TwoPotentials[SupercapacitorCase]):
    def __init__(self, case: SupercapacitorCase, domain: Domain, is_cut: bool = False) -> None:
        super().__init__(case, domain, is_cut)
        self.xi = fd.Constant(case.xi)
        density, medium = self.density, self.medium
        # The paper's penalties on grey material: conductivities that are linear in ρ overstate
        # its loss, and ρ^p understates its energy. A cell that a surface cuts is not grey.
        is_sharp = is_cut or case.gives_black_and_white
        self._lossy = medium if is_sharp or case.current else side_by_side(density, self.materials)
        self._storing = medium if is_sharp else blended(density**self.penalty, self.materials)
        self._resistance = fd.Constant(case.membrane_resistance or 0)
        terminal = Terminal(
            None if case.current else fd.as_ufl(1.0),
            self._resistance * self.xi if case.membrane_resistance else None,
        )
        self._charge_at(terminal, case.time_steps, case.ramp_lag and not case.current)
        self._membrane = self._ramp.membrane

    def _loss(self, medium: Medium) -> Form:
        loss = self.time_integral(lambda u: double_layer.power_loss(u, medium, self.tau))
        form = loss * self.domain.dx
        if self._membrane and not self.case.current:
            form += sum(self._membrane.form(each, each) for each in self._ramp.behind_ramp)
        return form

    def objective(self) -> Criterion:
        """The penalised loss or, at a constant current, ∫ Φ2 ds beyond the membrane at the end."""
        if self.case.current:
            beyond = self.state[IONIC] + self._resistance * self.xi
            return Criterion(beyond * self.domain.membrane)
        return Criterion(self._loss(self._lossy))

    def bounds(self) -> list[Bound]:
        if self.case.current:
            return super().bounds()
        energy = double_layer.stored_energy(self.state, self._storing) * self.domain.dx
        limit = self.case.min_energy * self.domain.volume / 2  # Σ E_max
        return [Bound("min_energy", energy, limit, is_upper=False), *super().bounds()]

    @cached_property
    def _energies(self) -> tuple[Functional, Functional]:
        stored, lost = self.activity() * self.domain.dx, self._loss(self.medium)
        return self.functional(stored), self.functional(lost)

    def measure(self) -> Results:
        stored, lost = (energy() for energy in self._energies)
        results = {"xi": (xi := float(self.xi))}
        if self.case.current:
            area = self.domain.membrane_area  # and so the charge
            if self._membrane:
                modes = self.unknown.dat.data_ro[:, 1:]
                uneven = sum(self._membrane.unevenness(each) for each in modes.swapaxes(0, 1))
                lost += self.domain.copies * uneven + float(self._resistance) * xi * area
            # Those of a capacitor and a resistor that store and lose as much, for each area.
            results |= {"capacitance": area / (2 * stored), "resistance": lost / (area * xi)}
            results["voltage"] = self._model_objective() / area
        efficiency = stored / (stored + lost)
        return results | {"energy_stored": stored, "energy_loss": lost, "efficiency": efficiency}

    def charge_for(self, factor: float) -> Results:
        """Charge at the case's scan rate for `factor` times as long, and so as high."""
        self.xi.assign(self.case.xi / factor)
        self.resolve()
        self.unknown.dat.data[...] *= factor  # The equations are linear.
        results = self.measure() | {"charging_time_factor": factor}
        self.xi.assign(self.case.xi)
        return results

    def match(self, design: Results) -> Results | None:
        """Charge until as much energy is stored as in `design`."""
        if design["energy_stored"] <= 0:
            return None

        @cache
        def excess(log_factor: float) -> float:
            stored = self.charge_for(np.exp(log_factor))["energy_stored"]
            return float(np.log(stored / design["energy_stored"]))

        # The energy grows at least as the square of the time, which brackets the root.
        bracket = sorted((0.0, -excess(0.0) / 1.9))
        tolerance = max(self.case.solver.tolerance, 1e-7)
        root = brentq(excess, *bracket, xtol=tolerance) if abs(excess(0.0)) > tolerance else 0.0
        return self.charge_for(float(np.exp(root)))
