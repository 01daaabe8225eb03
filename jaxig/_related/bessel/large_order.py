"""Debye's uniform expansion of K for large orders (DLMF 10.41)."""

import functools

import jax.numpy as jnp
from jax import Array
from numpy.polynomial import Polynomial

from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.special.elementary import polynomial


def debye_series(order: Array, rho: Array, terms: int) -> Array:
    """K(order, x) over its leading term, less 1, where rho = hypot(order, x)."""
    series, t_squared = jnp.zeros_like(rho), divide(order, rho) ** 2
    for coefficients in reversed(_debye_polynomials(terms)):
        series = -(polynomial(coefficients, t_squared) + series) / rho
    return series


@functools.cache
def _debye_polynomials(count: int) -> list[list[float]]:
    """u_j(t) / t^j as polynomials in t^2, from j = 1."""
    t, u, found = Polynomial([0, 1]), Polynomial([1]), []
    for j in range(1, count + 1):
        u = t**2 * (1 - t**2) * u.deriv() / 2 + ((1 - 5 * t**2) * u).integ() / 8
        found.append(u.coef[j::2].tolist())
    return found
