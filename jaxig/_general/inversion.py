"""Inversion: x = F^-1(u).

Floats are dense near 0 and sparse near 1. So each function takes an optional mirror image, `isf`
or `sf`, which serves u > 1/2 and resolves the upper tail as finely as the lower.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base import bits
from jaxig._base.arguments import (
    check,
    check_count,
    check_count_dtype,
    check_float_dtype,
    check_key,
    working_dtype,
)
from jaxig._base.arrays import ArrayLike, DTypeLike, ShapeLike
from jaxig._base.bits import Uniform
from jaxig._base.dispatch import to_rank
from jaxig._base.domains import BOUNDS, PROBABILITY
from jaxig._base.elementary import eps, huge
from jaxig._base.placement import alike, where_alike
from jaxig._base.user_functions import run_compiled, traceable, traceable_or_none
from jaxig._general.implicit import as_constant, as_root
from jaxig._general.roots import find_integer, find_root

Elementwise: TypeAlias = Callable[[Array], Array]


def inversion(
    key: Array,
    ppf: Elementwise,
    shape: ShapeLike = (),
    dtype: DTypeLike = None,
    *,
    isf: Elementwise | None = None,
) -> Array:
    """Draws from a quantile function, differentiable in whatever it closes over.

    Args:
        key: A JAX random key.
        ppf: The quantile function, elementwise.
        shape: The whole output shape.
        dtype: The float dtype of the uniforms.
        isf: Optionally `isf(q) = ppf(1 - q)`, which resolves the upper tail as finely as the lower.

    Returns:
        Draws of the given shape.

    Examples:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> import jaxig
        >>> x = jaxig.methods.inversion(jax.random.key(0), jnp.sqrt, 100_000)
        >>> print(f"{x.mean():.2f}")
        0.67
    """
    _, dtype, shape = check([], shape, dtype)
    u = bits.uniform(check_key(key), shape, working_dtype(dtype))
    ppf, isf = traceable("ppf", ppf), traceable_or_none("isf", isf)
    x = ppf(_below_one(u)) if isf is None else where_alike(u.is_upper, isf(u.tail), ppf(u.tail))
    if jnp.shape(x)[: len(shape)] != shape:
        raise ValueError(f"shape must be the whole output shape, {jnp.shape(x)}, got {shape}")
    return x.astype(dtype) if jnp.issubdtype(x.dtype, jnp.floating) else x


def invert_cdf(
    cdf: Elementwise, p: ArrayLike, *, low: ArrayLike = -np.inf, high: ArrayLike = np.inf
) -> Array:
    """The quantiles of a continuous law, by root finding.

    They are differentiable in p and in whatever `cdf` closes over.

    Args:
        cdf: The distribution function, elementwise and written with JAX.
        p: The probabilities.
        low: The lower end of the support.
        high: The upper end of the support.

    Returns:
        Quantiles, which are NaN where no root exists.
    """
    values, dtype, shape = check([PROBABILITY(p=p), BOUNDS(low=low, high=high)])
    p, low, high = (to_rank(jnp.asarray(v, working_dtype(dtype)), len(shape)) for v in values)

    def invert(p: Array, low: Array, high: Array) -> Array:
        p, low, high = alike(p, low, high)
        inside = (p > 0) & (p < 1)
        x = solve_cdf(cdf, None, jnp.where(inside, p, 0.5), jnp.array(False), low, high)
        at_end = jnp.where(p == 0, low, jnp.where(p == 1, high, jnp.nan))
        return where_alike(inside, x, at_end).astype(dtype)

    return run_compiled(invert, p, low, high)


def numerical_inversion(
    key: Array,
    cdf: Elementwise,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
    *,
    low: ArrayLike = -np.inf,
    high: ArrayLike = np.inf,
    sf: Elementwise | None = None,
) -> Array:
    """Draws from a continuous `cdf` by root finding, differentiable in whatever it closes over.

    Args:
        key: A JAX random key.
        cdf: The distribution function, elementwise and written with JAX.
        shape: The whole output shape.
        dtype: A float dtype. By default, JAX's.
        low: The lower end of the support.
        high: The upper end of the support.
        sf: Optionally 1 - cdf, which resolves the upper tail as finely as the lower.

    Returns:
        Draws of the given shape.
    """
    bounds, dtype, shape = check([BOUNDS(low=low, high=high)], shape, dtype)
    u = bits.uniform(check_key(key), shape, working_dtype(dtype))
    low, high = (to_rank(jnp.asarray(bound, u.tail.dtype), len(shape)) for bound in bounds)
    x = run_compiled(functools.partial(quantile_of_uniform, cdf, sf), u, low, high)
    if x.shape != shape:
        raise ValueError(f"shape must be the whole output shape, {x.shape}, got {shape}")
    return x.astype(dtype)


def discrete_inversion(
    key: Array,
    cdf: Elementwise,
    shape: ShapeLike = (),
    dtype: DTypeLike = None,
    *,
    first: int = 0,
    sf: Elementwise | None = None,
) -> Array:
    """Draws from a law on the integers from `first` up, finite or not, in logarithmic time.

    Args:
        key: A JAX random key.
        cdf: `cdf(k)` is P(K <= k) for an integer array k, written with JAX.
        shape: The whole output shape.
        dtype: A signed integer dtype. By default, JAX's.
        first: The least value that can be drawn. It may be negative.
        sf: Optionally 1 - cdf, which resolves the upper tail as finely as the lower.

    Returns:
        Draws of the given shape. One is -1 if the functions give NaN, or if it lies beyond `dtype`.
        With a negative `first`, where -1 is a value, that mark is `first` - 1.
    """
    dtype, (_, _, shape) = check_count_dtype(dtype), check([], shape)
    cdf, sf = traceable("cdf", cdf), traceable_or_none("sf", sf)
    largest, first = np.iinfo(dtype).max, check_count("first", first, np.iinfo(dtype).min + 1)
    before = jnp.full(shape, min(first, largest) - 1, dtype)
    precision = check_float_dtype(jax.eval_shape(cdf, before).dtype)
    u = bits.uniform(check_key(key), shape, working_dtype(precision))

    def search(u: Uniform, before: Array) -> Array:
        def excess(k: Array) -> Array:
            if sf is None:
                return cdf(k) - _below_one(u)
            return where_alike(u.is_upper, u.tail - sf(k), cdf(k) - u.tail)

        before += jnp.zeros_like(excess(before), dtype)  # in the layout of the result
        k = find_integer(lambda k: ~(excess(k) < 0), before, jnp.full_like(before, largest))
        return jnp.where((excess(k) >= 0) & (first <= largest), k, min(first, 0) - 1)

    return run_compiled(search, u, before)


def quantile_of_uniform(
    cdf: Elementwise, sf: Elementwise | None, u: Uniform, low: Array, high: Array
) -> Array:
    return solve_cdf(cdf, sf, _below_one(u) if sf is None else u.tail, u.is_upper, low, high)


def solve_cdf(
    cdf: Elementwise, sf: Elementwise | None, p: Array, upper: Array, low: Array, high: Array
) -> Array:
    """The x with cdf(x) = p, or sf(x) = p where `upper` is set and there is an `sf`."""
    cdf, sf = traceable("cdf", cdf), traceable_or_none("sf", sf)

    def excess(x: Array) -> Array:
        value = cdf(x) - p if sf is None else where_alike(upper, p - sf(x), cdf(x) - p)
        return value.astype(x.dtype)

    like = jnp.zeros_like(excess(jnp.zeros((), p.dtype) + lax.stop_gradient(low + high)))
    low, high = (like + lax.stop_gradient(end) for end in (low, high))
    tolerance = eps(p) * lax.stop_gradient(p) / 2
    x = as_constant(lambda: find_root(excess, low, high, tolerance))
    # A formula may be NaN at the very end of its support, which proves nothing.
    outside = (excess(low) > 4 * tolerance) | (excess(high) < -4 * tolerance) | ~(low < high)
    x = jnp.where(jnp.abs(x) > huge(x) / 2, x * jnp.inf, x)
    return as_root(excess, jnp.where(outside, jnp.nan, x))


def _below_one(u: Uniform) -> Array:
    return jnp.minimum(u.value, 1 - eps(u.tail) / 2)
