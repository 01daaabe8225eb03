"""A table of quantiles at equal steps of logit(u), over every uniform that can be drawn."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import eps
from jaxig._base.random.bits import Uniform
from jaxig._base.special.elementary import log
from jaxig._base.xla.fusion import in_one_pass, store_on_cpu
from jaxig._base.xla.lookup import look_up_differentiable


class Misfit(NamedTuple):
    """At the probes of a table, with a row for each interval. All are probabilities."""

    tail: Array
    error: Array
    rounding: Array  # of x, which exact draws have too
    spacing: Array  # of the probes


def tabulate(quantile: Callable[[Uniform], Array], intervals: int, dtype: np.dtype) -> Array:
    """The knots for an even number of intervals, with one more at each end for the cubic."""
    u = _uniforms(np.arange(-1, intervals + 2) / intervals, dtype)
    knots = quantile(u)
    # A cdf that is only absolutely accurate has no quantiles near its ends. Stop at the last.
    finite = jnp.where(jnp.isfinite(knots), knots, jnp.nan)
    ends = jnp.where(u.is_upper, jnp.nanmax(finite), jnp.nanmin(finite))
    return jnp.where(jnp.isfinite(knots), knots, ends)


def find_misfit(
    knots: Array, residual: Callable[[Array, Uniform], tuple[Array, Array]], parts: int
) -> Misfit:
    """Cut each interval into equal parts. `residual(x, u)` gives cdf(x) - u, and the density."""
    intervals = len(knots) - 3
    shares = (np.arange(intervals)[:, None] + np.arange(1, parts) / parts) / intervals
    u = _uniforms(shares.ravel(), knots.dtype)
    x = interpolate(knots, u)
    error, density = residual(x, u)
    spacing = u.tail * (1 - u.tail) * (2 * _reach(knots.dtype) / (intervals * parts))
    fields = u.tail, jnp.abs(error), density * eps(x) * jnp.abs(x), spacing
    return Misfit(*(field.reshape(shares.shape) for field in fields))


def interpolate(knots: Array, u: Uniform) -> Array:
    """The cubic through the four nearest knots, kept between the middle two."""
    half = (len(knots) - 3) // 2
    # From the middle, where digits matter most. `u.logit` would take two logs.
    steps = log(in_one_pass(lambda tail: (1 - tail) / tail, u.tail)) * (half / _reach(knots.dtype))
    position = store_on_cpu(jnp.where(u.is_upper, steps, -steps))
    whole = jnp.clip(jnp.floor(position), -half, half - 1)
    index, t = whole.astype(jnp.int32) + half, position - whole
    before, left, right, after = (
        look_up_differentiable(knots[offset:], index) for offset in range(4)
    )
    bend = (2 - t) * (before - left + (right - left)) + (1 + t) * (left - right + (after - right))
    return jnp.clip(left + t * (right - left) - t * (1 - t) * bend / 6, left, right)


def _reach(dtype: np.dtype) -> float:
    """The logit of the most extreme uniform."""
    return (8 * dtype.itemsize + 1) * math.log(2)


def _uniforms(shares: np.ndarray, dtype: np.dtype) -> Uniform:
    """Those that lie these shares of the way along the table."""
    logit = _reach(dtype) * (2 * shares - 1)
    return Uniform(jnp.asarray(1 / (1 + np.exp(abs(logit))), dtype), jnp.asarray(logit > 0))
