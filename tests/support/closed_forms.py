"""Exact solutions for a uniform slab."""

import numpy as np

import poretop
from helpers import FULL_CONTACTS

BRUGGEMAN = 0.5**1.5


def newman_tobias(kappa, sigma, rate):
    """The resistance of a unit slab with linear kinetics (Newman and Tobias, 1962)."""
    nu = np.sqrt(rate * (1 / kappa + 1 / sigma))
    spread = (2 + (sigma / kappa + kappa / sigma) * np.cosh(nu)) / (nu * np.sinh(nu))
    return (1 + spread) / (kappa + sigma)


def ramp_response(kappa, xi):
    """Stored and lost energy of a unit slab with a perfect solid conductor, by Fourier series."""
    k = (np.arange(4000) + 0.5) * np.pi
    rate, end = kappa * k**2, 1 / xi
    # The lag behind the ramp is Σ a(t) cos(k y), with a = a∞ (1 − exp(−rate t)).
    settled = 2 * xi * np.sin(k) / (k * rate)
    lag = settled * -np.expm1(-rate * end)
    stored = (1 - 2 * np.sum(lag * np.sin(k) / k) + np.sum(lag**2) / 2) / 2
    transient = end + 2 * np.expm1(-rate * end) / rate - np.expm1(-2 * rate * end) / (2 * rate)
    return stored, np.sum(rate * settled**2 * transient) / 2


def slab(size, dimension=2, **keys):
    return poretop.make_case(
        **keys, geometry=FULL_CONTACTS, mesh={"size": size, "dimension": dimension}
    )


def order(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(np.abs(errors)), 1)[0]


SLOW = 0.02 * BRUGGEMAN  # the ionic conductivity with the modified correlation
