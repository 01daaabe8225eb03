"""Frequency weights, along the last axis. An observation of weight 0 must change nothing."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import huge
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.calls.conversion import as_array, as_given

_NEAR = 2.0**20
_MAX_EXPONENT = 40  # of 2, within which weights add up and divide safely in float32


def into_range(weights: ArrayLike, axis: int) -> tuple[ArrayLike, np.ndarray | None]:
    """Weights on the host, and the powers of two that were divided out of each data set's, if any.

    The axis of the observations is counted from the end.
    """
    given = as_array("weights", weights)
    if isinstance(given, Array) or given.dtype.kind != "f":
        return weights, None
    array = given.reshape((1,) * (-axis - given.ndim) + given.shape)
    top = array.max(axis, keepdims=True, initial=0, where=np.isfinite(array))
    power = np.frexp(top.astype(np.float64))[1] // 2 * 2  # even, for the root in a standard error
    exponents = power - np.clip(power, -_MAX_EXPONENT, _MAX_EXPONENT)
    if not exponents.any() or (array < 0).any():
        return weights, None
    return as_given(weights, np.ldexp(array, -exponents)), exponents.squeeze(axis)


def is_in_range(weights: Array) -> Array:
    """For each data set, whether its weights can be added up without overflow or underflow."""
    top, limit = weights.max(axis=-1), huge(weights) ** 0.45
    return (top == 0) | (top > 1 / limit) & (top < limit)


def shares_of(weights: Array) -> Array:
    total = weights.sum(axis=-1, keepdims=True)
    return divide(weights, jnp.where(total > 0, total, 1))


def extremes(x: Array, counted: Array) -> tuple[Array, Array]:
    """The least and the greatest x of those that are `counted`, as constants."""
    x = lax.stop_gradient(x)
    return x.min(-1, initial=jnp.inf, where=counted), x.max(-1, initial=-jnp.inf, where=counted)


def quantiles_of(x: Array, weights: Array, probabilities: Array) -> Array:
    """For vectors, as constants. Each is the least x up to which lies that share of the weight."""
    ordered, shares = lax.sort(lax.stop_gradient((x, shares_of(weights))), num_keys=1)
    reached = (jnp.cumsum(shares)[None] >= probabilities[:, None]) & (shares > 0)[None]
    return jnp.where(reached, ordered[None], jnp.inf).min(axis=1)


def find_weightless_outliers(x: Array, weights: Array) -> tuple[Array, Array]:
    """Observations of weight 0 whose terms could overflow, and a positive value to put there.

    x is a distance from some origin, and they are those that lie 2^20 times nearer or further than
    any that counts. The others stay, since an estimate has a derivative in their weights.
    """
    least, greatest = (end[..., None] for end in extremes(x, (weights > 0) & (x > 0)))
    near = (x > least / _NEAR) & (x / _NEAR < greatest)
    return (weights == 0) & ~near, jnp.where(greatest > 0, greatest, 1)


def weighted_sum(weights: Array, terms: Array) -> Array:
    return (weights * jnp.where((weights > 0) | jnp.isfinite(terms), terms, 0)).sum(axis=-1)
