"""Cheng's (1984) direct conditional sampler, arranged as a tree of depth log n.

The dispersion is shared out among the n - 1 splits that turn one group of n into n groups of one.
Each split is a small transform with two roots.
"""

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import ceiling, huge
from jaxig._base.arrays.shapes import to_rank
from jaxig._base.arrays.types import Shape
from jaxig._base.random import bits
from jaxig._base.random.normal import squared_normal
from jaxig._base.xla.fusion import compute_once
from jaxig._wald.transform import root_ratio


def sample(key: Array, shape: Shape, spread: Array, n: int) -> Array:
    """Data sets with mean 1 and dispersion `spread`."""
    magnitude, choice = bits.uniforms(key, (*shape, n - 1), spread.dtype, 2)
    squares, choices = compute_once(squared_normal(magnitude)), compute_once(choice.logit)
    total = to_rank(jnp.minimum(n * spread, huge(spread))[..., None], squares.ndim)
    shares = compute_once(squares / squares.sum(axis=-1, keepdims=True) * total)

    means = jnp.ones((*shape, 1), spread.dtype)
    for level in reversed(range((n - 1).bit_length())):
        # The new groups have `size` members, except the last, which takes what is left.
        size, groups = 2**level, means.shape[-1]
        splits = -(-n // size) - groups
        starts = 2 * size * jnp.arange(splits)
        others = to_rank(jnp.minimum(size, n - size - starts).astype(means.dtype), means.ndim)
        used = slice(groups - 1, groups - 1 + splits)
        halves = _split(means[..., :splits], size, others, shares[..., used], choices[..., used])
        means = jnp.concatenate([halves.reshape(*shape, 2 * splits), means[..., splits:]], axis=-1)
    return means


def _split(mean: Array, i: int, j: Array, share: Array, logit: Array) -> Array:
    """The means of groups of i and j members, whose difference accounts for `share`."""
    w = jnp.minimum(share * mean * ((i + j) / (2 * i * j)), ceiling(mean))
    one = 1 / jnp.maximum(w, 1)
    t = one / root_ratio(w * one, one)  # the smaller mean over the larger
    first_is_larger, second_is_larger = i + j * t, i * t + j
    first_is_smaller = compute_once(jnp.exp(logit) * first_is_larger < second_is_larger)
    larger = mean * ((i + j) / jnp.where(first_is_smaller, second_is_larger, first_is_larger))
    larger = jnp.where(w > 0, larger, mean)  # on a GPU, n / n need not be 1
    factors = jnp.where(first_is_smaller, t, 1), jnp.where(first_is_smaller, 1, t)
    return larger[..., None] * jnp.stack(factors, axis=-1)
