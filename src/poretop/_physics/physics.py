"""The physics that a model of one electrode writes: its forms, bounds and results."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import firedrake as fd
import numpy as np
from ufl import Form
from ufl.core.expr import Expr

from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.metrics import FEASIBLE_LOAD
from poretop._meshes.arrays import Array, MeshArrays
from poretop._solvers.assembly.assemblers import Functional
from poretop._solvers.domain.distributed import Domain, SolverState
from poretop._solvers.taping import Operator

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


class StateSolver(Operator, Protocol):
    """The map from the density to the state."""

    def through_state(self, seed: Array, derive: Callable[[Form], list[Array]]) -> list[Array]:
        """Return the derivatives of `seed` · state, given how to take those of a form."""
        ...

    def memory(self) -> SolverState: ...

    def recall(self, memory: SolverState) -> None: ...


class Physics(ABC, Generic[CaseT]):
    """A model's equations on a domain, for whatever `density` holds."""

    solver: StateSolver
    unknown: fd.Function  # what the solver computes
    state: Expr | None = None  # if that is `unknown` itself, it can start a solve on another mesh

    def __init__(self, case: CaseT, domain: Domain) -> None:
        self.case, self.domain = case, domain
        self.density = fd.Function(domain.densities)
        self.penalty = fd.Constant(3.0)  # the power p of SIMP; a model need not use it

    @abstractmethod
    def objective(self) -> Form: ...

    def scored(self, value: Any) -> Any:
        """Return the objective, given the value of its form."""
        return value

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
        limit = share * self.domain.volume
        material = self.density * self.domain.dx
        return [Bound("max_material", material, limit, lambda v: v / limit, is_robust=False)]

    def match(self, design: Results) -> Results | None:
        """Operate the present design so that it compares fairly with one that gave `design`.

        None if the case's own operating point is fair already.
        """
        return None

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
            "objective": self.scored(self._objective()),
            "volume": self.domain.volume,
            "material": self.domain.mean(density),
            **self.measure(),
        }

    @cached_property
    def _bounded(self) -> list[tuple[Bound, Functional]]:
        return [(bound, self.functional(bound.form)) for bound in self.bounds()]

    def loads(self) -> list[float]:
        return [bound.load(value()) for bound, value in self._bounded]

    def solved(self) -> MeshArrays:
        """The density of the last solve and, if it can start another, its state. On rank 0."""
        domain, is_steady = self.domain, self.state is not None and self.unknown is self.state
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


PhysicsType = Callable[..., Physics[Any]]  # a model's subclass, given a case of its own
