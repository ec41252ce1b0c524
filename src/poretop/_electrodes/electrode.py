"""The physics that a model of one electrode writes: its forms, bounds and results."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from poretop._cases.electrode import ElectrodeCase
from poretop._cases.metrics import FEASIBLE_LOAD
from poretop._electrodes.conduction import ELECTRONIC, IONIC
from poretop._electrodes.materials import Materials, blended, side_by_side
from poretop._errors import PoretopError
from poretop._geometry.grid import Array, Grid
from poretop._solvers.assembly import Functional
from poretop._solvers.domain import Domain
from poretop._solvers.newton import SteadySolver
from poretop._solvers.transient import RampSolver

CaseT = TypeVar("CaseT", bound=ElectrodeCase)
Results = dict[str, float]


@dataclass(frozen=True)
class Bound:
    """A limit on a form's value over the whole electrode."""

    name: str
    form: Form
    limit: float
    # The value's load on the limit: 1 at the limit, and more where it is broken.
    load: Callable[[Any], Any]
    is_robust: bool = True  # whether it holds for the eroded and dilated design too


class Electrode(ABC, Generic[CaseT]):
    """A model's equations on a domain, for whatever `density` holds."""

    solver: SteadySolver | RampSolver
    unknown: fd.Function  # what the solver computes
    state: Expr  # (Φ1, Φ2), at the end of the charge if the model is transient

    def __init__(self, case: CaseT, domain: Domain, is_cut: bool = False) -> None:
        """With `is_cut`, `density` is the volume fraction of a part in each cell of a grid."""
        self.case, self.domain = case, domain
        self.density = fd.Function(domain.densities)
        self.tau = fd.Constant(case.tau)
        self.penalty = fd.Constant(3.0)  # the power p of SIMP; a model need not use it
        # Constants, so that all cases share one set of compiled kernels.
        pore_factor = case.tortuosity_factor ** (1 / case.bruggeman_exponent)
        self.materials = Materials(
            porosity=fd.Constant(case.porosity),
            ionic_porosity=fd.Constant(pore_factor * case.porosity),
            second_porosity=fd.Constant(case.second_material.porosity),
            second_area=fd.Constant(case.second_material.specific_area),
            exponent=case.bruggeman_exponent,
        )
        self.medium = blended(self.density, self.materials)
        if is_cut:
            # At each corner of each cell, κ along the edges that meet there.
            corners = fd.VectorFunctionSpace(domain.mesh, "DQ", 1, variant="equispaced")
            self.medium = side_by_side(self.density, self.materials)._replace(
                kappa=fd.Function(corners)
            )

    @abstractmethod
    def objective(self) -> Form: ...

    @abstractmethod
    def activity(self) -> Expr:
        """The field that `case.ACTIVITY` names."""

    @abstractmethod
    def measure(self) -> Results:
        """The physical results of the last solve."""

    @abstractmethod
    def sweep(self) -> Iterator[Results]:
        """Solve the present design along its performance curve."""

    @abstractmethod
    def layer_thickness(self, conductivity: float) -> float:
        """Of the thinnest layer in which solid of this series conductivity does its work."""

    @property
    def thinnest_layer(self) -> float:
        case = self.case
        ionic = case.tortuosity_factor * case.porosity**case.bruggeman_exponent
        electronic = (1 - case.porosity) ** case.bruggeman_exponent / case.tau
        return self.layer_thickness(ionic * electronic / (ionic + electronic))

    def roughness(self, axis: int | None = None) -> Array:
        """Each cell's part in the last solve's error, by the jumps of current at its facets.

        With `axis`, only the current along that counts.
        """
        domain, test = self.domain, fd.TestFunction(self.domain.densities)
        normal = fd.FacetNormal(domain.mesh)
        if axis is not None:
            normal = fd.elem_mult(normal, fd.Constant(np.eye(domain.dimension)[axis]))
        conductivities = {
            ELECTRONIC: self.medium.sigma / self.tau,
            IONIC: self.medium.kappa,
        }
        # Plain functions, so that both models share one kernel.
        state = fd.Function(self.domain.potentials).interpolate(self.state)
        jumps = 0
        for phase, law in conductivities.items():
            k = fd.Function(self.domain.densities).interpolate(law)
            jumps += fd.jump(k * fd.grad(state[phase]), normal) ** 2 / (fd.avg(k) + 1e-9)
        form = jumps * fd.avg(domain.diameter * test) * domain.inner_facets
        return np.array(fd.assemble(form).dat.data_ro)

    def bounds(self) -> list[Bound]:
        """The model's own constraints, and the limit on the volume fraction."""
        share = self.case.manufacturing.max_material
        if share is None:
            return []
        limit = share * self.domain.volume
        material = self.density * self.domain.dx
        return [Bound("max_material", material, limit, lambda v: v / limit, is_robust=False)]

    def match(self, design: Results) -> Results | None:
        """Operate the present design so that it compares fairly with one that gave `design`.

        None if the case's own operating point is fair already.
        """
        return None

    def time_integral(self, quadratic: Callable[[Expr], Expr]) -> Expr:
        raise PoretopError(f"the {self.case.model} model is steady, so it has no time integrals")

    def is_quadratic(self, integrand: Expr) -> bool:
        """Whether scaling the unknown by −2 scales `integrand` by 4, tried on random values."""
        functional = self.functional(integrand**2 * self.domain.dx)
        density = np.full_like(self.domain.cell_volumes, 0.5)
        sample = np.random.default_rng(0).random(self.unknown.dat.data_ro.shape)
        once, scaled = (functional.apply(density, factor * sample) for factor in (1, -2))
        return math.isclose(scaled, 16 * once, rel_tol=1e-9)

    def functional(self, form: Form) -> Functional:
        return Functional(form, self.domain.copies, self.density, self.unknown)

    @cached_property
    def _objective(self) -> Functional:
        return self.functional(self.objective())

    def resolve(self) -> Results:
        """Solve again after a parameter has changed."""
        return self.simulate(self.density.dat.data_ro.copy())

    def simulate(self, density: Array) -> Results:
        self.solver.apply(density)
        return {
            "objective": self._objective(),
            "volume": self.domain.volume,
            "material": self.domain.mean(density),
            **self.measure(),
        }

    @cached_property
    def _bounded(self) -> list[tuple[Bound, Functional]]:
        return [(bound, self.functional(bound.form)) for bound in self.bounds()]

    def loads(self) -> list[float]:
        return [bound.load(value()) for bound, value in self._bounded]

    def solved(self) -> Grid:
        """The density of the last solve and, if it can start another, its state. On rank 0."""
        domain, is_steady = self.domain, self.unknown is self.state
        state = {"state": domain.vertices.gather(self.unknown.dat.data_ro)} if is_steady else {}
        density = domain.cells.gather(self.density.dat.data_ro)
        return domain.grid.with_fields({"physical_density": density}, **state)

    def bound_ratios(self) -> Results:
        return {f"{bound.name}_ratio": value() / bound.limit for bound, value in self._bounded}

    def missed_bounds(self) -> str:
        """Say by how much the last solve misses each bound that it does not meet."""
        return "; ".join(
            f"{bound.name} is not met: the design has {value() / bound.limit:.1%} of the bound"
            for bound, value in self._bounded
            if bound.load(value()) > FEASIBLE_LOAD
        )

    def fields(self) -> Grid:
        """The last solve on the whole mesh, on rank 0."""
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


Physics = Callable[..., Electrode[Any]]  # a model's subclass, given a case of its own
