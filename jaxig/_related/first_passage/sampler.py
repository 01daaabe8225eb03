"""Draws of a first passage time, from those of the inverse Gaussian."""

import functools

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import is_single
from jaxig._base.arrays.types import Shape
from jaxig._base.random import bits
from jaxig._base.special.elementary import expm1
from jaxig._related.first_passage.law import given_arrival
from jaxig._related.first_passage.quantile import follow
from jaxig._wald import transform


def sample(
    key: Array,
    shape: Shape,
    drift: Array,
    boundary: Array,
    shift: Array,
    start_range: Array | None = None,
) -> Array:
    t, distance = arrival(key, shape, drift, boundary, start_range)
    return shift + follow(t, drift, distance, jnp.zeros((), t.dtype))


def arrival(
    key: Array, shape: Shape, drift: Array, boundary: Array, start_range: Array | None = None
) -> tuple[Array, Array]:
    """A draw of the time, as a constant, and of the distance from the start to the boundary."""
    distance = boundary
    if start_range is not None:
        share = bits.uniform(bits.fold_in(key, 0), shape, drift.dtype).value
        distance = (boundary - start_range) + start_range * share
    # The series of float64 make the kernel too long for `in_pairs`.
    time = functools.partial(bits.in_pairs, _time) if is_single(drift) else _time
    return time(key, shape, *lax.stop_gradient((drift, distance))), distance


def _time(key: Array, shape: Shape, drift: Array, distance: Array) -> Array:
    mu, lam, log_reach = given_arrival(drift, distance)
    # A path arrives if u is below the chance of that, and the same u then chooses the root.
    square, u = transform.noise(key, shape, mu.dtype)
    room = jnp.where(u.is_upper, u.tail + expm1(log_reach), jnp.exp(log_reach) - u.tail)
    t = transform.root_given(*square, u.value, room, mu, lam).x
    return jnp.where(room > 0, t, jnp.inf)
