"""The problem that a model poses, in UFL alone, so that it can be checked before any job runs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from poretop._errors import PoretopError
from poretop._models.own import columns
from poretop._models.own.boundaries import Boundary, Surface, at_degree
from poretop._models.own.posed import (
    DerivedField,
    Limit,
    Posed,
    Posing,
    Ratio,
    Site,
    Solve,
    Sweep,
    Variable,
)

if TYPE_CHECKING:
    from ufl import Form, Measure
    from ufl.core.expr import Expr

    from poretop._models.own.declarations import Unknown

MOST_STEPS = 100_000
MOST_CURVE_POINTS = 100
CURVE_FACTORS = (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2)  # times the key's own value


class Problem:
    """What `Model.pose` writes its forms in, and hands them to.

    With `cell.thickness`, coordinates, gradients and integrals are in metres. Without it, the
    unit of length is the electrode's thickness. Integrals cover the whole electrode, even where
    only a part of it is solved.
    """

    density: Expr
    """The design: 1 in porous material and 0 in open channels. It is constant in each cell."""
    dx: Measure
    """The measure of the electrode's volume. It is exact for a product of two unknowns, and
    `dx(degree=8)` integrates more exactly."""
    dS: Measure  # noqa: N815
    """The measure of the facets between cells, for discontinuous elements."""
    collector: Boundary
    """The contact with the current collector."""
    membrane: Boundary
    """The contact with the membrane."""
    x: Expr
    """The position. Its last component runs from the collector to the membrane, whichever way a
    mesh file is turned. Gradients, normals and vectors have the same axes."""
    normal: Expr
    """The unit normal of a facet, which points outwards on a boundary."""
    cell_size: Expr
    """The length of a cell's edge, for stabilisation."""
    thickness: Expr
    """The electrode's thickness."""
    time: Expr
    """The time at the end of the present step. After `step`, it is the final time."""

    def __init__(
        self, site: Site, density: Expr, unknowns: dict[str, Unknown], posing: Posing
    ) -> None:
        import ufl

        # Exact for a product of two unknowns, as in a mass matrix.
        degree = 2 * max([1, *(each.degree for each in unknowns.values() if not each._is_number)])
        site.measures = {name: at_degree(each, degree) for name, each in site.measures.items()}
        self.density, self.dx, self.dS = density, site.measures["dx"], site.measures["dS"]
        self.collector = Boundary(1, site.measures["collector"])
        self.membrane = Boundary(1, site.measures["membrane"])
        self.x, self.normal = ufl.SpatialCoordinate(site.mesh), ufl.FacetNormal(site.mesh)
        in_a_box = math.factorial(len(self.x)) if site.mesh.ufl_cell().is_simplex else 1
        self.cell_size = (in_a_box * ufl.CellVolume(site.mesh)) ** (1 / len(self.x))
        self.thickness, self.time = site.thickness, site.constant(1.0)
        self._surface = Surface(site, posing, self.x)
        self._keys = {
            name: site.constant(value) if isinstance(value, float) else value
            for name, value in posing.keys
        }
        self._posed = Posed(
            [
                Variable(name, each, *(site.function(each) for _ in range(3)))
                for name, each in unknowns.items()
            ]
        )
        self._columns: list[str] = []  # that the model has added to the summary
        for name, each in unknowns.items():
            if each._is_number:
                self._add_column(name)

    def boundary(self, where: str | Expr) -> Boundary:
        """Return a piece of the electrode's surface, such as an inlet.

        Args:
            where: A side of the box around the electrode: `"left"` or `"right"` along x,
                `"front"` or `"back"` along y in 3D, and `"bottom"` or `"top"`. Or else a UFL
                condition on `x`, such as `ufl.gt(problem.x[0], 0)`. In a symmetric model,
                `"right"` and `"back"` stand for both of their sides.
        """
        return self._surface.boundary(where)

    def second_collector(self, side: str) -> Boundary:
        """Name a side as a second collector, and return it as `boundary` would.

        Material that is joined to it is then part of the design, and no island to be removed.
        """
        if not isinstance(side, str) or self._posed.second_collector not in ("", side):
            raise PoretopError("a model can name one second collector, by the name of its side")
        boundary, self._posed.second_collector = self.boundary(side), side
        return boundary

    def test(self, unknown: Expr) -> Expr:
        """Return the test function of an unknown, by which its equation is multiplied."""
        return self._variable(unknown).test

    def rate(self, unknown: Expr) -> Expr:
        """Return the derivative of an unknown in time, for a residual that is passed to `step`."""
        return self._variable(unknown).rate

    def initial(self, unknown: Expr, value: Expr | float) -> None:
        """Set an unknown's value at time 0, or the first guess of a steady solve. It is 0 else.

        The value may depend on the keys and on `x`.
        """
        variable = self._variable(unknown)
        variable.initial = self._given(unknown, value)
        if variable.unknown._is_number:
            self._number(value)

    def fix(self, unknown: Expr, boundary: Boundary, value: Expr | float) -> None:
        """Hold a continuous unknown at a value on a boundary: a Dirichlet condition.

        The value may depend on the keys, on `x` and on `time`. Where a boundary has neither a
        fixed value nor an integral in the residual, nothing flows through it.
        """
        variable = self._variable(unknown)
        if not variable.unknown._is_continuous:
            raise PoretopError(f"{variable.name} is not continuous, so it cannot be fixed")
        if not isinstance(boundary, Boundary):
            raise PoretopError("give problem.collector, problem.membrane or a problem.boundary")
        variable.fixed.append((boundary, self._given(unknown, value)))

    def solve(self, residual: Form, *unknowns: Expr) -> None:
        """Solve for these unknowns together, so that `residual` is zero for all their tests.

        The residual may be nonlinear and nonsymmetric. It may hold the unknowns of earlier calls,
        so several calls make a chain of solves.
        """
        self._add(Solve(residual, list(map(self._variable, unknowns))))

    def step(
        self, residual: Form, *unknowns: Expr, duration: Expr | float, steps: Expr | int
    ) -> None:
        """Step these unknowns through time, in equal steps of the second-order method BDF2.

        Afterwards they hold their final values. For an integral over time, declare one more
        unknown, whose `rate` is the integrand.
        """
        seconds, count = self._number(duration), self._number(steps)
        if not (seconds > 0 and count >= 1):
            raise PoretopError("the duration and the number of steps must be positive")
        if count + sum(each.steps for each in self._posed.solves) > MOST_STEPS:
            raise PoretopError(f"{count:,.0f} steps are too many; the limit is {MOST_STEPS:,}")
        self._add(Solve(residual, list(map(self._variable, unknowns)), seconds, round(count)))

    def minimise(self, objective: Form, *, per: Form | None = None) -> None:
        """Name the integral that a design makes small. It must be positive for every design.

        With `per`, the objective is its ratio to that integral.
        """
        if self._posed.objective:
            raise PoretopError("there is an objective already; minimise the sum of the two")
        self._posed.objective = self._ratio(objective, per)

    def maximise(self, objective: Form, *, per: Form | None = None) -> None:
        """As `minimise`, for what a design makes large. A gain is the share by which it rises.

        Since a lower `objective` is better in every model, tables and `Result` hold its negative.
        """
        self.minimise(objective, per=per)
        self._posed.maximises = True

    def bound(
        self,
        name: str,
        form: Form,
        *,
        at_least: Expr | float | None = None,
        at_most: Expr | float | None = None,
    ) -> None:
        """Keep a positive integral within a positive limit, in designs and plain patterns alike.

        The summary gives its value over the limit as `<name>_ratio`. Give one limit in a call.
        """
        limits = [self._number(limit) for limit in (at_least, at_most) if limit is not None]
        if len(limits) != 1 or not 0 < limits[0] < math.inf:
            raise PoretopError("a bound needs either at_least or at_most, and a positive one")
        if columns.is_taken(name) or not name.isidentifier():
            raise PoretopError(f"'{name}' is taken, or is not one word; choose another name")
        self._add_column(f"{name}_ratio")
        self._posed.limits.append(Limit(name, self._integral(form), limits[0], at_least is None))

    def report(self, name: str, form: Form, *, per: Form | None = None) -> None:
        """Add an integral to the summary as a column. With `per`, it is divided by that one."""
        self._add_column(name)
        self._posed.reports[name] = self._ratio(form, per)

    def field(self, name: str, expression: Expr, unit: str = "") -> None:
        """Draw an expression in the solved unknowns, such as a reaction rate.

        The figures and `fields.vtu` have its mean in each cell, or that of its size if it is a
        vector. `unit` is its SI unit.
        """
        import ufl

        posed, expression = self._posed, ufl.as_ufl(expression)
        used = (*columns.TAKEN_FIELDS, *posed.fields, *(each.name for each in posed.variables))
        if name in used or not name.isidentifier():
            raise PoretopError(f"'{name}' is taken, or is not one word; choose another name")
        self._integral(ufl.inner(expression, expression) * self.dx)
        posed.fields[name] = DerivedField(expression, unit)

    def curve(
        self, key: Expr, values: Iterable[Expr | float] = (), *, of: str = "", unit: str = ""
    ) -> None:
        """Draw a curve over one key for the design and its baselines, and store it in `curve.csv`.

        Args:
            key: One of the model's keys that is a number, such as `self.flux`.
            values: Its values, in SI units. By default, they are from 0.1 to 2 times its own.
            of: The name of a report, to draw in place of the objective.
            unit: The SI unit of that report.
        """
        name = next((name for name, own in self._keys.items() if own is key), None)
        if name is None or isinstance(key, bool | str):
            raise PoretopError("a curve is over a key that is a number, such as `self.flux`")
        if self._posed.curve:
            raise PoretopError("there is a curve already; its table has every report")
        if of and of not in self._columns:
            raise PoretopError(f"there is no report '{of}' so far")
        own = float(key)
        points = sorted(map(self._number, values)) or [own * each for each in CURVE_FACTORS]
        if not 2 <= len(set(points)) <= MOST_CURVE_POINTS:
            raise PoretopError(f"a curve needs from 2 to {MOST_CURVE_POINTS} different values")
        if columns.is_taken(name):
            raise PoretopError(f"'{name}' is taken as a column; choose another name for the key")
        self._posed.curve = Sweep(name, tuple(points), of, unit)

    def terminal(self, potential: Expr, boundary: Boundary) -> None:
        """Name where a potentiostat is joined to the model, so that it has `experiments`.

        They are those of small changes about the end of the `step` that solves for `potential`,
        which is in volts, and whose equation is in amperes. If it is fixed on this very `boundary`,
        or is of the family `R`, that is at one potential. Otherwise the current enters evenly.
        """
        variable = self._variable(potential)
        solves = [each for each in self._posed.solves if variable in each.variables]
        if (
            not (solves and solves[0].steps and isinstance(boundary, Boundary))
            or potential.ufl_shape
        ):
            raise PoretopError("give a boundary, and a potential for which problem.step has solved")
        self._posed.terminal = variable, boundary

    def _add_column(self, name: str) -> None:
        is_used = name in self._columns or name in self._keys
        if is_used or not name.isidentifier() or columns.is_taken(name):
            raise PoretopError(f"'{name}' is taken, or is not one word; choose another name")
        self._columns.append(name)

    def _number(self, value: Expr | float) -> float:
        from poretop._physics.python_guard import one_number

        found = one_number(value, [self.time])
        if found is None:
            raise PoretopError("this should be one number, which may depend on the keys alone")
        return found

    def _ratio(self, form: Form, per: Form | None) -> Ratio:
        return Ratio(self._integral(form), None if per is None else self._integral(per))

    def _variable(self, unknown: Expr) -> Variable:
        for variable in self._posed.variables:
            if variable.value is unknown:
                return variable
        raise PoretopError("that is not one of the model's unknowns, such as `self.potential`")

    def _given(self, unknown: Expr, value: Any) -> Expr:
        import ufl
        from ufl.algorithms import extract_coefficients

        if extract_coefficients(value := ufl.as_ufl(value)):
            raise PoretopError("this value may depend neither on the density nor on an unknown")
        if value.ufl_shape != unknown.ufl_shape:
            raise PoretopError(f"the value's shape is {value.ufl_shape}, not {unknown.ufl_shape}")
        return value

    def _check_holds_only(self, form: Any, solve: Solve | None = None) -> None:
        """A form may hold what has been solved, and a residual also what it solves for."""
        from ufl import Form

        if not isinstance(form, Form) or form.empty() or form.arguments():
            raise PoretopError("this should be an integral, such as `expression * problem.dx`")
        held, own = form.coefficients(), solve.variables if solve else []
        known = [each for earlier in self._posed.solves for each in earlier.variables]
        for variable in self._posed.variables:
            if variable.value in held and variable not in (*known, *own):
                raise PoretopError(f"{variable.name} has not been solved for yet")
            if variable in own and variable in known:
                raise PoretopError(f"{variable.name} has been solved for already")
            if (variable.test in held) != (variable in own):
                fault = "lacks" if variable in own else "should not hold"
                raise PoretopError(f"this form {fault} the test function of {variable.name}")
            if variable.rate in held and not (solve and solve.steps and variable in own):
                raise PoretopError(
                    f"the rate of {variable.name} belongs in the step that solves it"
                )

    def _integral(self, form: Form) -> Form:
        self._check_holds_only(form)
        return form

    def _add(self, solve: Solve) -> None:
        import ufl
        from ufl.algorithms import expand_derivatives
        from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity
        from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

        if not solve.variables:
            raise PoretopError("name the unknowns after the residual")
        self._check_holds_only(solve.residual, solve)
        # Every term that holds a test function is to be linear in one and the same argument.
        form = remove_complex_nodes(expand_derivatives(solve.residual))
        test = ufl.TestFunction(self.density.ufl_function_space())
        tests = [each.test for each in solve.variables]
        marked = {each: test * each for each in (*tests, *map(ufl.grad, tests))}
        try:
            for integral in form.integrals():
                check_integrand_arity(ufl.replace(integral.integrand(), marked), (test,))
        except ArityMismatch:
            raise PoretopError("each term of a residual must hold one test function") from None
        self._posed.solves.append(solve)

    def _check_complete(self) -> None:
        solved = [variable for solve in self._posed.solves for variable in solve.variables]
        if unsolved := [each.name for each in self._posed.variables if each not in solved]:
            raise PoretopError(f"pose never solves for {', '.join(unsolved)}")
        if not self._posed.objective:
            raise PoretopError("pose never calls problem.minimise or problem.maximise")
