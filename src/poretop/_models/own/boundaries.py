"""The pieces of an electrode's surface that a model can name."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from poretop._cases.constants import SIDES
from poretop._errors import PoretopError

if TYPE_CHECKING:
    from ufl import Form
    from ufl.core.expr import Expr

    from poretop._models.own.posed import Posing, Site

# By dimension: the degree of a rule with enough points to place a condition's edge in a facet.
_FINE_DEGREE = {2: 40, 3: 12}
_ROUGH = 0.01  # the share by which rules may disagree on a boundary's size


def at_degree(measure: Any, degree: int) -> Any:
    """Return a measure with another quadrature. On a grid, some measures are sums."""
    first, *others = (each(degree=degree) for each in getattr(measure, "_measures", [measure]))
    return sum(others, first)


@dataclass(frozen=True, eq=False)
class Boundary:
    """A piece of the electrode's surface. `expression * boundary` is the integral over it.

    `boundary(degree=6)` integrates polynomials of that degree exactly.
    """

    _where: Any  # 1 on it, and 0 elsewhere
    _measure: Any

    def __rmul__(self, integrand: Expr | float) -> Form:
        return integrand * self._where * self._measure

    def __call__(self, *, degree: int) -> Boundary:
        return replace(self, _measure=at_degree(self._measure, degree))


class Surface:
    """The electrode's true surface. A mirror plane is none, and nor are a unit cell's sides."""

    def __init__(self, site: Site, posing: Posing, x: Expr) -> None:
        self._site, self._posing, self._x = site, posing, x
        lateral = range(posing.dimension - 1)
        self._mirrors = [(axis, 0) for axis in posing.mirrored_axes]
        if posing.is_unit_cell:
            self._mirrors = [(axis, end) for axis in lateral for end in (0, 1)]
        # 1 while a symmetric model's high side also stands for its low one.
        self._has_twin = [site.constant(1.0) for _ in lateral]
        self.is_rough = False  # whether a condition cuts through facets

    def _away_from(self, axis: int, end: int) -> Expr:
        """Return the distance from a side, in thicknesses."""
        site = self._site
        return abs(
            self._x[axis % len(self._x)] / site.thickness - site.constant(site.box[end][axis])
        )

    def _is_on(self, axis: int, end: int) -> Expr:
        import ufl

        return ufl.lt(self._away_from(axis, end), 1e-8)

    def _boundary(self, condition: Expr) -> Boundary:
        import ufl

        return Boundary(ufl.conditional(condition, 1, 0), self._site.measures["walls"])

    @property
    def mirrors(self) -> list[Boundary]:
        return [self._boundary(self._is_on(*plane)) for plane in self._mirrors]

    def _side(self, name: str) -> Expr:
        import ufl

        posing = self._posing
        sides = [k for k, (axis, _) in SIDES.items() if axis != 1 or posing.dimension == 3]
        if name not in sides:
            raise PoretopError(f"there is no side '{name}'; choose from {', '.join(sides)}")
        axis, end = SIDES[name]
        if axis >= 0 and posing.is_unit_cell:
            raise PoretopError(f"'{name}' is no wall in a unit cell, where the pattern goes on")
        if axis in posing.mirrored_axes and not end:
            raise PoretopError(
                f"'{name}' is the mirror image of the opposite side, which stands for both"
            )
        if axis < 0 or axis in posing.mirrored_axes or not posing.is_symmetric:
            return self._is_on(axis, end)
        if not end:
            self._has_twin[axis].assign(0.0)
            return self._is_on(axis, end)
        is_twin = ufl.And(self._is_on(axis, 0), ufl.gt(self._has_twin[axis], 0.5))
        return ufl.Or(self._is_on(axis, end), is_twin)

    def boundary(self, where: str | Expr) -> Boundary:
        import ufl

        if not isinstance(where, str | ufl.classes.Condition):
            raise PoretopError("give the name of a side, or a condition such as ufl.gt(x[0], 0)")
        condition = self._side(where) if isinstance(where, str) else where
        for plane in self._mirrors:
            condition = ufl.And(condition, ufl.Not(self._is_on(*plane)))
        found = self._boundary(condition)
        variants = [found]
        if not isinstance(where, str):
            fine = _FINE_DEGREE[self._posing.dimension]
            variants = [found(degree=fine), found(degree=3)]
        size, *others = (self._site.size_of(1 * each) for each in variants)
        if size == 0:
            part = " in the part that is solved, which has x > 0" if self._mirrors else ""
            raise PoretopError(f"this boundary is empty{part}")
        if size and any(abs((other or 0) / size - 1) > _ROUGH for other in others):
            self.is_rough = True
        return variants[0]
