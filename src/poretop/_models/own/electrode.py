"""A user's posed problem as an electrode, which the shared pipeline then designs."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from ufl import Form
from ufl.core.expr import Expr

from poretop._errors import ConvergenceError, PoretopError
from poretop._meshes.arrays import Array, MeshArrays
from poretop._models.own.boundaries import Boundary
from poretop._models.own.case import OwnCase
from poretop._models.own.on_mesh import OnMesh
from poretop._models.own.posed import Limit, Ratio, Solve, Variable
from poretop._models.own.posing import posed
from poretop._physics.criteria import Bound, Criterion
from poretop._physics.physics import Physics, Results
from poretop._solvers.assembly.assemblers import Functional, kept_vector
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.equations import Contact, Equations, Field, Held, Terminal
from poretop._solvers.posed.chain import ChainFunctional

log = logging.getLogger(__name__)


def _size(expression: Expr) -> Expr:
    return fd.sqrt(fd.inner(expression, expression)) if expression.ufl_shape else expression


class OwnPhysics(Physics[OwnCase]):
    def __init__(self, case: OwnCase, domain: Domain) -> None:
        super().__init__(case, domain)
        self.site = OnMesh(domain, case.posing.thickness, case.up, case.plate)
        self._problem = posed(case.posing, self.site, self.density)
        self.posed = self._problem._posed
        self.equations = list(map(self._equations, self.posed.solves))
        self._fields = [each for each in self.posed.variables if not each.unknown._is_number]

    def _equations(self, solve: Solve) -> Equations:
        numbers_last = sorted(solve.variables, key=lambda each: each.unknown._is_number)
        fields, time = list(map(self._field, numbers_last)), self._problem.time
        residual, terminal = self.site.form(solve.residual), self._terminal(numbers_last)
        return Equations(residual, fields, time, solve.duration, solve.steps, terminal)

    def _terminal(self, variables: list[Variable]) -> Terminal | None:
        if not self.posed.terminal or self.posed.terminal[0] not in variables:
            return None
        variable, boundary = self.posed.terminal
        is_held = any(own is boundary for own, _ in variable.fixed)
        nodes = self._acting_on(boundary, variable) if is_held else None
        contact = Contact(variables.index(variable), nodes, lambda f: self.site.form(f * boundary))
        return Terminal(None, contact=contact)

    @property
    def signal_units(self) -> tuple[float, float]:
        return 1.0, 1.0

    @property
    def area_unit(self) -> float:
        return float(self.case.posing.thickness ** (1 - self.domain.dimension))

    def _acting_on(
        self, boundary: Boundary, variable: Variable, along: Expr | None = None
    ) -> Array:
        """Mark a field's values that act on a boundary, or only those that do `along` a vector."""
        space = variable.value.function_space()
        trial, test = fd.TrialFunction(space), fd.TestFunction(space)
        if along is not None:
            trial, test = fd.dot(trial, along), fd.dot(test, along)
        # A rule with few points does not find a condition that only grazes a facet.
        mass = fd.inner(trial, test) * boundary(degree=2 * max(variable.unknown.degree, 1))
        shares = fd.assemble(self.site.form(mass), diagonal=True).dat.data_ro.ravel()
        return np.asarray(shares > 1e-12 * self.domain.total(shares.max(initial=0), MPI.MAX))

    def _field(self, variable: Variable) -> Field:
        held, zero = [], ufl.zero(*variable.value.ufl_shape)
        for boundary, value in variable.fixed:
            where = self._acting_on(boundary, variable)
            if not self.domain.total(where.sum()):
                raise PoretopError(f"{variable.name} is fixed on a boundary that this mesh lacks")
            held.append(Held(where, self.site.expression(value)))
        # In a mirror, a vector's normal component changes its sign. So on the mirror it is 0.
        space = variable.value.ufl_element().sobolev_space.name
        if variable.value.ufl_shape and space in ("H1", "HDiv"):
            for mirror in self._problem._surface.mirrors:
                held.append(Held(self._acting_on(mirror, variable, self._problem.normal), zero))
        initial = zero if variable.initial is None else self.site.expression(variable.initial)
        return Field(variable.value, variable.test, variable.rate, initial, held, variable.name)

    def functional(self, form: Form) -> Functional:
        functions = (field.value for each in self.equations for field in each.fields)
        return ChainFunctional(form, self.domain.copies, self.density, *functions)

    def _criterion(self, ratio: Ratio) -> Criterion:
        per = None if ratio.per is None else self.site.form(ratio.per)
        return Criterion(self.site.form(ratio.form), per)

    def objective(self) -> Criterion:
        def check(value: float) -> None:
            if not value > 0:
                raise PoretopError(
                    f"the objective of {self.case.model} is {value:.3g}, and it must be "
                    "positive, since gains are shares of it. To make a positive integral large, "
                    "use problem.maximise"
                )

        assert self.posed.objective
        sign = -1.0 if self.posed.maximises else 1.0
        return replace(self._criterion(self.posed.objective), factor=sign, check=check)

    def _bound(self, limit: Limit) -> Bound:
        def check(value: float) -> None:
            if value < 0:
                raise PoretopError(f"the bounded integral {limit.name} is negative: {value:.3g}")

        form = self.site.form(limit.form)
        return Bound(limit.name, form, limit.value, limit.is_upper, check=check)

    def bounds(self) -> list[Bound]:
        return [*map(self._bound, self.posed.limits), *super().bounds()]

    @cached_property
    def _reports(self) -> dict[str, list[Functional]]:
        return {
            name: [self.functional(self.site.form(form)) for form in ratio if form is not None]
            for name, ratio in self.posed.reports.items()
        }

    def measure(self) -> Results:
        results = {
            name: value() / (per[0]() or np.nan) if per else value()
            for name, (value, *per) in self._reports.items()
        }
        for variable in self.posed.variables:
            if variable.unknown._is_number:
                results[variable.name] = float(variable.value.dat.data_ro[0])
        if self.posed.curve:
            results[self.posed.curve.key] = dict(self.case.posing.keys)[self.posed.curve.key]
        if self._problem._surface.is_rough:
            results["rough_boundary"] = True
        return results

    def sweep(self) -> Iterator[Results]:
        """Pose the model anew for each value, since its Python may branch on that."""
        curve, before = self.posed.curve, self
        if not curve:
            return
        for value in curve.values:
            case = self.case.changed(**{self.case.held_as(curve.key): value})
            other = OwnPhysics(case, self.domain)
            other.user_objective = replace(other.objective(), check=None)
            if other._layout == before._layout:
                other.solver.recall(before.solver.memory())
            try:
                results = other.simulate(self.density.dat.data_ro.copy())
            except ConvergenceError as error:
                log.warning("The curve has no point at %s = %.4g: %s", curve.key, value, error)
                continue
            before = other
            yield results

    @property
    def _layout(self) -> list[list[str]]:
        return [[field.name for field in each.fields] for each in self.equations]

    def jumps(self, normal: Expr) -> Expr:
        """Return the squared jumps of each field or of its slope, as shares of its range."""
        domain, total = self.domain, 0
        for variable in self._fields:
            values, field = variable.value.dat.data_ro, variable.value
            high, low = (domain.total((s * values).max(initial=-np.inf), MPI.MAX) for s in (1, -1))
            if variable.unknown._is_continuous:
                jump = fd.dot(fd.jump(fd.grad(field)), normal("+"))
            else:
                jump = fd.jump(field) * fd.sqrt(normal("+") ** 2) / fd.Constant(domain.cell_size)
            total += fd.inner(jump, jump) / fd.Constant((high + low or 1) ** 2)
        return total

    def _in_cells(self, expression: Expr) -> Array:
        test = fd.TestFunction(self.domain.densities)
        sums = kept_vector(_size(expression) * test * self._problem.dx)()
        return self.domain.cells.gather(sums / self.domain.cell_volumes)

    def fields(self) -> MeshArrays:
        domain, at_vertices = self.domain, {}
        in_cells = {"physical_density": domain.cells.gather(self.density.dat.data_ro)}
        for variable in self._fields:
            if variable.unknown._is_continuous:
                values = fd.Function(fd.FunctionSpace(domain.mesh, "CG", 1))
                values.interpolate(_size(variable.value))
                at_vertices[variable.name] = domain.vertices.gather(values.dat.data_ro)
            else:
                in_cells[variable.name] = self._in_cells(variable.value)
        for name, derived in self.posed.fields.items():
            in_cells[name] = self._in_cells(self.site.expression(derived.expression))
        return domain.grid.with_fields(in_cells, **at_vertices)
