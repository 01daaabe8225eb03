"""The density of a first passage time."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.autodiff.partials import Linearised, closed_form
from jaxig._related.first_passage import varying_start
from jaxig._related.first_passage.law import locate, running
from jaxig._wald.density import density_at, log_levy_factor


def density(
    x: Array,
    drift: Array,
    boundary: Array,
    shift: Array,
    start_range: Array | None = None,
    *,
    in_logs: bool,
) -> Array:
    if start_range is None:
        return _from_zero(x, drift, boundary, shift, in_logs=in_logs)
    return varying_start.density(x, drift, boundary, shift, start_range, in_logs)


@functools.partial(jax.jit, static_argnames="in_logs", inline=True)  # traced once
def _linearise(x: Array, drift: Array, boundary: Array, shift: Array, in_logs: bool) -> Linearised:
    inside, t = running(x - shift)
    distance = boundary - drift * t  # from the mean path to the boundary
    speed = divide(distance, t)
    by_time = speed * (speed / 2 + drift) - 1.5 / t
    partials = [by_time, distance, 1 / boundary - speed, -by_time]
    if in_logs:
        value = log_levy_factor(t, boundary, 1) - speed / 2 * distance
        return Linearised(jnp.where(inside, value, -jnp.inf), partials, inside)

    s, _, a = locate(t, drift, boundary)
    value = jnp.where(inside, density_at(t, s, a), 0)
    return Linearised(value, [value * jnp.where(value > 0, p, 0) for p in partials], inside)


@closed_form(_linearise)
def _from_zero(x: Array, drift: Array, boundary: Array, shift: Array, in_logs: bool) -> Array:
    return _linearise(x, drift, boundary, shift, in_logs=in_logs).value
