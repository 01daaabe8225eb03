"""Summaries of a first passage time. Without a positive drift it has no finite moment."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.autodiff.arithmetic import divide
from jaxig._wald import moments


def mean(drift: Array, boundary: Array, shift: Array) -> Array:
    return jnp.where(drift > 0, shift + divide(boundary, jnp.where(drift > 0, drift, 1)), jnp.inf)


def variance(drift: Array, boundary: Array, shift: Array) -> Array:
    safe = jnp.where(drift > 0, drift, 1)
    value = divide(divide(divide(boundary, safe), safe), safe)
    return jnp.where(drift > 0, value, jnp.inf) + jnp.zeros_like(shift)


def entropy(drift: Array, boundary: Array, shift: Array) -> Array:
    """NaN for a negative drift, whose distribution has no density of mass 1."""
    mu = mean(drift, boundary, jnp.zeros_like(shift))
    return jnp.where(drift < 0, jnp.nan, moments.entropy(*jnp.broadcast_arrays(mu, boundary**2)))
