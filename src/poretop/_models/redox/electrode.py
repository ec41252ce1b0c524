"""The redox electrode: least membrane potential at a given current."""

from collections.abc import Iterator

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from poretop._electrodes.electrode import Electrode, Results
from poretop._geometry.tags import COLLECTOR
from poretop._models.redox import physics
from poretop._models.redox.keys import RedoxCase
from poretop._solvers.domain import Domain
from poretop._solvers.newton import SteadySolver

CURVE_CURRENTS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2])  # times the case's


class RedoxElectrode(Electrode[RedoxCase]):
    def __init__(self, case: RedoxCase, domain: Domain, is_cut: bool = False) -> None:
        super().__init__(case, domain, is_cut)
        self.mu = fd.Constant(case.mu)
        self.groups = physics.Groups(
            self.tau, fd.Constant(case.delta), self.mu, case.cathodic_ratio
        )
        self.state = self.unknown = fd.Function(domain.potentials)
        test = fd.TestFunction(domain.potentials)
        self.residual = physics.residual(
            self.state, test, self.medium, self.groups, domain.dx, domain.membrane
        )
        fixed = domain.fixed_unknowns(electronic=COLLECTOR)
        self.solver = SteadySolver(
            self.residual,
            self.state,
            self.density,
            fixed,
            domain,
            case.solver,
            lambda: float(self.mu) * max(case.cathodic_ratio, 1),
        )

    def objective(self) -> Form:
        return physics.membrane_potential(self.state, self.domain.membrane)

    def activity(self) -> Expr:
        return physics.transfer_current(self.state, self.medium, self.groups)

    def layer_thickness(self, conductivity: float) -> float:
        case = self.case
        linear = (conductivity * (1 + case.tau) / (case.delta * (1 + case.cathodic_ratio))) ** 0.5
        return float(
            min(linear, 2 * conductivity / (case.mu * max(case.cathodic_ratio, 1)))
        )  # or Tafel's

    def measure(self) -> Results:
        mean, mu = self._objective() / self.domain.membrane_area, float(self.mu)
        # The last is the overpotential in units of RT / (αF), which do not vary with the current.
        return {"mu": mu, "mean_potential": mean, "scaled_overpotential": mu * mean}

    def sweep(self) -> Iterator[Results]:
        for factor in CURVE_CURRENTS:
            self.mu.assign(factor * self.case.mu)
            yield self.resolve()
        self.mu.assign(self.case.mu)
