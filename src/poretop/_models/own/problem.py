"""The problem that a model poses, in UFL alone, so that it can be checked before any job runs."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from poretop._errors import PoretopError
from poretop._formats.python_file import Source

if TYPE_CHECKING:
    from ufl import Form, Measure
    from ufl.core.expr import Expr

    from poretop._models.own.declarations import Unknown

# Each side of the electrode's box: its axis, and 0 for the low end or 1 for the high one.
_SIDES = {"left": (0, 0), "right": (0, 1), "front": (1, 0), "back": (1, 1)}
_SIDES |= {"bottom": (-1, 0), "top": (-1, 1)}
# The summary has columns of its own by these names, or with them as their first word.
_TAKEN = re.compile(
    r"(objective|gain|fins|holes|pillars|monolithic|matched|any_pitch|as_built|best|part|point\d+"
    r"|min_solid|min_open|max_material|overhang|fitted)(_.*)?|volume|material|feasible|status"
    r"|case|model|name|notes|count|pitch|base|height|fill|diameter|lattice|cell_size|pieces"
)


class Posing(NamedTuple):
    """What it takes to run a case's `pose`."""

    source: Source
    digest: str
    keys: dict[str, Any]
    thickness: float
    mirrored_axes: tuple[int, ...]


class Site(Protocol):
    """Where a problem is posed: on a real mesh, or on none."""

    mesh: Any
    box: Sequence[Sequence[float]]  # its lowest and highest corner, in thicknesses
    measures: dict[str, Any]  # dx, dS, walls, collector and membrane

    def constant(self, value: float) -> Expr: ...

    def function(self, unknown: Unknown) -> Expr: ...


@dataclass(frozen=True, eq=False)
class Boundary:
    """A piece of the electrode's surface. `expression * boundary` is the integral over it."""

    _where: Any  # 1 on it, and 0 elsewhere
    _measure: Any

    def __rmul__(self, integrand: Expr | float) -> Form:
        return integrand * self._where * self._measure


@dataclass(eq=False)
class Variable:
    """An unknown, with the functions that stand for its test function and its rate in forms."""

    name: str
    unknown: Unknown
    value: Expr
    test: Expr
    rate: Expr
    initial: Any = None
    fixed: list[tuple[Boundary, Any]] = field(default_factory=list)


class Solve(NamedTuple):
    residual: Form
    variables: list[Variable]
    duration: float = 0.0
    steps: int = 0  # none, for a steady solve


class Limit(NamedTuple):
    name: str
    form: Form
    value: float
    is_upper: bool


class Problem:
    """What `Model.pose` writes its forms in, and hands them to.

    With `cell.thickness`, coordinates, gradients and integrals are in metres. Without it, the
    unit of length is the electrode's thickness. Integrals cover the whole electrode, even where
    only a part of it is solved.
    """

    density: Expr
    """The design: 1 in porous material and 0 in open channels. It is constant in each cell."""
    dx: Measure
    """The measure of the electrode's volume. `dx(degree=4)` integrates more exactly."""
    dS: Measure  # noqa: N815
    """The measure of the facets between cells, for discontinuous elements."""
    collector: Boundary
    """The contact with the current collector."""
    membrane: Boundary
    """The contact with the membrane."""
    x: Expr
    """The position. Its last component runs from the collector to the membrane."""
    normal: Expr
    """The unit normal of a facet, which points outwards on a boundary."""
    cell_size: Expr
    """The length of a cell's edge, for stabilisation."""
    thickness: Expr
    """The electrode's thickness."""
    time: Expr
    """The time at the end of the present step. After `step`, it is the final time."""

    def __init__(
        self,
        site: Site,
        density: Expr,
        unknowns: dict[str, Unknown],
        thickness: float,
        mirrored_axes: tuple[int, ...],
    ) -> None:
        import ufl

        self._site, self._mirrored, measures = site, mirrored_axes, site.measures
        self.density, self.dx, self.dS = density, measures["dx"], measures["dS"]
        self.collector, self.membrane = (
            Boundary(1, measures[k]) for k in ("collector", "membrane")
        )
        self.x, self.normal = ufl.SpatialCoordinate(site.mesh), ufl.FacetNormal(site.mesh)
        in_a_box = math.factorial(len(self.x)) if site.mesh.ufl_cell().is_simplex else 1
        self.cell_size = (in_a_box * ufl.CellVolume(site.mesh)) ** (1 / len(self.x))
        self.thickness, self.time = site.constant(thickness), site.constant(1.0)
        self._variables = [
            Variable(name, each, *(site.function(each) for _ in range(3)))
            for name, each in unknowns.items()
        ]
        self._solves: list[Solve] = []
        self._limits: list[Limit] = []
        self._reports: dict[str, tuple[Form, Form | None]] = {}
        self._objective: Form | None = None

    def boundary(self, where: str | Expr) -> Boundary:
        """Return a piece of the electrode's surface, such as an inlet.

        Args:
            where: A side of the box around the electrode: `"left"` or `"right"` along x,
                `"front"` or `"back"` along y in 3D, and `"bottom"` or `"top"`. Or else a UFL
                condition on `x`, such as `ufl.gt(problem.x[0], 0)`.
        """
        import ufl

        near = 1e-8 * self.thickness
        if isinstance(where, str):
            sides = [k for k, (axis, _) in _SIDES.items() if axis != 1 or len(self.x) == 3]
            if where not in sides:
                raise PoretopError(f"there is no side '{where}'; choose from {', '.join(sides)}")
            axis, end = _SIDES[where]
            if axis in self._mirrored and not end:
                raise PoretopError(
                    f"'{where}' is the mirror image of the opposite side, which stands for both"
                )
            place = self._site.constant(self._site.box[end][axis]) * self.thickness
            where = ufl.lt(abs(self.x[axis % len(self.x)] - place), near)
        for axis in self._mirrored:  # A plane of symmetry is no surface.
            where = ufl.And(where, ufl.gt(self.x[axis], near))
        return Boundary(ufl.conditional(where, 1, 0), self._site.measures["walls"])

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
        self._variable(unknown).initial = self._given(unknown, value)

    def fix(self, unknown: Expr, boundary: Boundary, value: Expr | float) -> None:
        """Hold a continuous unknown at a value on a boundary: a Dirichlet condition.

        The value may depend on the keys, on `x` and on `time`. Where a boundary has neither a
        fixed value nor an integral in the residual, nothing flows through it.
        """
        variable = self._variable(unknown)
        if variable.unknown.family not in ("CG", "Lagrange"):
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
        if not (float(duration) > 0 and float(steps) >= 1):
            raise PoretopError("the duration and the number of steps must be positive")
        variables = list(map(self._variable, unknowns))
        self._add(Solve(residual, variables, float(duration), round(float(steps))))

    def minimise(self, objective: Form) -> None:
        """Name the integral that a design makes small. It must be positive for every design."""
        if self._objective is not None:
            raise PoretopError("there is an objective already; minimise the sum of the two")
        self._objective = self._integral(objective)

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
        limits = [float(limit) for limit in (at_least, at_most) if limit is not None]
        if len(limits) != 1 or not 0 < limits[0] < math.inf:
            raise PoretopError("a bound needs either at_least or at_most, and a positive one")
        self._limits.append(
            Limit(self._new(name), self._integral(form), limits[0], at_least is None)
        )

    def report(self, name: str, form: Form, *, per: Form | None = None) -> None:
        """Add an integral to the summary as a column. With `per`, it is divided by that one."""
        divisor = None if per is None else self._integral(per)
        self._reports[self._new(name)] = self._integral(form), divisor

    def _new(self, name: str) -> str:
        is_used = name in (*self._reports, *(limit.name for limit in self._limits))
        if is_used or not name.isidentifier() or _TAKEN.fullmatch(name):
            raise PoretopError(f"'{name}' is taken, or is not one word; choose another name")
        return name

    def _variable(self, unknown: Expr) -> Variable:
        for variable in self._variables:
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
        known = [each for earlier in self._solves for each in earlier.variables]
        for variable in self._variables:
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
        self._solves.append(solve)

    def _check_complete(self) -> None:
        solved = [variable for solve in self._solves for variable in solve.variables]
        if unsolved := [each.name for each in self._variables if each not in solved]:
            raise PoretopError(f"pose never solves for {', '.join(unsolved)}")
        if self._objective is None:
            raise PoretopError("pose never calls problem.minimise")
