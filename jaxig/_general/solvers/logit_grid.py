"""Quantiles at equal steps of logit(u), over every uniform that can be drawn, and between them."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.random.bits import Uniform
from jaxig._base.special.elementary import log
from jaxig._base.xla.fusion import in_one_pass, store_on_cpu
from jaxig._base.xla.lookup import look_up_moving


def reach(dtype: np.dtype) -> float:
    """The logit of the most extreme uniform."""
    return (8 * dtype.itemsize + 1) * math.log(2)


def levels(intervals: int, dtype: np.dtype, beyond: int = 0) -> Uniform:
    """The ends of an even number of intervals, and some more steps `beyond` them on each side."""
    logit = reach(dtype) * (2 * np.arange(-beyond, intervals + 1 + beyond) / intervals - 1)
    return Uniform(jnp.asarray(1 / (1 + np.exp(abs(logit))), dtype), jnp.asarray(logit > 0))


def knot_levels(intervals: int, dtype: np.dtype) -> Uniform:
    """Where `interpolate` needs the quantiles."""
    return levels(intervals, dtype, beyond=1)


def interpolate(knots: Array, u: Uniform) -> Array:
    """The cubic through the four nearest knots, kept between the middle two."""
    half = (len(knots) - 3) // 2
    # From the middle, where digits matter most. `u.logit` would take two logs.
    steps = log(in_one_pass(lambda tail: (1 - tail) / tail, u.tail)) * (half / reach(knots.dtype))
    position = store_on_cpu(jnp.where(u.is_upper, steps, -steps))
    whole = jnp.clip(jnp.floor(position), -half, half - 1)
    index, t = whole.astype(jnp.int32) + half, position - whole
    before, left, right, after = (look_up_moving(knots[offset:], index) for offset in range(4))
    bend = (2 - t) * (before - left + (right - left)) + (1 + t) * (left - right + (after - right))
    return jnp.clip(left + t * (right - left) - t * (1 - t) * bend / 6, left, right)
