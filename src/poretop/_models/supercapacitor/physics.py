"""The supercapacitor: M u' + K u = 0 for u = (Φ1, Φ2), and its energies. All are integrands."""

from ufl.core.expr import Expr

from poretop._electrodes.conduction import conduction, potential_gap
from poretop._electrodes.materials import (
    Materials,
    Scalar,
    electronic_conductivity,
    ionic_conductivity,
    mix,
    specific_area,
)

CAPACITANCE_FLOOR = 1e-5  # keeps Φ1 defined where ρ = 0


def capacitance(state: Expr, test: Expr, density: Expr, materials: Materials) -> Expr:
    """M: a ΔΦ Δv"""
    area = specific_area(density, materials) + CAPACITANCE_FLOOR
    return area * potential_gap(state) * potential_gap(test)


def conductance(state: Expr, test: Expr, density: Expr, materials: Materials, tau: Scalar) -> Expr:
    """K: (σ / τ) ∇Φ1·∇v1 + κ ∇Φ2·∇v2"""
    sigma = electronic_conductivity(density, materials)
    return conduction(state, test, sigma, ionic_conductivity(density, materials), tau)


def power_loss(state: Expr, density: Expr, materials: Materials, tau: Scalar) -> Expr:
    """(σ / τ) |∇Φ1|² + κ |∇Φ2|²"""
    return conductance(state, state, density, materials, tau)


def penalised_power_loss(state: Expr, density: Expr, materials: Materials, tau: Scalar) -> Expr:
    """The loss with σ and κ linear in ρ, which overstates it in grey material."""
    sigma, kappa = (
        mix(density, law(0.0, materials), law(1.0, materials))
        for law in (electronic_conductivity, ionic_conductivity)
    )
    return conduction(state, state, sigma, kappa, tau)


def stored_energy(state: Expr, density: Expr, materials: Materials) -> Expr:
    """a ΔΦ² / 2. Given ρ^p as the density, it understates the energy in grey material."""
    return specific_area(density, materials) * potential_gap(state) ** 2 / 2
