"""Inversion for a distribution on the integers."""

from __future__ import annotations

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.placement import where_alike
from jaxig._base.arrays.types import DTypeLike, Elementwise, ShapeLike
from jaxig._base.calls.arguments import (
    check,
    check_count,
    check_count_dtype,
    check_float_dtype,
    check_key,
    working_dtype,
)
from jaxig._base.calls.user_functions import run_compiled
from jaxig._base.random import bits
from jaxig._base.xla.fusion import store_on_cpu
from jaxig._base.xla.worklist import gathers, replacing_with, update_gathered
from jaxig._general.methods.cdf_checks import check_from_first
from jaxig._general.methods.truncation import from_first
from jaxig._general.methods.user_cdf import MANY, UserCdf, check_cdf
from jaxig._general.solvers.guide_table import count_below
from jaxig._general.solvers.roots import find_integer

_MOST_TABULATED, _DRAWS_PER_VALUE = 4096, 64


def discrete_inversion(
    key: Array,
    cdf: Elementwise,
    shape: ShapeLike = (),
    dtype: DTypeLike = None,
    *,
    first: int = 0,
    sf: Elementwise | None = None,
) -> Array:
    """Draws from a cdf on the integers from `first` up, with an end or none, in logarithmic time.

    Args:
        key: A JAX random key.
        cdf: `cdf(k)` is P(K <= k) for an integer array k, written with JAX.
        shape: The whole output shape.
        dtype: A signed integer dtype. By default, JAX's.
        first: The least value that can be drawn, which may be negative. The distribution is
            truncated there.
        sf: Optionally 1 - cdf, which resolves the upper tail as finely as the lower.

    Returns:
        Draws of the given shape. One is -1 if the functions give NaN, or if it lies beyond `dtype`.
        With a negative `first`, where -1 is a value, that mark is `first` - 1.
    """
    dtype, (_, _, shape) = check_count_dtype(dtype), check([], shape)
    given, first = check_cdf(cdf, sf), check_count("first", first, np.iinfo(dtype).min + 1)
    like = jax.eval_shape(given.cdf, jax.ShapeDtypeStruct(shape, dtype))
    precision = working_dtype(check_float_dtype(like.dtype))
    # Parameters that are larger than `shape` must not share its uniforms.
    u = bits.uniform(check_key(key), jnp.broadcast_shapes(shape, like.shape), precision)
    own = given.batch_shape(u.tail.shape, dtype)
    window = functools.partial(from_first, given, first, own, dtype, precision)
    sound = check_from_first(given, window, first, own, dtype)

    def invert(u: bits.Uniform) -> Array:
        k = _invert(given, window().signed_p(given, u), first, dtype)
        return where_alike(sound, k, _failed(first, dtype))

    return run_compiled(invert, u)


def _failed(first: int, dtype: np.dtype) -> Array:
    return jnp.asarray(min(first, 0) - 1, dtype)


def _invert(given: UserCdf, signed_p: Array, first: int, dtype: np.dtype) -> Array:
    signed_p = store_on_cpu(lax.stop_gradient(signed_p))
    if (
        gathers(signed_p)
        and signed_p.size >= MANY
        and (shared := given.if_shared(signed_p.shape, dtype))
    ):
        count = min(signed_p.size // _DRAWS_PER_VALUE, _MOST_TABULATED, np.iinfo(dtype).max - first)
        if count > 0:
            return lax.platform_dependent(
                cpu=lambda: _from_table(shared, signed_p, first, dtype, count),
                default=lambda: _search(given, signed_p, first, dtype),
            )
    return _search(given, signed_p, first, dtype)


def _search(given: UserCdf, signed_p: Array, first: int, dtype: np.dtype) -> Array:
    largest = np.iinfo(dtype).max
    before = jnp.full_like(signed_p, min(first, largest) - 1, dtype)
    before += jnp.zeros_like(given.excess(before, signed_p), dtype)  # in the layout of the result
    k = find_integer(
        lambda k: ~(given.excess(k, signed_p) < 0), before, jnp.full_like(before, largest)
    )
    # This copy may round otherwise than the search's, so it judges only NaN and the last value.
    excess = given.excess(k, signed_p)
    found = where_alike(k < largest, excess == excess, excess >= 0) & (first <= largest)
    return jnp.where(found, k, _failed(first, dtype))


def _from_table(given: UserCdf, signed_p: Array, first: int, dtype: np.dtype, count: int) -> Array:
    """The cdf is computed once at the first `count` values. Only draws beyond them are searched."""
    values = jnp.asarray(np.arange(first, first + count), dtype)
    tails = [given.cdf(values)] if given.sf is None else [-given.sf(values), given.cdf(values)]
    usable = jnp.where(jnp.isnan(sum(tails)), np.arange(count, dtype=np.int32), count).min()
    # The negative survival function and then the cdf make one sorted vector.
    ordered = jnp.concatenate(
        [
            lax.cummax(jnp.clip(jnp.nan_to_num(tail.astype(signed_p.dtype)), floor, floor + 1))
            for tail, floor in zip(tails, (-1, 0)[-len(tails) :], strict=True)
        ]
    )
    index = count_below(lax.stop_gradient(ordered), signed_p, 1 / len(tails))
    index = jnp.where(signed_p > 0, index - (len(ordered) - count), index)
    beyond = replacing_with(lambda signed_p: _search(given, signed_p, first, dtype))
    return update_gathered(index >= usable, beyond, (index.astype(dtype) + first,), [signed_p])[0]
