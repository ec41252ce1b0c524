"""The physics that a model of one electrode writes: its forms, bounds and results."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from poretop._cases.metrics import FEASIBLE_LOAD
from poretop._cases.simulated import SimulatedCase
from poretop._meshes.arrays import Array, MeshArrays
from poretop._physics.criteria import Bound, Criterion, Meter
from poretop._solvers.assembly.assemblers import Functional
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.equations import Equations, StateSolver
from poretop._solvers.state_solver import state_solver

CaseT = TypeVar("CaseT", bound=SimulatedCase)
Results = dict[str, float]


class BoundCheck(NamedTuple):
    loads: list[float]
    columns: Results  # one for each load
    complaints: list[str]  # on those that are not met


class Physics(ABC, Generic[CaseT]):
    """A model's equations on a domain, for whatever `density` holds."""

    equations: list[Equations]  # Each may hold the fields of those before it.
    unknown: fd.Function  # what the solver computes
    state: Expr | None = None  # if that is `unknown` itself, it can start a solve on another mesh

    def __init__(self, case: CaseT, domain: Domain) -> None:
        self.case, self.domain = case, domain
        self.density = fd.Function(domain.densities)
        self.penalty = fd.Constant(3.0)  # the power p of SIMP; a model need not use it
        # What a user has put in the place of `objective`, and beside `bounds`.
        self.user_objective: Criterion | None = None
        self.user_bounds: list[Bound] = []

    @cached_property
    def solver(self) -> StateSolver:
        return state_solver(self.equations, self.density, self.domain, self.case.solver)

    @abstractmethod
    def objective(self) -> Criterion:
        """What the model minimises."""

    @abstractmethod
    def measure(self) -> Results:
        """The physical results of the last solve."""

    @abstractmethod
    def sweep(self) -> Iterator[Results]:
        """Solve the present design along its performance curve."""

    @abstractmethod
    def fields(self) -> MeshArrays:
        """The last solve on the whole mesh, on rank 0."""

    @property
    def thinnest_layer(self) -> float:
        """The thickness of the layer in which the solid does its work, if the model knows it."""
        return math.inf

    @property
    def signal_units(self) -> tuple[float, float]:
        """The equations' unit of time in seconds, and of a terminal's impedance in Ω m²."""
        raise NotImplementedError

    @property
    def area_unit(self) -> float:
        """The unit of a terminal's area, in those of the mesh."""
        return 1.0

    @property
    def mean_mass_density(self) -> float | None:
        """The mass of the last solve's material for each volume of the domain, in kg/m³."""
        own = self.case.mass_density
        return own and own * self.domain.mean(self.density.dat.data_ro)

    @property
    def diffusivity(self) -> float:
        """How fast a charge spreads through the material, in thicknesses² / s, if that is known."""
        return math.inf

    @abstractmethod
    def jumps(self, normal: Expr) -> Expr:
        """The square of what jumps at a facet, and would not in the exact solution."""

    def roughness(self, axis: int | None = None) -> Array:
        """Return each cell's part in the last solve's error. With `axis`, only that along it."""
        domain, test = self.domain, fd.TestFunction(self.domain.densities)
        normal = fd.FacetNormal(domain.mesh)
        if axis is not None:
            normal = fd.elem_mult(normal, fd.Constant(np.eye(domain.dimension)[axis]))
        form = self.jumps(normal) * fd.avg(domain.diameter * test) * domain.inner_facets
        return np.array(fd.assemble(form).dat.data_ro)

    def bounds(self) -> list[Bound]:
        """The model's own constraints, and the limit on the volume fraction."""
        share = self.case.manufacturing.max_material
        if share is None:
            return []
        material, limit = self.density * self.domain.dx, share * self.domain.volume
        return [Bound("max_material", material, limit, is_upper=True, is_robust=False)]

    def match(self, design: Results) -> Results | None:
        """Operate the present design so that it compares fairly with one that gave `design`.

        None if the case's own operating point is fair already.
        """
        return None

    def functional(self, form: Form) -> Functional:
        return Functional(form, self.domain.copies, self.density, self.unknown)

    @cached_property
    def minimised(self) -> Criterion:
        """The objective by which designs are compared: the user's, or else the model's."""
        return self.user_objective or self.objective()

    @cached_property
    def all_bounds(self) -> list[Bound]:
        return self.bounds() + self.user_bounds

    @cached_property
    def meters(self) -> list[Meter]:
        """That of `minimised`, and then that of the load on each of `all_bounds`."""
        criteria = [self.minimised, *(bound.load for bound in self.all_bounds)]
        return [Meter(criterion, self.functional) for criterion in criteria]

    @cached_property
    def _model_objective(self) -> Meter:
        return Meter(self.objective(), self.functional) if self.user_objective else self.meters[0]

    def resolve(self) -> Results:
        """Solve again after a parameter has changed."""
        return self.simulate(self.density.dat.data_ro.copy())

    def simulate(self, density: Array) -> Results:
        self.solver.apply(density)
        return {
            "objective": self.meters[0](),
            "volume": self.domain.volume,
            "material": self.domain.mean(density),
            **self.measure(),
        }

    def solved(self) -> MeshArrays:
        """The density of the last solve and, if it can start another, its state. On rank 0."""
        domain, is_steady = self.domain, self.state is not None and self.unknown is self.state
        state = {"state": domain.vertices.gather(self.unknown.dat.data_ro)} if is_steady else {}
        density = domain.cells.gather(self.density.dat.data_ro)
        return domain.grid.with_fields({"physical_density": density}, **state)

    def check_bounds(self) -> BoundCheck:
        """Set the last solve against each bound."""
        found = BoundCheck([], {}, [])
        for bound, meter in zip(self.all_bounds, self.meters[1:], strict=True):
            found.loads.append(meter())
            found.columns.update([bound.column(meter.value)])
            if found.loads[-1] > FEASIBLE_LOAD:
                found.complaints.append(bound.complaint(meter.value))
        return found


PhysicsType = Callable[..., Physics[Any]]  # a model's subclass, given a case of its own
