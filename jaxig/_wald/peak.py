"""The density seen from its peak, the form that envelopes are built on.

With d = log(x / peak) and E(d) = e^d - 1 - d, the log-density less its maximum is

    -A (E(d) + E(-d)) - power E(-d)

where `power` is 3/2 for the density of X and 1/2 for that of log X. It is concave in d. The
generalised inverse Gaussian has the same form, with any power.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxig._base.elementary import eps, exp, exp_remainder_over_square, huge, log1p
from jaxig._wald.law import standardise

OF_X, OF_LOG_X = 1.5, 0.5


class Peak(NamedTuple):
    location: Array
    sharpness: Array  # A
    phi: Array


def find_peak(mu: Array, lam: Array, power: float) -> Peak:
    unit, inverse_mu, inverse_lam = standardise(mu, lam)
    divisor = power * inverse_lam + jnp.sqrt(inverse_mu**2 + (power * inverse_lam) ** 2)
    # A narrower law rounds to a point mass all the same.
    phi = inverse_mu / jnp.maximum(inverse_lam, eps(mu) ** 3)
    location = jnp.where(inverse_lam > 0, unit / divisor, unit)  # a GPU may round even sqrt(1)
    return Peak(location, phi * inverse_mu / (2 * divisor), phi)


def log_height(d: Array, sharpness: Array, power: Array | float) -> Array:
    growth, drop, remainder = exponentials(d)
    return -(sharpness * drop) * (drop * growth) - power * remainder


def log_slope(d: Array, sharpness: Array, power: Array | float) -> Array:
    growth, drop, _ = exponentials(d)
    return drop * (sharpness * (1 + growth) + power)


def distance_to_fall(fall: Array | float, ahead: Array, behind: Array) -> Array:
    """A t at which ahead E(t) + behind E(-t) is at least `fall`, and at most a few times that."""
    # The two quotients differ, or XLA would store them for the distance on the other side.
    steep, gentle = fall / ahead, 2 * fall / behind
    by_ahead = log1p(steep + jnp.sqrt(2 * steep))
    by_behind = gentle / 2 + jnp.minimum(jnp.sqrt(gentle), 1)
    return jnp.minimum(jnp.minimum(by_ahead, by_behind), jnp.sqrt(jnp.maximum(steep, gentle / 2)))


def exponentials(d: Array) -> tuple[Array, Array, Array]:
    """e^d, expm1(-d) and E(-d), from one exponential. It is capped, since A may be 0."""
    reach = 0.9 * math.log(huge(d))
    growth, small, near = exp(jnp.clip(d, -reach, reach)), jnp.abs(d) < 1, jnp.clip(d, -2, 2)
    series, far = near * near * exp_remainder_over_square(-near), 1 / growth - 1
    return growth, jnp.where(small, series - d, far), jnp.where(small, series, far + d)
