"""The steady redox electrode."""

from dataclasses import dataclass

from ufl.core.expr import Expr

from poretop._models.redox.kinetics import Law
from poretop._physics.conduction import conduction, potential_gap
from poretop._physics.materials import Medium, Scalar

# Where ρ = 0 these keep Φ1 defined, and tie it to Φ2 so that the exponentials stay finite.
CONDUCTIVITY_FLOOR = 1e-22
AREA_FLOOR = 1e-12


@dataclass(frozen=True)
class Groups:
    tau: Scalar
    delta: Scalar
    mu: Scalar
    law: Law
    is_butler_volmer: bool  # Another law may have no equilibrium, or may level off.


def transfer_current(state: Expr, medium: Medium, groups: Groups) -> Expr:
    """î = a f(μ ΔΦ), with the rate law f"""
    drive = groups.mu * potential_gap(state)
    if groups.is_butler_volmer:
        return (medium.area + AREA_FLOOR) * groups.law(drive)
    return medium.area * groups.law(drive) + AREA_FLOOR * drive


def reaction(state: Expr, medium: Medium, groups: Groups) -> Expr:
    """j = δ î / (μ (1 + τ))"""
    return groups.delta / (groups.mu * (1 + groups.tau)) * transfer_current(state, medium, groups)


def balance(state: Expr, test: Expr, medium: Medium, groups: Groups) -> Expr:
    """−∇·(σ ∇Φ1) / τ = −j and −∇·(κ ∇Φ2) = j, which is the gradient of a convex energy."""
    ohmic = conduction(state, test, medium.sigma + CONDUCTIVITY_FLOOR, medium.kappa, groups.tau)
    return ohmic + reaction(state, medium, groups) * potential_gap(test)
