"""The chance of the upper boundary, and the mean time. Both are smooth through zero drift."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.elementary import divide, exp_remainder_over_square
from jaxig._related.wiener.law import nearer_end, scaled_drift


def upper_probability(drift: Array, boundary: Array, start: Array) -> Array:
    nu = scaled_drift(drift, boundary)
    rate, against = jnp.where(nu < 0, 2 * nu, -2 * nu), jnp.where(nu < 0, 2 * nu, 0)
    # Where the drift is strong, the chance is nearly 1 and its derivatives need this form.
    strong = rate * start < -1
    ends = (jnp.exp(jnp.where(strong, power, -1)) for power in (rate * start, rate))
    ratio = jnp.where(
        strong,
        divide(*(1 - end for end in ends)),
        start * divide(_mean_exp(rate * start), _mean_exp(rate)),
    )
    return ratio * jnp.exp(against * (1 - start))


def mean(drift: Array, boundary: Array, start: Array, shift: Array) -> Array:
    """boundary (P - start) / drift, mirrored so that P and the start are not both near 1."""
    mirrored, edge = nearer_end(start)
    drift = jnp.where(mirrored, -drift, drift)
    rate = -2 * scaled_drift(drift, boundary)
    weak = jnp.abs(rate) < 1
    gain = upper_probability(drift, boundary, edge) - edge
    rate = jnp.where(weak, rate, 0)
    bend = exp_remainder_over_square(rate) - edge * exp_remainder_over_square(rate * edge)
    by_series = 2 * boundary * edge * bend / _mean_exp(rate)
    return shift + boundary * jnp.where(weak, by_series, divide(gain, jnp.where(weak, 1, drift)))


def _mean_exp(x: Array) -> Array:
    """expm1(x) / x, for x up to 1."""
    near = x > -1
    small, large = jnp.where(near, x, 0), jnp.where(near, -1, x)
    return jnp.where(
        near, 1 + small * exp_remainder_over_square(small), divide(jnp.exp(large) - 1, large)
    )
