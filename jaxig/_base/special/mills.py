"""Mills' ratio of the standard normal distribution, and its derivatives."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpy.polynomial import Polynomial

from jaxig._base.special import coefficients
from jaxig._base.special.coefficients import MILLS_CENTRE, MILLS_POLE
from jaxig._base.special.elementary import polynomial

_U = Polynomial([MILLS_CENTRE, 1])


class MillsPair(NamedTuple):
    first: Array  # R(t1)
    second: Array  # R(t2)
    descent: Array  # (R(t1) - R(t2)) / (t2 - t1), which is G = -R' when the two meet


@jax.jit
def mills_pair(t1: Array, t2: Array) -> MillsPair:
    """Mills' ratio R(t) = N(-t) / n(t) at two points from -1/2 up, and its fall between them.

    R is a polynomial in u = pole / (t + pole). The divided difference of a polynomial has a
    Horner rule of its own, so the fall keeps every digit however close the points are.
    """
    u1, u2 = MILLS_POLE / (t1 + MILLS_POLE), MILLS_POLE / (t2 + MILLS_POLE)
    x1, x2 = u1 - MILLS_CENTRE, u2 - MILLS_CENTRE
    *lower, leading = coefficients.MILLS[t1.dtype.name]
    at_first, difference = jnp.full_like(x1, leading), jnp.zeros_like(x2)
    for coefficient in reversed(lower):
        difference = difference * x2 + at_first
        at_first = at_first * x1 + coefficient
    at_second = at_first + (u2 - u1) * difference
    descent = (at_first + u2 * difference) * u1 * u2 * (1 / MILLS_POLE)
    return MillsPair(u1 * at_first, u2 * at_second, descent)


def mills(t: Array) -> tuple[Array, Array]:
    """R(t) and G(t) = 1 - t R(t), each to full relative accuracy."""
    u, fitted, slope = _fit_at(t)
    x = u - MILLS_CENTRE
    return u * polynomial(fitted.coef, x), u * u * polynomial(slope.coef, x)


def mills_curvature(t: Array) -> Array:
    """-G'(t) = R(t) - t G(t), without the cancellation of that form."""
    u, _, slope = _fit_at(t)
    bend = (2 * slope + _U * slope.deriv()) / MILLS_POLE
    return u * u * u * polynomial(bend.coef, u - MILLS_CENTRE)


def _fit_at(t: Array) -> tuple[Array, Polynomial, Polynomial]:
    """u, and R / u and G / u^2 as polynomials in u less its centre."""
    fitted = Polynomial(coefficients.MILLS[t.dtype.name])
    return MILLS_POLE / (t + MILLS_POLE), fitted, (fitted * _U).deriv() / MILLS_POLE
