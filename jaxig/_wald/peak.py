"""The density seen from its peak, the form that envelopes are built on.

With d = log(x / peak) and E(d) = e^d - 1 - d, the log-density less its maximum is

    -A (E(d) + E(-d)) - power E(-d)

where `power` is 3/2 for the density of X and 1/2 for that of log X. It is concave in d.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxig._base.elementary import eps, huge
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


def log_height(d: Array, sharpness: Array, power: float) -> Array:
    reach = 0.9 * math.log(huge(d))
    drop, growth = jnp.expm1(jnp.minimum(-d, reach)), jnp.exp(jnp.clip(d, -reach, reach))
    return -(sharpness * drop) * (drop * growth) - power * (drop + d)


def log_slope(d: Array, sharpness: Array, power: float) -> Array:
    return jnp.expm1(-d) * (sharpness * (1 + jnp.exp(d)) + power)
