"""The chance of the upper boundary, and the mean time. Both are smooth through zero drift."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.shapes import to_rank
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.autodiff.overflow import SharedScale, with_scaled_cotangents
from jaxig._base.special.elementary import exp_remainder_over_square
from jaxig._related.wiener import over_times
from jaxig._related.wiener.law import Diffusion, mean_exp, nearer_end, scaled_drift
from jaxig._related.wiener.over_starts import side_of
from jaxig._related.wiener.tails import log_tail


def upper_probability(law: Diffusion) -> Array:
    if not law.scaled().has_spread:
        return _fixed_probability(law.drift, law.boundary, law.start)
    end, upper = (jnp.asarray(value, law.drift.dtype) for value in (jnp.inf, 1))
    return jnp.exp(log_tail(end, upper, law, after=False))


@with_scaled_cotangents
def mean(law: Diffusion) -> Array:
    shift = law.shift if law.shift_range is None else law.shift + law.shift_range / 2
    scaled = law._replace(shift_range=None).scaled()
    if not scaled.has_spread:
        return shift + _fixed_mean(law.drift, law.boundary, law.start)
    upper = jnp.arange(2).reshape(2, *[1] * max(v.ndim for v in jax.tree.leaves(scaled))) > 0
    scaled = jax.tree.map(lambda v: to_rank(v, upper.ndim), scaled)
    u = over_times.first_moment(side_of(scaled, upper)).sum(axis=0)
    return shift + law.boundary * u * law.boundary


def _fixed_probability(drift: Array, boundary: Array, start: Array) -> Array:
    nu = scaled_drift(drift, SharedScale.of(boundary))
    rate, against = jnp.where(nu < 0, 2 * nu, -2 * nu), jnp.where(nu < 0, 2 * nu, 0)
    # Where the drift is strong, the chance is nearly 1 and its derivatives need this form.
    strong = rate * start < -1
    ends = (jnp.exp(jnp.where(strong, power, -1)) for power in (rate * start, rate))
    ratio = jnp.where(
        strong,
        divide(*(1 - end for end in ends)),
        start * divide(mean_exp(rate * start), mean_exp(rate)),
    )
    return ratio * jnp.exp(against * (1 - start))


def _fixed_mean(drift: Array, boundary: Array, start: Array) -> Array:
    """boundary (P - start) / drift, mirrored so that P and the start are not both near 1."""
    mirrored, edge = nearer_end(start)
    drift = jnp.where(mirrored, -drift, drift)
    rate = -2 * scaled_drift(drift, SharedScale.of(boundary))
    weak = jnp.abs(rate) < 1
    gain = _fixed_probability(drift, boundary, edge) - edge
    rate = jnp.where(weak, rate, 0)
    bend = exp_remainder_over_square(rate) - edge * exp_remainder_over_square(rate * edge)
    by_series = 2 * boundary * edge * bend / mean_exp(rate)
    return boundary * jnp.where(weak, by_series, divide(gain, jnp.where(weak, 1, drift)))
