"""Effective properties of a mix of two porous materials, as functions of the density ρ.

Material N is at ρ = 1 and material M, by default pure electrolyte, at ρ = 0.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from ufl.core.expr import Expr

Scalar: TypeAlias = Expr | float


@dataclass(frozen=True)
class Materials:
    porosity: Scalar  # ε_N
    ionic_porosity: Scalar  # f_p ε_N: the porosity that ions see in material N
    second_porosity: Scalar  # ε_M
    second_area: Scalar  # a_M / a_N
    exponent: float  # Bruggeman's η


def mix(density: Scalar, at_zero: Scalar, at_one: Scalar) -> Expr:
    return (1 - density) * at_zero + density * at_one


def ionic_conductivity(density: Scalar, materials: Materials) -> Expr:
    """κ / κ0 = ((1 − ρ) ε_M + ρ f_p ε_N)^η"""
    return mix(density, materials.second_porosity, materials.ionic_porosity) ** materials.exponent


def electronic_conductivity(density: Scalar, materials: Materials) -> Expr:
    """σ / σ0 = (1 − ε)^η, with ε = (1 − ρ) ε_M + ρ ε_N"""
    solid_fraction = mix(density, 1 - materials.second_porosity, 1 - materials.porosity)
    return solid_fraction**materials.exponent


def specific_area(density: Scalar, materials: Materials) -> Expr:
    """a / a_N = (1 − ρ) a_M / a_N + ρ"""
    return mix(density, materials.second_area, 1.0)


class Medium(NamedTuple):
    """The effective properties at a point."""

    sigma: Expr
    kappa: Expr  # a number, or a vector with the conductivity along each axis
    area: Expr


def blended(density: Scalar, materials: Materials) -> Medium:
    """Return grey material as the paper has it: Bruggeman's law for the mean porosity."""
    laws = electronic_conductivity, ionic_conductivity, specific_area
    return Medium(*(law(density, materials) for law in laws))


def side_by_side(density: Scalar, materials: Materials) -> Medium:
    """Return the two materials in parallel, so that every property is linear in ρ."""
    sigma, kappa = (
        mix(density, law(0.0, materials), law(1.0, materials))
        for law in (electronic_conductivity, ionic_conductivity)
    )
    return Medium(sigma, kappa, specific_area(density, materials))
