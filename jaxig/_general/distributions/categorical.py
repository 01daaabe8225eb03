"""Categorical draws, by inversion of a running total in integers.

A float32 total would round away the probability of one category in ten million. Integers lose
nothing as they add up. Among many categories, one word picks a block and another a place in it.
"""

from __future__ import annotations

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.placement import OutSharding, spans_devices
from jaxig._base.arrays.shapes import require_fixed
from jaxig._base.arrays.types import ArrayLike, Shape, ShapeLike
from jaxig._base.calls.arguments import check_axis, check_count_dtype
from jaxig._base.calls.conversion import as_array, scaled_on_host
from jaxig._base.calls.dispatch import draw
from jaxig._base.calls.domains import REAL, listed
from jaxig._base.random import bits
from jaxig._base.tracing import loops
from jaxig._base.xla.fusion import compute_once, store_on_cpu
from jaxig._base.xla.lookup import look_up
from jaxig._general.solvers.guide_table import count_below

_ONE_BLOCK = 2**14
_TOTAL = 2**31 - 2**16  # with room for the rounding of each category of a block
_MOST = 2**31 - 2**17  # logits, whose places are 32-bit integers


def categorical(
    key: Array,
    logits: ArrayLike,
    axis: int = -1,
    shape: ShapeLike = None,
    *,
    out_sharding: OutSharding = None,
) -> Array:
    """Indices drawn with replacement, with probabilities in proportion to `exp(logits)`.

    The arguments are those of `jax.random.categorical`, but time and memory grow with the draws
    plus the categories, and not with their product. Each probability is right to a relative 1e-5
    plus 2^-31, in any dtype. Among more than 16,384 categories, that absolute part is smaller.

    Args:
        key: A JAX random key.
        logits: Log-probabilities, up to a constant. One of -inf is never drawn.
        axis: The axis of `logits` that lists the categories.
        shape: The whole output shape. By default, that of `logits` without that axis.
        out_sharding: The layout of the result over devices, as in `jax.random`.

    Returns:
        Indices of the given shape. They are -1 where a logit is NaN, or all are -inf.

    Examples:
        Resample particles by their weights.

        >>> import jax
        >>> import jax.numpy as jnp
        >>> import jaxig
        >>> particles = jnp.linspace(0, 1, 100_000)
        >>> kept = jaxig.variates.categorical(jax.random.key(0), jnp.log(particles), shape=100_000)
        >>> print(f"{particles[kept].mean():.2f}")
        0.67
    """
    logits = as_array("logits", logits)
    require_fixed(logits.shape, "logits")
    if not logits.ndim or not logits.shape[check_axis(axis, logits.shape, 0)]:
        raise ValueError(f"logits must list one category or more, got shape {logits.shape}")
    if logits.size > _MOST:
        raise ValueError(f"logits must have under 2**31 entries, got shape {logits.shape}")
    last = axis % logits.ndim
    logits = logits.transpose(*(i for i in range(logits.ndim) if i != last), last)
    logits, _ = scaled_on_host(logits, in_logs=True)
    argument, integer = listed(REAL)(logits=logits), check_count_dtype(None)
    return draw(
        _indices, key, argument, shape=shape, dtype=None, out_sharding=out_sharding, integer=integer
    )


def _indices(key: Array, shape: Shape, logits: Array, integer: jnp.dtype) -> Array:
    words = [bits.word(key, shape)] if logits.shape[-1] <= _ONE_BLOCK else bits.words(key, shape, 2)
    pick = _pick_row_by_row if spans_devices(logits) else _pick
    return pick(lax.stop_gradient(logits), *words).astype(integer)


def _pick_row_by_row(logits: Array, *words: Array) -> Array:
    """For a mesh, on which an index into all the rows would move data between devices."""
    for axis, size in enumerate(logits.shape[:-1]):
        if size > 1:
            return jax.vmap(_pick_row_by_row, axis, axis)(logits, *words)
    return _pick(logits, *words)


def _pick(logits: Array, *words: Array) -> Array:
    *batch, count = logits.shape
    logits = logits.reshape(math.prod(batch), count)
    top = logits.max(axis=1, keepdims=True)
    weights = jnp.where(logits == top, 1, jnp.exp(logits - top))  # so that inf wins
    row = jnp.arange(len(logits), dtype=jnp.int32).reshape(batch)
    if count <= _ONE_BLOCK:
        index = _choose(weights, row, *words)
    else:
        width = math.isqrt(count - 1) + 1
        blocks = jnp.pad(weights, [(0, 0), (0, -count % width)]).reshape(len(logits), -1, width)
        block = _choose(blocks.sum(axis=2), row, words[0])
        within = _choose(blocks.reshape(-1, width), row * blocks.shape[1] + block, words[1])
        index = block * width + within
    return jnp.where(top.reshape(batch) > -jnp.inf, index, -1)


def _choose(weights: Array, row: Array, word: Array) -> Array:
    """The column that each random word picks in its row."""
    if not word.size:
        return word.astype(jnp.int32)
    count, totals = weights.shape[1], weights.sum(axis=1, keepdims=True)
    units = jnp.round(weights / jnp.where(totals > 0, totals, 1) * _TOTAL).astype(jnp.int32)
    ends = jnp.cumsum(compute_once(units), axis=1)
    target = _high_product(word, look_up(ends[:, -1], row).astype(jnp.uint32)).astype(jnp.int32)
    if len(ends) == 1:
        return count_below(ends[0] - 2**30, target + (1 - 2**30), 2.0**30)
    start, flat, target = row * count + jnp.zeros_like(target), ends.ravel(), store_on_cpu(target)
    steps = (count - 1).bit_length()

    def halve(number: Array, below: Array) -> Array:
        trial = jnp.minimum(below + (1 << steps - 1 - number), count)
        return jnp.where(look_up(flat, start + trial - 1) <= target, trial, below)

    return loops.repeat(steps, halve, jnp.zeros_like(target))


def _high_product(a: Array, b: Array) -> Array:
    """The upper 32 bits of the product of two words."""
    (a_high, a_low), (b_high, b_low) = ((word >> 16, word & 0xFFFF) for word in (a, b))
    middle = a_high * b_low + (a_low * b_low >> 16)
    return a_high * b_high + (middle >> 16) + (a_low * b_high + (middle & 0xFFFF) >> 16)
