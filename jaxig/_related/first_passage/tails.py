"""Both tails of a first passage time, from those of the inverse Gaussian with drift |v|.

The cdf is N(a) + Q, where Q = exp(2 s p) N(-b) counts the paths that have crossed and come back.
Its derivatives are 2 s Q in p, and 2 (p Q - n(a)) in s.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import tiny
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.autodiff.partials import Linearised, closed_form
from jaxig._base.special.coefficients import MILLS_LOWEST
from jaxig._base.special.elementary import SQRT_2PI, log_given_excess
from jaxig._base.special.mills import mills
from jaxig._related.first_passage import varying_start
from jaxig._related.first_passage.law import locate, running
from jaxig._wald.law import Point
from jaxig._wald.tails import smaller_tail


def probability(
    x: Array,
    drift: Array,
    boundary: Array,
    shift: Array,
    start_range: Array | None = None,
    *,
    upper: Array | bool,
    in_logs: bool,
) -> Array:
    law = drift, boundary, shift
    if start_range is not None:
        return varying_start.probability(x, *law, start_range, upper=upper, in_logs=in_logs)
    if isinstance(upper, bool):
        return _from_zero(x, *law, upper=upper, in_logs=in_logs)
    return _from_zero(x, *law, upper, in_logs=in_logs)  # keywords are static


class Parts(NamedTuple):
    """A tail, and the terms of the cdf's derivatives. In logs they are divided by the tail."""

    value: Array
    height: Array  # n(a)
    returned: Array  # Q
    remainder: Array  # n(a) - b Q
    times_s: Array  # where the three are multiplied by s, since they could overflow without it


@functools.partial(jax.jit, static_argnames="in_logs", inline=True)
def parts_at(point: Point, ended: Array, upper: Array, in_logs: bool) -> Parts:
    """At a point of any p, or in the limit of long times where it has `ended`."""
    (s, p, a), b = point, point.b
    away = p < 0
    given_arrival = smaller_tail(Point(s, jnp.where(away, -p, p), jnp.where(away, -b, a)))
    tail = given_arrival._replace(
        is_upper=given_arrival.is_upper | ended,
        exponent=jnp.where(ended, -jnp.inf, given_arrival.exponent),
        hazard=jnp.where(ended, 0, given_arrival.hazard),
    )
    log_reach = jnp.where(away, 2 * (s * p), 0)
    reach, normal = jnp.exp(log_reach), jnp.exp(tail.exponent) / SQRT_2PI

    arrived = reach * jnp.where(tail.is_upper, 1 - tail.value, tail.value)
    waiting = reach * jnp.where(tail.is_upper, tail.value, 1 - tail.value) - jnp.expm1(log_reach)
    value, scale, height = jnp.where(upper, waiting, arrived), reach, reach * normal
    times_s = jnp.asarray(False)
    if in_logs:
        mixed = away & upper  # of paths that never arrive and paths that are late
        waiting = jnp.where(mixed, jnp.maximum(waiting, tiny(s)), 1)
        value = jnp.where(
            mixed, log_given_excess(waiting, -arrived), log_reach + tail.log_on_side(upper)
        )
        scale = divide(jnp.where(mixed, reach, 1), jnp.where(mixed, waiting, 1 - tail.value))
        is_own = ~mixed & (tail.is_upper == upper)
        times_s = is_own & upper
        own = divide(tail.hazard, jnp.where(times_s, 1, jnp.maximum(s, tiny(s))))
        height = jnp.where(is_own, own, scale * normal)

    late = (b < MILLS_LOWEST) | ended
    ratio, descent = mills(jnp.where(late, jnp.abs(b), b))
    returned = jnp.where(late, scale - height * ratio, height * ratio)
    remainder = jnp.where(late, height - b * returned, height * descent)
    return Parts(value, height, returned, remainder, times_s)


def _linearise(
    x: Array, drift: Array, boundary: Array, shift: Array, upper: Array | bool, in_logs: bool
) -> Linearised:
    inside, t = running(x - shift)
    ended = x - shift == jnp.inf
    point = locate(t, drift, boundary)
    parts, root = parts_at(point, ended, jnp.asarray(upper), in_logs), jnp.sqrt(t)
    value, height, returned, remainder, times_s = parts
    by_time = jnp.where(times_s, 1, point.s) * height / t
    by_s = jnp.where(point.p < 0, point.p * returned - height, -remainder - point.s * returned)
    by_drift = 2 * jnp.where(times_s, root, boundary) * returned
    of_cdf = by_time, by_drift, 2 * divide(by_s, jnp.where(times_s, boundary, root)), -by_time

    before = jnp.where(upper, 0, -jnp.inf) if in_logs else jnp.asarray(upper, x.dtype)
    value = jnp.where(inside | ended, value, before)
    partials = [jnp.where(upper, -partial, partial) for partial in of_cdf]
    return Linearised(value, partials, inside | ended & (drift < 0))


@closed_form(_linearise)
def _from_zero(
    x: Array, drift: Array, boundary: Array, shift: Array, upper: Array | bool, in_logs: bool
) -> Array:
    return _linearise(x, drift, boundary, shift, upper, in_logs).value
