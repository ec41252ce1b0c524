"""The steady redox electrode, with Butler-Volmer kinetics and a given membrane current."""

from dataclasses import dataclass

from ufl import Form, Measure, exp
from ufl.core.expr import Expr

from poretop._electrodes.conduction import IONIC, conduction, potential_gap
from poretop._electrodes.materials import Medium, Scalar

# Where ρ = 0 these keep Φ1 defined, and tie it to Φ2 so that the exponentials stay finite.
CONDUCTIVITY_FLOOR = 1e-22
AREA_FLOOR = 1e-12


@dataclass(frozen=True)
class Groups:
    tau: Scalar
    delta: Scalar
    mu: Scalar
    cathodic_ratio: float  # α_C / α_A


def transfer_current(state: Expr, medium: Medium, groups: Groups) -> Expr:
    """î = a [exp(μ ΔΦ) − exp(−μ ΔΦ α_C / α_A)]"""
    drive = groups.mu * potential_gap(state)
    area = medium.area + AREA_FLOOR
    anodic = exp(drive)
    # Exponentials are a third of the cost of assembly, and in the usual case one serves twice.
    cathodic = 1 / anodic if groups.cathodic_ratio == 1 else exp(-groups.cathodic_ratio * drive)
    return area * (anodic - cathodic)


def residual(
    state: Expr,
    test: Expr,
    medium: Medium,
    groups: Groups,
    dx: Measure,
    membrane: Measure,
) -> Form:
    """−∇·(σ ∇Φ1) / τ = −j and −∇·(κ ∇Φ2) = j, with j = δ î / (μ (1 + τ)).

    A unit current enters through the membrane. This is the gradient of a convex energy.
    """
    rate = groups.delta / (groups.mu * (1 + groups.tau))
    reaction = rate * transfer_current(state, medium, groups) * potential_gap(test)
    ohmic = conduction(state, test, medium.sigma + CONDUCTIVITY_FLOOR, medium.kappa, groups.tau)
    return (ohmic + reaction) * dx - test[IONIC] * membrane


def membrane_potential(state: Expr, membrane: Measure) -> Form:
    """θ0 = ∫ Φ2 ds over the membrane"""
    return state[IONIC] * membrane
