"""What a design is judged by: its objective, and its load on each bound."""

from collections.abc import Callable
from dataclasses import dataclass

from ufl import Form
from ufl.core.expr import Expr

from poretop._solvers.assembly.assemblers import Functional

_TINY = 1e-30  # stands for a divisor of 0, as in a design with no material


@dataclass(frozen=True)
class Criterion:
    """A number that follows from one *value*: the integral `form`, or its ratio to `per`.

    The number is `offset` plus `factor` times that value, or times its inverse.
    """

    form: Form
    per: Form | None = None
    factor: float | Expr = 1.0
    is_inverse: bool = False
    offset: float = 0.0
    check: Callable[[float], None] | None = None  # refuses a value that has no meaning


@dataclass(frozen=True)
class Bound:
    """A positive limit on a positive integral over the whole electrode."""

    name: str
    form: Form
    limit: float
    is_upper: bool
    is_robust: bool = True  # whether it holds for the eroded and dilated design too
    check: Callable[[float], None] | None = None
    per: Form | None = None  # The limit is then on the ratio to this integral.

    @property
    def load(self) -> Criterion:
        """What is 1 at the limit, and more where that is broken."""
        if self.is_upper:
            return Criterion(self.form, self.per, 1 / self.limit, check=self.check)
        return Criterion(self.form, self.per, self.limit, is_inverse=True, check=self.check)

    def column(self, value: float) -> tuple[str, float]:
        """Return the name and the number by which the summary shows a value."""
        return f"{self.name}_ratio", value / self.limit

    def complaint(self, value: float) -> str:
        return f"{self.name} is not met: the design has {value / self.limit:.1%} of the bound"


class UserBound(Bound):
    """One side of a user's `Constraint`. Its limit and its integral may have any sign."""

    @property
    def load(self) -> Criterion:
        factor = (1 if self.is_upper else -1) / (abs(self.limit) or 1)
        return Criterion(self.form, factor=factor, offset=1 - factor * self.limit)

    def column(self, value: float) -> tuple[str, float]:
        return f"{self.name}_{'at_most' if self.is_upper else 'at_least'}_value", value

    def complaint(self, value: float) -> str:
        side = "at most" if self.is_upper else "at least"
        return f"{self.name} is not met: it is {value:.4g}, and must be {side} {self.limit:.4g}"


class Meter:
    """Computes a criterion from what a model's fields hold now."""

    def __init__(self, criterion: Criterion, functional: Callable[[Form], Functional]) -> None:
        self._criterion = criterion
        self._form = functional(criterion.form)
        self._per = None if criterion.per is None else functional(criterion.per)

    def __call__(self) -> float:
        criterion = self._criterion
        self._divisor = (self._per() or _TINY) if self._per else 1.0
        self.value = self._form() / self._divisor
        if criterion.check:
            criterion.check(self.value)
        factor = float(criterion.factor)
        if criterion.is_inverse:
            value = self.value or _TINY
            self._slope = -factor / value**2
            return criterion.offset + factor / value
        self._slope = factor
        return criterion.offset + factor * self.value

    def slopes(self) -> list[tuple[Functional, float]]:
        """Return each integral, with the slope of the last number by it."""
        slope = self._slope / self._divisor
        if self._per:
            return [(self._form, slope), (self._per, -slope * self.value)]
        return [(self._form, slope)]
