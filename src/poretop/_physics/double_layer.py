"""A double layer: M u' + K u = 0 for u = (Φ1, Φ2), and its energies. All are integrands."""

from ufl.core.expr import Expr

from poretop._physics.conduction import conduction, potential_gap
from poretop._physics.materials import Medium, Scalar

CAPACITANCE_FLOOR = 1e-5  # keeps Φ1 defined where ρ = 0


def capacitance(state: Expr, test: Expr, medium: Medium) -> Expr:
    """M: a ΔΦ Δv"""
    return (medium.area + CAPACITANCE_FLOOR) * potential_gap(state) * potential_gap(test)


def conductance(state: Expr, test: Expr, medium: Medium, tau: Scalar) -> Expr:
    """K: (σ / τ) ∇Φ1·∇v1 + κ ∇Φ2·∇v2"""
    return conduction(state, test, medium.sigma, medium.kappa, tau)


def power_loss(state: Expr, medium: Medium, tau: Scalar) -> Expr:
    """(σ / τ) |∇Φ1|² + κ |∇Φ2|²"""
    return conductance(state, state, medium, tau)


def stored_energy(state: Expr, medium: Medium) -> Expr:
    """a ΔΦ² / 2"""
    return medium.area * potential_gap(state) ** 2 / 2
