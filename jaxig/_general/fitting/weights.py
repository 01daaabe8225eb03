"""Frequency weights, along the last axis. An observation of weight 0 must change nothing."""

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.autodiff.arithmetic import divide

_NEAR = 2.0**20


def shares_of(weights: Array) -> Array:
    total = weights.sum(axis=-1, keepdims=True)
    return divide(weights, jnp.where(total > 0, total, 1))


def extremes(x: Array, counted: Array) -> tuple[Array, Array]:
    """The least and the greatest x of those that are `counted`, as constants."""
    x = lax.stop_gradient(x)
    return x.min(-1, initial=jnp.inf, where=counted), x.max(-1, initial=-jnp.inf, where=counted)


def quantiles_of(x: Array, weights: Array, levels: Array) -> Array:
    """For vectors, as constants. Each is the least x up to which lies that share of the weight."""
    ordered, shares = lax.sort(lax.stop_gradient((x, shares_of(weights))), num_keys=1)
    reached = (jnp.cumsum(shares)[None] >= levels[:, None]) & (shares > 0)[None]
    return jnp.where(reached, ordered[None], jnp.inf).min(axis=1)


def find_strays(x: Array, weights: Array) -> tuple[Array, Array]:
    """Observations of weight 0 whose terms could overflow, and a positive value to put there.

    x is a distance from some origin, and they are those that lie 2^20 times nearer or further than
    any that counts. The others stay, since an estimate has a derivative in their weights.
    """
    least, greatest = (end[..., None] for end in extremes(x, (weights > 0) & (x > 0)))
    near = (x > least / _NEAR) & (x / _NEAR < greatest)
    return (weights == 0) & ~near, jnp.where(greatest > 0, greatest, 1)


def weighted_sum(weights: Array, terms: Array) -> Array:
    return (weights * jnp.where((weights > 0) | jnp.isfinite(terms), terms, 0)).sum(axis=-1)
