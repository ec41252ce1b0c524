"""The Doyle-Fuller-Newman model, as integrands.

Lengths are in units of the cell's thickness L, and every balance is in A/m².
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ufl import as_vector, conditional, dot, elem_mult, ge, grad, ln, sqrt
from ufl.core.expr import Expr

from poretop._cases.constants import FARADAY
from poretop._models.lithium_ion.physics.sphere import Sphere

SALT, IONIC, ELECTRONIC, SURFACE, VOLTAGE = 0, 1, 2, -2, -1  # columns of the state
SPREAD = 3  # of them have fluxes
CONDUCTIVITY_FLOOR = 1e-6  # S/m; keeps φs defined where there is no coating


class State(NamedTuple):
    salt: Expr  # c / c₀
    ionic: Expr  # ψ = φe − 2 (RT/F) (1 − t₊) ∫ χ d(ln c)
    electronic: Expr  # φs, less V in the positive electrode, so that it is 0 on both collectors
    particle: Sequence[
        Expr
    ]  # the stoichiometry x at each node of the sphere; the last is outermost
    voltage: Expr

    @classmethod
    def of(cls, vector: Expr) -> "State":
        salt, ionic, electronic, *particle, voltage = vector
        return cls(salt, ionic, electronic, particle, voltage)


class Properties(NamedTuple):
    """What the equations take from the parameters. A layer's values are those at ρ = 1."""

    thickness: Expr
    concentration: Expr
    transference: Expr
    thermal_voltage: Expr
    porosity: Expr
    efficiency: Expr  # through the layer
    in_plane_efficiency: Expr
    conductivity: Expr
    area: Expr
    is_positive: Expr
    radius: Expr
    max_concentration: Expr
    rate_constant: Expr
    facing: Expr  # for each axis, from 0 along the coating's face in a cell to 1 across it
    salt_diffusivity: Callable[[Expr], Expr]
    ionic_conductivity: Callable[[Expr], Expr]
    log_activity: Callable[[Expr], Expr]  # ∫ χ d(ln c)
    open_circuit: Callable[[Expr], Expr]
    diffusivities: Sequence[Callable[[Expr], Expr]]  # for each node of the sphere


def asinh(value: Expr) -> Expr:
    sign = conditional(ge(value, 0), 1, -1)
    return sign * ln(sign * value + sqrt(1 + value**2))


def transport_efficiency(density: Expr, p: Properties, dimension: int) -> Expr:
    """B for each axis. Coating and electrolyte are in parallel along a face, in series across."""

    def laminate(own: Expr, facing: Expr) -> Expr:
        along, across = density * own + 1 - density, 1 / (density / own + 1 - density)
        return (1 - facing) * along + facing * across

    coating = [p.in_plane_efficiency] * (dimension - 1) + [p.efficiency]
    return as_vector([laminate(own, facing) for own, facing in zip(coating, p.facing, strict=True)])


def transport(u: State, test: Expr, density: Expr, p: Properties) -> Expr:
    """F c₀ B D(c) ∇c·∇v + B κ(c) ∇ψ·∇v + σ ∇φs·∇v"""
    efficiency = transport_efficiency(density, p, len(grad(u.salt)))

    def through_pores(field: Expr, column: int) -> Expr:
        return dot(elem_mult(efficiency, grad(field)), grad(test[column]))

    salt = FARADAY * p.concentration * p.salt_diffusivity(u.salt) * through_pores(u.salt, SALT)
    ions = p.ionic_conductivity(u.salt) * through_pores(u.ionic, IONIC)
    sigma = density * p.conductivity + conditional(ge(p.area, 1), CONDUCTIVITY_FLOOR, 0)
    return (salt + ions + sigma * dot(grad(u.electronic), grad(test[ELECTRONIC]))) / p.thickness


def surface_current(rate: State, sphere: Sphere, p: Properties) -> Expr:
    """j = −F c_max (R / 3) ∂x̄/∂t: what crosses a particle's surface is what it loses."""
    mean = sum(float(w) * each for w, each in zip(sphere.weights, rate.particle, strict=True))
    return -FARADAY * p.max_concentration * p.radius / 3 * mean


def kinetics(u: State, current: Expr, p: Properties) -> Expr:
    """φs − φe − U(x) − 2 (RT/F) asinh(j / 2j₀), with j₀ = F K √((c / c₀) x (1 − x))"""
    x, thermal = u.particle[-1], p.thermal_voltage
    solid = u.electronic + p.is_positive * u.voltage
    electrolyte = u.ionic + 2 * thermal * (1 - p.transference) * p.log_activity(u.salt)
    exchange = FARADAY * p.rate_constant * sqrt(u.salt * x * (1 - x))
    return solid - electrolyte - p.open_circuit(x) - 2 * thermal * asinh(current / (2 * exchange))


def diffusion(u: State, rate: State, sphere: Sphere, p: Properties) -> list[Expr]:
    """∂x/∂t − ∇·(D(x) ∇x) in a particle, at each of its inner nodes."""
    fluxes = [
        float(weight)
        * law(x)
        * sum(float(g) * each for g, each in zip(row, u.particle, strict=True))
        for weight, law, x, row in zip(
            sphere.weights, p.diffusivities, u.particle, sphere.slopes, strict=True
        )
    ]
    return [
        change
        + sum(float(g / weight) * f for g, f in zip(column, fluxes, strict=True)) / p.radius**2
        for change, weight, column in zip(
            rate.particle[:-1], sphere.weights, sphere.slopes.T, strict=False
        )
    ]


def source(u: State, rate: State, density: Expr, sphere: Sphere, p: Properties) -> list[Expr]:
    """The terms without gradients, in the order of the state, and last the charging current.

    F c₀ ε ∂c/∂t − (1 − t₊) a j for the salt, −a j for the ions and a j for the electrons.
    """
    current = surface_current(rate, sphere, p)
    reaction = p.thickness * density * p.area * current
    porosity = 1 - density * (1 - p.porosity)
    storage = FARADAY * p.concentration * p.thickness * porosity * rate.salt
    balances = [storage - (1 - p.transference) * reaction, -reaction, reaction]
    local = [*diffusion(u, rate, sphere, p), kinetics(u, current, p)]
    return [*balances, *local, p.is_positive * reaction]
