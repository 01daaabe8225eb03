"""The chance of no response by a deadline, in a program that is short enough for a fit.

A fit needs second derivatives, and those of `tails.py` take minutes to compile. Here the chance is
an integral over where the path stands at the deadline. Without boundaries that place is normal, and
the chance that the path kept inside on its way there is free of the drift. So the drift's variance
enters in closed form, and smoothly at 0. The log has a small absolute error, as a fit needs.
"""

import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import eps, is_single
from jaxig._base.arrays.placement import cpu_is_default
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.special.elementary import SQRT_2PI, log
from jaxig._base.special.quadrature import gauss_legendre
from jaxig._base.xla.fusion import add_rows
from jaxig._base.xla.worklist import State, update_gathered

_LATE = 0.25  # the time from which the sine series is used


def log_survival(u: Array, nu: Array, start: Array, nu_variance: Array, wanted: Array) -> Array:
    """In the unit interval, for vectors. Where not `wanted` it is 0, and costs a CPU nothing."""
    return _where_wanted(*jnp.broadcast_arrays(u, nu, start, nu_variance), wanted)


@forward_partials(locations=(1, 3))
def _where_wanted(u: Array, nu: Array, start: Array, nu_variance: Array, wanted: Array) -> Array:
    def update(_: Any, __: Any, ___: State, inputs: Sequence[Array]) -> State:
        return (_integrate(*(array[None] for array in inputs)),)

    inputs = u, nu, start, nu_variance
    if cpu_is_default():
        return update_gathered(wanted, update, (jnp.zeros_like(u),), inputs)[0]
    return jnp.where(wanted, _integrate(*(jnp.where(wanted, v, 0.5)[None] for v in inputs)), 0)


def _integrate(u: Array, nu: Array, start: Array, nu_variance: Array) -> Array:
    """By Gauss-Legendre, over the places where the normal density counts. Each input is a row."""
    rule = gauss_legendre(24 if is_single(u) else 48)
    nodes, weights = (column.astype(u.dtype)[:, None] for column in rule)
    mean, deviation = start + nu * u, jnp.sqrt(u * (1 + nu_variance * u))
    least = lax.stop_gradient((jnp.clip(mean, 0, 1) - mean) / deviation)
    reach = deviation * jnp.sqrt(least * least - 2 * math.log(eps(u) / 64))
    low, high = lax.stop_gradient((jnp.maximum(mean - reach, 0), jnp.minimum(mean + reach, 1)))
    x = low + (high - low) * nodes

    deviate = (x - mean) / deviation
    terms = weights * jnp.exp((least - deviate) * (least + deviate) / 2) * _kept_inside(u, start, x)
    total = terms.sum(axis=0, keepdims=True) * (high - low) / (SQRT_2PI * deviation)
    return (log(total) - least * least / 2 - jnp.where(u > _LATE, math.pi**2 / 2 * u, 0))[0]


def _kept_inside(u: Array, start: Array, x: Array) -> Array:
    """The chance for a path from `start` to x. At late times it leaves out exp(-pi^2 u / 2)."""
    late, most = u > _LATE, 1 if is_single(u) else 2
    u_, start_, x_ = u[None], start[None], x[None]  # with an axis for the terms
    k = np.arange(-most, most + 1, dtype=u.dtype)[:, None, None]
    images = jnp.exp(-2 / u_ * k * (k + x_ - start_)) - jnp.exp(-2 / u_ * (k + start_) * (k + x_))
    last = jnp.exp(-2 / u * (1 + most - start) * (1 + most - x))
    waves = math.pi * (k + most + 1)
    sines = (
        jnp.exp((math.pi**2 - waves**2) / 2 * u_) * jnp.sin(waves * start_) * jnp.sin(waves * x_)
    )
    over_free = 2 * SQRT_2PI * jnp.sqrt(u) * jnp.exp(jnp.where(late, 0.5 / u, 0) * (x - start) ** 2)
    return jnp.where(late, over_free * add_rows(sines), add_rows(images) - last)
