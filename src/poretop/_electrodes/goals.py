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

    from poretop._electrodes.electrode import Bound
    from poretop._electrodes.potentials import TwoPotentials


class Fields:
    """What a form can be written in. Its value is counted over the whole, mirrored electrode."""

    def __init__(self, electrode: TwoPotentials[Any]) -> None:
        self._electrode = electrode
        domain = electrode.domain
        #: The density that the physics sees.
        self.density: Expr = electrode.density
        #: Φ1 and Φ2. For the supercapacitor, at the end of the charge.
        self.electronic: Expr = electrode.state[0]
        self.ionic: Expr = electrode.state[1]
        #: The transfer current density î, or the supercapacitor's stored energy density.
        self.activity: Expr = electrode.activity()
        #: The model's own objective.
        self.objective: Form = electrode.objective()
        #: Measures of the domain and of the two contacts.
        self.dx: Measure = domain.dx
        self.collector: Measure = domain.collector
        self.membrane: Measure = domain.membrane

    def time_integral(self, quadratic: Callable[[Expr, Expr], Expr]) -> Expr:
        """The integral over the charge of `quadratic(electronic, ionic)`.

        Every term must be a product of two potentials, or of their gradients.
        """
        integral = self._electrode.time_integral(lambda state: quadratic(state[0], state[1]))
        if not self._electrode.is_quadratic(integral):
            raise PoretopError("time_integral needs an expression quadratic in the potentials")
        return integral


@dataclass(frozen=True)
class Constraint:
    """A bound on the value of the form that `form(fields)` returns."""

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


def _bound(form: Form, limit: float, sign: int) -> Bound:
    from poretop._electrodes.electrode import Bound

    def load(value: Any) -> Any:
        return 1 + sign * (value - limit) / (abs(limit) or 1)

    return Bound("constraint", form, limit, load, is_robust=False)


@dataclass(frozen=True)
class Goals:
    """The user's objective in place of the model's, and their constraints beside the case's."""

    objective: Callable[[Fields], Form] | None = None
    constraints: Sequence[Constraint] = ()

    def __bool__(self) -> bool:
        return bool(self.objective or self.constraints)

    def of(self, electrode: Any) -> tuple[Form, list[Bound]]:
        if not self:
            return electrode.objective(), electrode.bounds()
        fields = Fields(electrode)
        bounds = [
            _bound(_checked(constraint.form(fields), "a constraint"), limit, sign)
            for constraint in self.constraints
            for limit, sign in ((constraint.at_most, 1), (constraint.at_least, -1))
            if limit is not None
        ]
        own = self.objective and _checked(self.objective(fields), "the objective")
        return fields.objective if own is None else own, electrode.bounds() + bounds


MODEL_GOALS = Goals()
