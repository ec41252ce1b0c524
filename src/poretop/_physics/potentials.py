"""Porous material with two potentials: one in its solid, and one in its electrolyte."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import TypeVar

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from poretop._cases.electrode.potentials import PotentialsCase
from poretop._cases.porous import PorousCase
from poretop._errors import PoretopError
from poretop._meshes.arrays import MeshArrays
from poretop._meshes.tags import COLLECTOR
from poretop._physics.conduction import ELECTRONIC, IONIC
from poretop._physics.materials import Materials, Medium, blended, side_by_side
from poretop._physics.physics import Physics
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.equations import Field, Held

CaseT = TypeVar("CaseT", bound=PorousCase)
ElectrodeT = TypeVar("ElectrodeT", bound=PotentialsCase)


class Potentials(Physics[CaseT]):
    state: Expr  # (Φ1, Φ2), at the end of the charge if the model is transient
    medium: Medium

    def __init__(self, case: CaseT, domain: Domain) -> None:
        super().__init__(case, domain)
        self.tau = fd.Constant(case.tau)

    def _potentials(self) -> Field:
        """Return (Φ1, Φ2) as an unknown. The collector holds Φ1 at 0."""
        value, test, rate = (fd.Function(self.domain.potentials) for _ in range(3))
        is_grounded = np.zeros(value.dat.data_ro.shape, dtype=bool)
        is_grounded[self.domain.nodes_on(COLLECTOR), ELECTRONIC] = True
        return Field(value, test, rate, fd.zero(2), [Held(is_grounded, fd.zero(2))])

    @abstractmethod
    def activity(self) -> Expr:
        """The field that `case.ACTIVITY` names."""

    @abstractmethod
    def layer_thickness(self, conductivity: float) -> float:
        """Return how thin a layer solid of this series conductivity does its work in."""

    @property
    def _series_conductivity(self) -> float:
        case = self.case
        ionic = case.tortuosity_factor * case.porosity**case.bruggeman_exponent
        electronic = (1 - case.porosity) ** case.bruggeman_exponent / case.tau
        return float(ionic * electronic / (ionic + electronic))

    @property
    def thinnest_layer(self) -> float:
        return self.layer_thickness(self._series_conductivity)

    @property
    def _own_units(self) -> tuple[float, float]:
        """The double layer's time constant over the thickness, and the electrolyte's resistance."""
        cell = self.case.cell
        assert cell.thickness
        assert cell.electrolyte_conductivity
        ohms = cell.thickness / cell.electrolyte_conductivity
        return ohms * cell.farads_per_m3 * cell.thickness, ohms

    @property
    def signal_units(self) -> tuple[float, float]:
        return self._own_units

    @property
    def diffusivity(self) -> float:
        return self._series_conductivity / self._own_units[0]

    def jumps(self, normal: Expr) -> Expr:
        """Return the squared jumps of the electronic and the ionic current at a facet."""
        # Plain functions, so that both models share one kernel.
        state, jumps = fd.Function(self.domain.potentials).interpolate(self.state), 0
        for phase, law in ((ELECTRONIC, self.medium.sigma / self.tau), (IONIC, self.medium.kappa)):
            k = fd.Function(self.domain.densities).interpolate(law)
            jumps += fd.jump(k * fd.grad(state[phase]), normal) ** 2 / (fd.avg(k) + 1e-9)
        return jumps

    def time_integral(self, quadratic: Callable[[Expr], Expr]) -> Expr:
        raise PoretopError(f"the {self.case.model} model is steady, so it has no time integrals")

    def fields(self) -> MeshArrays:
        domain = self.domain
        potentials = fd.Function(domain.potentials).interpolate(self.state).dat.data_ro
        activity = fd.assemble(self.activity() * fd.TestFunction(domain.densities) * domain.dx)
        cell_data = {
            "physical_density": self.density.dat.data_ro,
            self.case.ACTIVITY: activity.dat.data_ro / domain.cell_volumes,
        }
        return domain.grid.with_fields(
            {name: domain.cells.gather(values) for name, values in cell_data.items()},
            electronic_potential=domain.vertices.gather(potentials[:, ELECTRONIC]),
            ionic_potential=domain.vertices.gather(potentials[:, IONIC]),
        )


class TwoPotentials(Potentials[ElectrodeT]):
    """One electrode, which is a mix of two porous materials."""

    def __init__(self, case: ElectrodeT, domain: Domain, is_cut: bool = False) -> None:
        """With `is_cut`, `density` is the volume fraction of a part in each cell of a grid."""
        super().__init__(case, domain)
        # Constants, so that all cases share one set of compiled kernels.
        pore_factor = case.tortuosity_factor ** (1 / case.bruggeman_exponent)
        self.materials = Materials(
            porosity=fd.Constant(case.porosity),
            ionic_porosity=fd.Constant(pore_factor * case.porosity),
            second_porosity=fd.Constant(case.second_material.porosity),
            second_area=fd.Constant(case.second_area),
            exponent=case.bruggeman_exponent,
        )
        self.medium = blended(self.density, self.materials)
        if is_cut:
            parallel = side_by_side(self.density, self.materials)
            self.medium = parallel._replace(kappa=domain.along_edges)

    def to_minimise(self) -> Form:
        """Return an integral that is least where the model's objective is."""
        objective = self.objective()
        return -objective.form if objective.is_inverse else objective.form

    def is_quadratic(self, integrand: Expr) -> bool:
        """Whether scaling the unknown by −2 scales `integrand` by 4, tried on random values."""
        functional = self.functional(integrand**2 * self.domain.dx)
        self.density.assign(0.5)
        self.unknown.dat.data_wo[...] = np.random.default_rng(0).random(self.unknown.dat.data.shape)
        once = functional()
        self.unknown.dat.data[...] *= -2
        return math.isclose(functional(), 16 * once, rel_tol=1e-9)
