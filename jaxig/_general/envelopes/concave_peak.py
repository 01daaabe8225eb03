"""A log-density that is concave in d = log(x / peak), the form that envelopes are built on.

With E(d) = e^d - 1 - d, the log-density less its maximum is

    -sharpness (E(d) + E(-d)) - power E(-d)

The inverse Gaussian and the generalised inverse Gaussian both have this form.
"""

import math

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import huge
from jaxig._base.special.elementary import exp, exp_remainder_over_square, log1p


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
    """e^d, expm1(-d) and E(-d), from one exponential. It is capped, as sharpness may be 0."""
    reach = 0.9 * math.log(huge(d))
    growth, small, near = exp(jnp.clip(d, -reach, reach)), jnp.abs(d) < 1, jnp.clip(d, -2, 2)
    series, far = near * near * exp_remainder_over_square(-near), 1 / growth - 1
    return growth, jnp.where(small, series - d, far), jnp.where(small, series, far + d)
