"""Rate laws. Each takes x = μ (Φ1 − Φ2) as UFL, and returns î / a.

x is the overpotential in units of RT / (αF). It is negative here, as the current enters through
the membrane. A law may also name the case's `cathodic_ratio` or `limiting_current` as an argument.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from ufl import as_ufl, exp
from ufl.core.expr import Expr

from poretop._errors import PoretopError

Law = Callable[[Expr], Expr]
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


def with_keys(law: Callable[..., Expr], keys: Mapping[str, Any]) -> Law:
    """Return the law as a function of x alone."""
    wanted = list(inspect.signature(law).parameters)[1:]
    return partial(law, **{name: keys[name] for name in wanted if keys.get(name) is not None})


def sampled(law: Law) -> list[float]:
    """Return the law from x = −20 to 20, once it is known to suit the solver."""
    import finat.ufl
    import ufl

    mesh = ufl.Mesh(finat.ufl.VectorElement("Lagrange", ufl.triangle, 1))
    if as_ufl(rate := law(x := ufl.Constant(mesh))).ufl_shape:
        raise PoretopError("the law should return one number")
    values = []
    for place in _SAMPLES:
        try:
            values.append(float(ufl.replace(as_ufl(rate), {x: as_ufl(float(place))})(())))
        except OverflowError:
            values.append(float(np.copysign(1e300, place)))
    if (falls := np.diff(values) < -1e-9 * np.abs(values[1:])).any():
        raise PoretopError(
            f"the rate must rise with x, and it falls at x = {_SAMPLES[falls.argmax()]:g}. "
            "A model of your own can take such a law"
        )
    if values[0] >= 0:
        raise PoretopError("the rate must be negative where x is, or no current could enter")
    return values
