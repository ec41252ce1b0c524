"""Rate laws. Each takes x = μ (Φ1 − Φ2) as UFL, and returns î / a.

x is the overpotential in units of RT / (αF). It is negative here, as the current enters through
the membrane. A law may also name the case's `cathodic_ratio` or `limiting_current` as an argument.
"""

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from ufl import as_ufl, exp, max_value, min_value
from ufl.core.expr import Expr

from poretop._errors import PoretopError
from poretop._physics.python_guard import guarded

Law = Callable[[Expr], Expr]
KEYS = ("cathodic_ratio", "limiting_current")
LEAK = 1e-6  # of the limiting current, for each unit of x
_HUGE = 1e300  # stands for a rate that overflows
_SAMPLES = np.linspace(-20, 20, 161)


def butler_volmer(x: Expr, cathodic_ratio: float) -> Expr:
    """exp(x) − exp(−x α_C / α_A)"""
    anodic = exp(x)
    # Exponentials are a third of the cost of assembly, and in the usual case one serves twice.
    return anodic - (1 / anodic if cathodic_ratio == 1 else exp(-cathodic_ratio * x))


def linear(x: Expr, cathodic_ratio: float) -> Expr:
    """(1 + α_C / α_A) x, which is Butler-Volmer's law at a small overpotential"""
    return (1 + cathodic_ratio) * x


def tafel(x: Expr, cathodic_ratio: float) -> Expr:
    """−exp(−x α_C / α_A), which is Butler-Volmer's law without the reverse reaction"""
    return -exp(-cathodic_ratio * x)


def limited(x: Expr, cathodic_ratio: float, limiting_current: float) -> Expr:
    """Butler-Volmer's law behind a diffusion film, which limits the rate in either direction."""
    anodic, cathodic = exp(x), exp(-cathodic_ratio * x)
    return (anodic - cathodic) / (1 + (anodic + cathodic) / limiting_current)


LAWS: dict[str, Callable[..., Expr]] = {
    "butler-volmer": butler_volmer,
    "linear": linear,
    "tafel": tafel,
    "limiting-current": limited,
}


def keys_of(law: Callable[..., Expr]) -> list[str]:
    """Return the keys that a law takes from the case. Any other argument keeps its default."""
    arguments = list(inspect.signature(law).parameters.values())[1:]
    return [each.name for each in arguments if each.name in KEYS or each.default is each.empty]


def with_keys(law: Callable[..., Expr], keys: Mapping[str, Any]) -> Law:
    """Return the law as a function of x alone."""
    given = {name: keys[name] for name in keys_of(law) if keys.get(name) is not None}
    if law in LAWS.values():
        return partial(law, **given)

    def users_law(x: Expr) -> Expr:
        with guarded(x):
            return law(x, **given)

    return users_law


class Plateau(NamedTuple):
    """Where a law has levelled off at its limiting current."""

    start: float  # The rate is the same at every x below this.
    rate: float  # its size there
    end: float  # an x far beyond any solution, at which the anodic rate is still a number

    def leak(self, x: Expr) -> Expr:
        """Return a tiny linear rate, through which any design can pass any current.

        Without it, a design with too little material has no solution, and so no gradient by which
        an optimiser could leave it.
        """
        return LEAK * self.rate * x

    def with_leak(self, law: Law) -> Law:
        # Far out, the law's exponentials would overflow. In open cells, x drifts to either side.
        return lambda x: law(min_value(max_value(x, self.start), self.end)) + self.leak(x)


def plateau_of(law: Law) -> Plateau | None:
    """Return None if the cathodic rate grows without bound."""
    places = -(2.0 ** np.arange(-2, 12))
    rates = list(itertools.takewhile(lambda rate: abs(rate) < _HUGE, rates_at(law, places)))
    for number, rate in enumerate(rates[:-1]):
        if rate < 0 and np.allclose(rates[number:], rate, rtol=1e-9, atol=0):
            anodic = zip(-places, rates_at(law, -places), strict=True)
            end = max((x for x, value in anodic if abs(value) < _HUGE), default=-places[0])
            return Plateau(float(places[number]), -rate, float(end))
    return None


def rates_at(law: Law, places: Iterable[float]) -> Iterator[float]:
    import finat.ufl
    import ufl

    mesh = ufl.Mesh(finat.ufl.VectorElement("Lagrange", ufl.triangle, 1))
    if as_ufl(rate := law(x := ufl.Constant(mesh))).ufl_shape:
        raise PoretopError("the law should return one number")
    for place in places:
        try:
            yield float(as_ufl(rate)((), {x: float(place)}))  # of a conditional, one branch alone
        except OverflowError:
            yield math.copysign(_HUGE, place)
        except (ArithmeticError, ValueError, TypeError):  # as for a root of a negative number
            yield math.nan


def check_law(law: Law) -> None:
    """Refuse a law that does not suit the solver, as seen from x = −20 to 20."""
    values = list(rates_at(law, _SAMPLES))
    if np.isnan(values).any():
        place = _SAMPLES[np.isnan(values).argmax()]
        raise PoretopError(f"the rate has no real value at x = {place:g}")
    if (falls := np.diff(values) < -1e-9 * np.abs(values[1:])).any():
        raise PoretopError(
            f"the rate must rise with x, and it falls at x = {_SAMPLES[falls.argmax()]:g}. "
            "A model of your own can take such a law"
        )
    if values[0] >= 0:
        raise PoretopError("the rate must be negative where x is, or no current could enter")
