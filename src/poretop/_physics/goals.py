"""A user's own objective and constraints, written as UFL forms."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

from poretop._errors import PoretopError

if TYPE_CHECKING:
    from ufl import Form, Measure
    from ufl.core.expr import Expr

    from poretop._physics.physics import PhysicsType
    from poretop._physics.potentials import TwoPotentials


class Fields:
    """What an objective or a constraint is written in, for a redox or supercapacitor case.

    All of it is dimensionless. An integral counts over the whole electrode, even where only a part
    of it is solved.
    """

    density: Expr
    """The density ρ that the physics sees."""
    electronic: Expr
    """The solid's potential Φ₁. For the supercapacitor, it is that at the end of the charge."""
    ionic: Expr
    """The electrolyte's potential Φ₂, likewise."""
    activity: Expr
    """The transfer current for each volume, or the supercapacitor's stored energy for each."""
    objective: Form
    """The model's own objective. For redox at a given overpotential it is minus the current."""
    dx: Measure
    """The measure of the electrode's volume."""
    collector: Measure
    """The measure of the contact with the current collector."""
    membrane: Measure
    """The measure of the contact with the membrane."""

    def __init__(self, electrode: TwoPotentials[Any]) -> None:
        self._electrode, domain = electrode, electrode.domain
        self.density, self.objective = electrode.density, electrode.to_minimise()
        self.electronic, self.ionic = electrode.state[0], electrode.state[1]
        self.activity = electrode.activity()
        self.dx, self.collector, self.membrane = domain.dx, domain.collector, domain.membrane

    def time_integral(self, quadratic: Callable[[Expr, Expr], Expr]) -> Expr:
        """Return the integral of `quadratic(electronic, ionic)` over a supercapacitor's charge.

        Every term must be a product of two potentials, or of their gradients.
        """
        integral = self._electrode.time_integral(lambda state: quadratic(state[0], state[1]))
        if not self._electrode.is_quadratic(integral):
            raise PoretopError("time_integral needs an expression quadratic in the potentials")
        return integral


@dataclass(frozen=True)
class Constraint:
    """A bound on an integral, to pass to `optimize`.

    Args:
        form: A function from `Fields` to the integral, as a UFL form.
        at_least: The lowest value that the integral may have.
        at_most: The highest value that it may have.
    """

    form: Callable[[Fields], Form]
    _: KW_ONLY
    at_least: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        limits = [limit for limit in (self.at_least, self.at_most) if limit is not None]
        if not limits or not all(map(math.isfinite, limits)):
            raise PoretopError("a Constraint needs a finite at_least, at_most or both")
        if limits != sorted(limits):
            raise PoretopError("a Constraint's at_least is above its at_most")


def _checked(form: Any, role: str) -> Form:
    from ufl import Form

    if not isinstance(form, Form) or form.arguments() or form.empty():
        raise PoretopError(
            f"{role} should return a scalar form, such as `fields.density * fields.dx`"
        )
    return form


@dataclass(frozen=True)
class Goals:
    """The user's objective in place of the model's, and their constraints beside the case's."""

    objective: Callable[[Fields], Form] | None = None
    constraints: Sequence[Constraint] = ()

    def __bool__(self) -> bool:
        return bool(self.objective or self.constraints)

    def applied_to(self, physics: PhysicsType) -> PhysicsType:
        """Return the same physics with these goals, which so reach every simulator."""

        def with_goals(*arguments: Any, **named: Any) -> TwoPotentials[Any]:
            electrode: Any = physics(*arguments, **named)
            self._set_in(electrode)
            return electrode  # type: ignore[no-any-return]

        return with_goals if self else physics

    def _set_in(self, electrode: TwoPotentials[Any]) -> None:
        from poretop._physics.criteria import Criterion, UserBound

        fields = Fields(electrode)
        for number, constraint in enumerate(self.constraints, 1):
            form = _checked(constraint.form(fields), "a constraint")
            for limit, is_upper in ((constraint.at_most, True), (constraint.at_least, False)):
                if limit is not None:
                    bound = UserBound(f"constraint{number}", form, limit, is_upper, is_robust=False)
                    electrode.user_bounds.append(bound)
        if self.objective:
            form = self.objective(fields)
            if form is not fields.objective:
                electrode.user_objective = Criterion(_checked(form, "the objective"))


MODEL_GOALS = Goals()
