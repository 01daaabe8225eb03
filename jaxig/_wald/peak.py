"""The inverse Gaussian in the form of `_general/envelopes/concave_peak.py`.

Its `power` is 3/2 for the density of X, and 1/2 for that of log X.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import eps
from jaxig._wald.law import standardise

OF_X, OF_LOG_X = 1.5, 0.5


class Peak(NamedTuple):
    location: Array
    sharpness: Array
    phi: Array


def find_peak(mu: Array, lam: Array, power: float) -> Peak:
    unit, inverse_mu, inverse_lam = standardise(mu, lam)
    divisor = power * inverse_lam + jnp.sqrt(inverse_mu**2 + (power * inverse_lam) ** 2)
    # A narrower law rounds to a point mass all the same.
    phi = inverse_mu / jnp.maximum(inverse_lam, eps(mu) ** 3)
    location = jnp.where(inverse_lam > 0, unit / divisor, unit)  # a GPU may round even sqrt(1)
    return Peak(location, phi * inverse_mu / (2 * divisor), phi)
