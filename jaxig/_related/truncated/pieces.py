"""An interval cut at a point, with both pieces measured as in `_wald/interval.py`."""

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import ceiling, tiny
from jaxig._base.arrays.shapes import to_rank
from jaxig._wald.interval import mass


def masses_either_side(
    x: Array, mu: Array, lam: Array, low: Array, high: Array, pivot: Array
) -> tuple[Array, Array, Array]:
    """The interval cut at x: the mass of the piece without the pivot, and of the piece with it.

    So that the first never underflows, it has a pivot of its own at x, which is returned last.
    """
    is_upper, at_x = x > pivot, lax.stop_gradient(jnp.clip(x, tiny(x), ceiling(x)))
    low, x, high, at_x, pivot = jnp.broadcast_arrays(low, x, high, at_x, pivot)
    starts = jnp.stack([jnp.where(is_upper, x, low), jnp.where(is_upper, low, x)])
    stops = jnp.stack([jnp.where(is_upper, high, x), jnp.where(is_upper, x, high)])
    params = to_rank(mu, starts.ndim), to_rank(lam, starts.ndim)
    outer, inner = mass(*params, starts, stops, jnp.stack([at_x, pivot]))
    return outer, inner, at_x


def in_range(x: Array, pivot: Array) -> Array:
    """Whether x can be measured in units of the pivot. It is False at 0 and at inf."""
    ratio = x * (1 / pivot)
    return (ratio >= tiny(x)) & (ratio < jnp.inf)
