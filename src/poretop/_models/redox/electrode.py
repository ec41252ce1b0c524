"""The redox electrode: least overpotential at a given current, or most current at a given one."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from poretop._errors import ConvergenceError
from poretop._models.redox import kinetics, physics
from poretop._models.redox.keys import RedoxCase
from poretop._physics.conduction import IONIC, potential_gap
from poretop._physics.criteria import Criterion
from poretop._physics.physics import BoundCheck, Results
from poretop._physics.potentials import TwoPotentials
from poretop._solvers.assembly.assemblers import Functional
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.equations import Convex, Equations, Terminal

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
        field = self._potentials()
        self.state = self.unknown = field.value
        self._resistance = fd.Constant(case.membrane_resistance or LEAST_RESISTANCE)
        if case.overpotential:
            terminal = Terminal(self.potential, self._resistance)
        else:
            terminal = Terminal(None, self._resistance if case.membrane_resistance else None)
        steepness = max(case.cathodic_ratio, OWN_LAW_STEEPNESS if case.code else 1)
        residual = physics.balance(field.value, field.test, self.medium, self.groups) * domain.dx
        if case.has_experiments:  # The double layer, which carries no steady current.
            charging = self.medium.area * potential_gap(field.rate) * potential_gap(field.test)
            residual += charging * domain.dx
        structure = Convex(lambda: self.mu.values().item() * steepness)
        self.equations = [Equations(residual, [field], terminal=terminal, structure=structure)]

    def objective(self) -> Criterion:
        """θ0 = ∫ Φ2 ds, taken beyond the membrane.

        At a given overpotential, that is the potential for each unit of current.
        """
        domain = self.domain
        if self.case.overpotential:
            current = -physics.reaction(self.state, self.medium, self.groups) * domain.dx
            factor = self.potential * domain.membrane_area**2
            return Criterion(current, factor=factor, is_inverse=True)
        beyond = self.state[IONIC] + (self._resistance if self.case.membrane_resistance else 0)
        return Criterion(beyond * domain.membrane)

    def activity(self) -> Expr:
        return physics.transfer_current(self.state, self.medium, self.groups)

    def layer_thickness(self, conductivity: float) -> float:
        case = self.case
        linear = (conductivity * (1 + case.tau) / (case.delta * (1 + case.cathodic_ratio))) ** 0.5
        tafel = 2 * conductivity / (case.mu * max(case.cathodic_ratio, 1))
        return float(min(linear, tafel))

    def measure(self) -> Results:
        mean, mu = self._model_objective() / self.domain.membrane_area, float(self.mu)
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

    def check_bounds(self) -> BoundCheck:
        found = super().check_bounds()
        if self._is_over_limit():
            found.complaints.append(
                "the current is above its limiting current, so it has no overpotential"
            )
        return found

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
