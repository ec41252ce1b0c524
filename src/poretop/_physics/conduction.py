"""Ohm's law in both phases. A state is the vector (Φ1, Φ2): electronic, then ionic."""

from ufl import elem_mult, grad, inner
from ufl.core.expr import Expr

from poretop._physics.materials import Scalar

ELECTRONIC, IONIC = 0, 1


def potential_gap(state: Expr) -> Expr:
    """ΔΦ = Φ1 − Φ2"""
    return state[ELECTRONIC] - state[IONIC]


def conduction(state: Expr, test: Expr, sigma: Scalar, kappa: Expr, tau: Scalar) -> Expr:
    """(σ / τ) ∇Φ1·∇v1 + κ ∇Φ2·∇v2

    Dividing the electronic equation by τ makes both models symmetric. With the state as its
    own test function, this is the power lost to heat.
    """
    electronic = sigma / tau * inner(grad(state[ELECTRONIC]), grad(test[ELECTRONIC]))
    if kappa.ufl_shape:
        return electronic + inner(elem_mult(kappa, grad(state[IONIC])), grad(test[IONIC]))
    return electronic + kappa * inner(grad(state[IONIC]), grad(test[IONIC]))
