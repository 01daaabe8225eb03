"""The transform with multiple roots of Michael, Schucany and Haas (1976).

lam (X - mu)^2 / (mu^2 X) is a squared normal. Draw that, solve for X, and choose one of the two
roots, mu / r and mu r, the larger with probability 1 / (1 + r).
"""

import jax.numpy as jnp
from jax import Array

from jaxig._base import bits
from jaxig._base.arguments import Shape
from jaxig._base.normal import squared_normal_fraction
from jaxig._wald.law import standardise


def sample(key: Array, shape: Shape, mu: Array, lam: Array) -> Array:
    unit, inverse_mu, inverse_lam = standardise(mu, lam)
    magnitude, choice = bits.uniform_pair(key, shape, mu.dtype)
    top, bottom = squared_normal_fraction(magnitude)
    # w = z^2 / (2 phi) stays a fraction, so that one division serves the whole draw.
    one = inverse_mu * bottom
    r = root_ratio(top * (inverse_lam / 2), one)
    larger = choice.value * r < choice.complement * one
    x = jnp.where(larger, mu, unit) * (jnp.where(larger, r, bottom) / jnp.where(larger, one, r))
    return jnp.where(inverse_lam > 0, x, mu)  # on a GPU, r / r need not be 1


def root_ratio(w: Array, one: Array | float = 1.0) -> Array:
    """r = 1 + w + sqrt(w (w + 2)), with w and r both multiplied by `one`.

    With a factor phi in `one`, nothing overflows as phi goes to zero, and zero is the Levy law.
    """
    return one + w + jnp.sqrt(w * (w + 2 * one))
