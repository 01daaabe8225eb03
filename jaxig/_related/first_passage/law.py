"""The parameters of a first passage time, and the inverse Gaussian distribution that they imply."""

import functools
import operator

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import tiny
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.calls.domains import (
    FINITE,
    NON_NEGATIVE,
    POSITIVE_FINITE,
    Argument,
    Constraint,
    Domain,
    jointly,
)
from jaxig._wald.law import Point, point_at


def law(
    drift: ArrayLike,
    boundary: ArrayLike,
    shift: ArrayLike,
    start_range: ArrayLike | None = None,
    shifts: Domain = FINITE,
) -> tuple[Argument, ...]:
    if start_range is None:
        return FINITE(drift=drift), POSITIVE_FINITE(boundary=boundary), shifts(shift=shift)
    others = _with_varying_start(shifts)(boundary=boundary, shift=shift, start_range=start_range)
    return FINITE(drift=drift), others


@functools.cache
def _with_varying_start(shifts: Domain) -> Domain:
    rules = [
        POSITIVE_FINITE.constraint("boundary"),
        shifts.constraint("shift"),
        NON_NEGATIVE.constraint("start_range"),
        Constraint(("start_range", "boundary"), "in order, start_range < boundary", operator.lt),
    ]
    return jointly({"boundary": 1.0, "shift": 0.0, "start_range": 0.5}, rules)


def running(t: Array) -> tuple[Array, Array]:
    """Where the time since the shift is positive and finite, and that time made harmless."""
    inside = (t >= tiny(t)) & (t < jnp.inf)
    return inside, jnp.where(inside, t, 1)


def locate(t: Array, drift: Array, boundary: Array) -> Point:
    root = jnp.sqrt(t)
    return point_at(divide(boundary, root), drift * root)


def given_arrival(drift: Array, boundary: Array) -> tuple[Array, Array, Array]:
    """mu, lam and the log-probability of ever arriving, as constants."""
    drift, boundary = lax.stop_gradient((drift, boundary))
    mu, lam = (jnp.maximum(v, tiny(v)) for v in (boundary / jnp.abs(drift), boundary**2))
    return mu, lam, 2 * (boundary * jnp.minimum(drift, 0))
