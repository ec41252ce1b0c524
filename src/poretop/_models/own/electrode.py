"""A user's posed problem as an electrode, which the shared pipeline then designs."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from ufl import Form
from ufl.algorithms import expand_derivatives, extract_type
from ufl.classes import GeometricQuantity, Grad
from ufl.core.expr import Expr

from poretop._errors import PoretopError
from poretop._meshes.arrays import MeshArrays
from poretop._models.own.case import OwnCase
from poretop._models.own.declarations import Unknown
from poretop._models.own.posing import posed
from poretop._models.own.problem import Limit, Variable
from poretop._physics.criteria import Bound, Criterion
from poretop._physics.physics import Physics, Results
from poretop._solvers.assembly.assemblers import Functional, kept_vector
from poretop._solvers.domain.distributed import QUADRATURE_DEGREE, Domain
from poretop._solvers.equations import Equations, Field, Held
from poretop._solvers.posed.chain import ChainFunctional

_LENGTHS = ("SpatialCoordinate", "CellDiameter", "Circumradius", "EdgeLength")


class _OnMesh:
    def __init__(self, domain: Domain) -> None:
        self.mesh, points = domain.mesh, domain.mesh.coordinates.dat.data_ro
        self.box: Sequence[Sequence[float]] = [
            [domain.total(x.min(initial=np.inf), MPI.MIN) for x in points.T],
            [domain.total(x.max(initial=-np.inf), MPI.MAX) for x in points.T],
        ]

        def exact(measure: Any) -> Any:
            pieces = getattr(measure, "_measures", [measure])  # On a grid, some are sums.
            first, *others = (each(degree=QUADRATURE_DEGREE) for each in pieces)
            return sum(others, first)

        self.measures = {
            name: exact(getattr(domain, name)) for name in ("walls", "collector", "membrane")
        }
        self.measures |= {"dx": exact(fd.dx(self.mesh)), "dS": exact(domain.inner_facets)}

    def constant(self, value: float) -> Expr:
        return fd.Constant(value)

    def function(self, unknown: Unknown) -> Expr:
        space = fd.VectorFunctionSpace if unknown.is_vector else fd.FunctionSpace
        return fd.Function(space(self.mesh, unknown.family, unknown.degree))


def _in_metres(expression: Expr, thickness: Expr, dimension: int) -> Expr:
    """The mesh is in thicknesses, and the expression takes it to be in metres."""
    expression, powers = expand_derivatives(expression), {}
    for each in extract_type(expression, GeometricQuantity):
        name = type(each).__name__
        areas = {"CellVolume": dimension, "FacetArea": dimension - 1}
        powers[each] = areas.get(name, int(name.endswith(_LENGTHS)))
    for each in extract_type(expression, Grad):
        powers[each] = -2 if isinstance(each.ufl_operands[0], Grad) else -1
    return ufl.replace(expression, {k: k * thickness**n for k, n in powers.items() if n})


class OwnPhysics(Physics[OwnCase]):
    def __init__(self, case: OwnCase, domain: Domain) -> None:
        super().__init__(case, domain)
        problem = self._problem = posed(case.posing, _OnMesh(domain), self.density)
        self.equations = [
            Equations(
                self._scaled(form), list(map(self._field, variables)), problem.time, duration, steps
            )
            for form, variables, duration, steps in problem._solves
        ]

    def _scaled(self, form: Form) -> Form:
        thickness, dimension, integrals = self._problem.thickness, self.domain.dimension, []
        for each in form.integrals():
            size = thickness ** (dimension - (each.integral_type() != "cell"))
            integrals.append(each.reconstruct(size * self._expression(each.integrand())))
        return Form(integrals)

    def _expression(self, value: Any) -> Expr:
        return _in_metres(ufl.as_ufl(value), self._problem.thickness, self.domain.dimension)

    def _field(self, variable: Variable) -> Field:
        space, held = variable.value.function_space(), []
        trial, test = fd.TrialFunction(space), fd.TestFunction(space)
        for boundary, value in variable.fixed:
            mass = fd.assemble(self._scaled(fd.inner(trial, test) * boundary), diagonal=True)
            shares = mass.dat.data_ro.ravel()
            if not (largest := self.domain.total(shares.max(initial=0), MPI.MAX)):
                raise PoretopError(f"{variable.name} is fixed on a boundary that this mesh lacks")
            held.append(Held(shares > 1e-12 * largest, self._expression(value)))
        initial = (
            ufl.zero(*variable.value.ufl_shape) if variable.initial is None else variable.initial
        )
        return Field(variable.value, variable.test, variable.rate, self._expression(initial), held)

    def functional(self, form: Form) -> Functional:
        functions = (field.value for each in self.equations for field in each.fields)
        return ChainFunctional(form, self.domain.copies, self.density, *functions)

    def objective(self) -> Criterion:
        def check(value: float) -> None:
            if not value > 0:
                raise PoretopError(
                    f"the objective of {self.case.model} is {value:.3g}, and it must be "
                    "positive, since gains are shares of it"
                )

        return Criterion(self._scaled(self._problem._objective), check=check)

    def _bound(self, limit: Limit) -> Bound:
        def check(value: float) -> None:
            if value < 0:
                raise PoretopError(f"the bounded integral {limit.name} is negative: {value:.3g}")

        return Bound(limit.name, self._scaled(limit.form), limit.value, limit.is_upper, check=check)

    def bounds(self) -> list[Bound]:
        return [*map(self._bound, self._problem._limits), *super().bounds()]

    @cached_property
    def _reports(self) -> dict[str, list[Functional]]:
        return {
            name: [self.functional(self._scaled(form)) for form in forms if form is not None]
            for name, forms in self._problem._reports.items()
        }

    def measure(self) -> Results:
        return {
            name: value() / (per[0]() or np.nan) if per else value()
            for name, (value, *per) in self._reports.items()
        }

    def sweep(self) -> Iterator[Results]:
        yield from ()

    def jumps(self, normal: Expr) -> Expr:
        """Return the squared jumps of each field or of its slope, as shares of its range."""
        total = 0
        for variable in self._problem._variables:
            values, field = variable.value.dat.data_ro, variable.value
            high, low = (
                self.domain.total((s * values).max(initial=-np.inf), MPI.MAX) for s in (1, -1)
            )
            if variable.unknown.family in ("CG", "Lagrange"):
                jump = fd.dot(fd.jump(fd.grad(field)), normal("+"))
            else:
                jump = (
                    fd.jump(field) * fd.sqrt(normal("+") ** 2) / fd.Constant(self.domain.cell_size)
                )
            total += fd.inner(jump, jump) / fd.Constant((high + low or 1) ** 2)
        return total

    def fields(self) -> MeshArrays:
        domain, at_vertices = self.domain, {}
        in_cells = {"physical_density": domain.cells.gather(self.density.dat.data_ro)}
        for variable in self._problem._variables:
            field = variable.value
            size = fd.sqrt(fd.inner(field, field)) if field.ufl_shape else field
            if variable.unknown.family in ("CG", "Lagrange"):
                values = fd.Function(fd.FunctionSpace(domain.mesh, "CG", 1)).interpolate(size)
                at_vertices[variable.name] = domain.vertices.gather(values.dat.data_ro)
            else:
                sums = kept_vector(size * fd.TestFunction(domain.densities) * domain.dx)()
                in_cells[variable.name] = domain.cells.gather(sums / domain.cell_volumes)
        return domain.grid.with_fields(in_cells, **at_vertices)
