"""The redox electrode: least overpotential at a given current, or most current at a given one."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from poretop._errors import ConvergenceError
from poretop._meshes.tags import COLLECTOR
from poretop._models.redox import kinetics, physics
from poretop._models.redox.keys import RedoxCase
from poretop._physics.conduction import IONIC
from poretop._physics.physics import Results
from poretop._physics.potentials import TwoPotentials
from poretop._solvers.assembly.assemblers import Functional
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.linear.membrane import Membrane
from poretop._solvers.nonlinear.convex_newton import SteadySolver

CURVE_CURRENTS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2])  # times the case's
LEAST_RESISTANCE = 1e-6  # stands for none, at a given overpotential
MOST_LEAK = 1e-3  # of the current: a design that leaks more cannot carry it
OWN_LAW_STEEPNESS = 4  # at most how fast the logarithm of a user's slope is taken to grow with x


class RedoxPhysics(TwoPotentials[RedoxCase]):
    def __init__(self, case: RedoxCase, domain: Domain, is_cut: bool = False) -> None:
        super().__init__(case, domain, is_cut)
        self.mu, self.potential = fd.Constant(case.mu), fd.Constant(case.overpotential or 0)
        law, is_usual = case.law, case.kinetics == "butler-volmer"
        self._plateau = None if is_usual or case.overpotential else kinetics.plateau_of(law)
        if self._plateau:
            law = self._plateau.with_leak(law)
        self.groups = physics.Groups(self.tau, fd.Constant(case.delta), self.mu, law, is_usual)
        self.state = self.unknown = fd.Function(domain.potentials)
        test, membrane = fd.TestFunction(domain.potentials), None
        self.residual = physics.balance(self.state, test, self.medium, self.groups) * domain.dx
        self._resistance = fd.Constant(case.membrane_resistance or LEAST_RESISTANCE)
        if case.membrane_resistance or case.overpotential:
            membrane = Membrane(domain, 1 / self._resistance, is_floating=not case.overpotential)
            self.residual += membrane.form(self.state - fd.as_vector([0, self.potential]), test)
        if not case.overpotential:  # A unit of current enters through each area, on average.
            self.residual -= test[IONIC] * domain.membrane
        steepness = max(case.cathodic_ratio, OWN_LAW_STEEPNESS if case.code else 1)
        self.solver = SteadySolver(
            self.residual,
            self.state,
            self.density,
            domain.fixed_unknowns(electronic=COLLECTOR),
            domain,
            case.solver,
            lambda: self.mu.values().item() * steepness,
            membrane,
        )

    def objective(self) -> Form:
        """θ0 = ∫ Φ2 ds, taken beyond the membrane. At a given overpotential, the current."""
        if self.case.overpotential:
            return -physics.reaction(self.state, self.medium, self.groups) * self.domain.dx
        beyond = self.state[IONIC] + (self._resistance if self.case.membrane_resistance else 0)
        return beyond * self.domain.membrane

    def to_minimise(self) -> Form:
        return -self.objective() if self.case.overpotential else self.objective()

    def scored(self, value: Any) -> Any:
        """Return θ0. At a given overpotential, that is the potential for each unit of current."""
        if not self.case.overpotential:
            return value
        return float(self.potential) * self.domain.membrane_area**2 / value

    def activity(self) -> Expr:
        return physics.transfer_current(self.state, self.medium, self.groups)

    def layer_thickness(self, conductivity: float) -> float:
        case = self.case
        linear = (conductivity * (1 + case.tau) / (case.delta * (1 + case.cathodic_ratio))) ** 0.5
        tafel = 2 * conductivity / (case.mu * max(case.cathodic_ratio, 1))
        return float(min(linear, tafel))

    def measure(self) -> Results:
        mean, mu = self.scored(self._objective()) / self.domain.membrane_area, float(self.mu)
        driven = (
            {"driven_mu": (mu := float(self.potential) / mean)} if self.case.overpotential else {}
        )
        # The last is the overpotential in units of RT / (αF), which do not vary with the current.
        return {"mu": mu, "mean_potential": mean, "scaled_overpotential": mu * mean} | driven

    @cached_property
    def _leaking(self) -> Functional:
        assert self._plateau
        groups = replace(self.groups, law=self._plateau.leak)
        return self.functional(-physics.reaction(self.state, self.medium, groups) * self.domain.dx)

    def _is_over_limit(self) -> bool:
        """Whether the last solve has passed its current only by the leak."""
        return bool(self._plateau) and self._leaking() > MOST_LEAK * self.domain.membrane_area

    def missed_bounds(self) -> str:
        missed = [super().missed_bounds()]
        if self._is_over_limit():
            missed.append("the current is above its limiting current, so it has no overpotential")
        return "; ".join(filter(None, missed))

    def sweep(self) -> Iterator[Results]:
        control = self.potential if self.case.overpotential else self.mu
        own = float(control)
        try:
            for factor in CURVE_CURRENTS:
                control.assign(factor * own)
                results = self.resolve()
                if self._is_over_limit():
                    return
                yield results
        except ConvergenceError:
            if self.groups.is_butler_volmer or factor <= 1:
                raise  # Another law's curve can end at a limiting current.
        finally:
            control.assign(own)
