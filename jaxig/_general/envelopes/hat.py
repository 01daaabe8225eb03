"""A flat hat on a peak, with a tangent to the log-density on each side (Devroye 2014).

The log-density is concave in d, so the hat dominates wherever the tangents touch.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxig._general.envelopes.concave_peak import log_height, log_slope


class Hat(NamedTuple):
    """Its log is min(0, rise (d - left), fall (right - d))."""

    sharpness: Array
    power: Array | float
    left: Array
    right: Array
    rise: Array
    fall: Array

    def log_ratio(self, d: Array) -> Array:
        tangent = jnp.minimum(self.rise * (d - self.left), self.fall * (self.right - d))
        return log_height(d, self.sharpness, self.power) - jnp.minimum(tangent, 0)


def touching_at(below: Array, above: Array, sharpness: Array, power: Array | float) -> Hat:
    rise, fall = log_slope(below, sharpness, power), -log_slope(above, sharpness, power)
    left = below - log_height(below, sharpness, power) / rise
    right = above + log_height(above, sharpness, power) / fall
    return Hat(sharpness, power, left, right, rise, fall)
