"""Inversion: x = F^-1(u).

Floats are dense near 0 and sparse near 1. So each function takes an optional mirror image, `isf`
or `sf`, which serves u > 1/2 and resolves the upper tail as finely as the lower.
"""

from __future__ import annotations

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.placement import alike, where_alike
from jaxig._base.arrays.shapes import to_rank
from jaxig._base.arrays.types import ArrayLike, DTypeLike, Elementwise, Shape, ShapeLike
from jaxig._base.calls.arguments import check, check_key, working_dtype
from jaxig._base.calls.domains import BOUNDS, PROBABILITY
from jaxig._base.calls.mistakes import warn
from jaxig._base.calls.user_functions import keeps_shape, run_compiled, traceable, traceable_or_none
from jaxig._base.random import bits
from jaxig._general.methods.cdf_checks import warn_unless_whole
from jaxig._general.methods.cdf_roots import solve_cdf
from jaxig._general.methods.user_cdf import check_cdf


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
        shape: The whole output shape. If `ppf` broadcasts it to a larger one, every element of
            that gets a uniform of its own.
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
    key, ppf, isf = check_key(key), traceable("ppf", ppf), traceable_or_none("isf", isf)

    def draw(shape: Shape) -> Array:
        u = bits.uniform(key, shape, working_dtype(dtype))
        if isf is None:
            return ppf(u.below_one)
        return where_alike(u.is_upper, isf(u.tail), ppf(u.tail))

    x = draw(shape)
    if (found := jnp.shape(x))[: len(shape)] != shape:
        raise ValueError(f"shape must be the whole output shape, {found}, got {shape}")
    if found != shape:  # the parameters are larger than `shape`, and must not share its uniforms
        if keeps_shape(ppf, found, working_dtype(dtype)):
            x = draw(found)
        else:
            warn(
                f"ppf turns uniforms of shape {shape} into draws of shape {found}, so each uniform "
                f"serves several draws; for independent ones, pass shape={found} and make ppf "
                "elementwise"
            )
    return x.astype(dtype) if jnp.issubdtype(x.dtype, jnp.floating) else x


def invert_cdf(
    cdf: Elementwise, p: ArrayLike, *, low: ArrayLike = -np.inf, high: ArrayLike = np.inf
) -> Array:
    """The quantiles of a continuous distribution, by root finding.

    They are differentiable in p and in whatever `cdf` closes over.

    Args:
        cdf: The distribution function, elementwise and written with JAX. It must run from 0 at
            `low` to 1 at `high`.
        p: The probabilities.
        low: The lower end of the support.
        high: The upper end of the support.

    Returns:
        Quantiles, which are NaN where no root exists.
    """
    values, dtype, shape = check([PROBABILITY(p=p), BOUNDS(low=low, high=high)])
    p, low, high = (to_rank(jnp.asarray(v, working_dtype(dtype)), len(shape)) for v in values)
    given = check_cdf(cdf)
    warn_unless_whole(given, values[1], values[2], working_dtype(dtype))

    def invert(p: Array, low: Array, high: Array) -> Array:
        p, low, high = alike(p, low, high)
        inside = (p > 0) & (p < 1)
        x = solve_cdf(given, jnp.where(inside, p, 0.5), low, high)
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

    The gradient of a mean of draws misses any mass that a parameter moves across a gap in the
    support, as the weight of a mixture with distant parts does. For a mixture, draw from each part
    and add the parts' means with their weights.

    Args:
        key: A JAX random key.
        cdf: The distribution function, elementwise and written with JAX. It must run from 0 at
            `low` to 1 at `high`.
        shape: The whole output shape.
        dtype: A float dtype. By default, JAX's.
        low: The lower end of the support.
        high: The upper end of the support.
        sf: Optionally 1 - cdf, which resolves the upper tail as finely as the lower.

    Returns:
        Draws of the given shape.
    """
    bounds, dtype, shape = check([BOUNDS(low=low, high=high)], shape, dtype)
    u, given = bits.uniform(check_key(key), shape, working_dtype(dtype)), check_cdf(cdf, sf)
    low, high = (to_rank(jnp.asarray(bound, u.tail.dtype), len(shape)) for bound in bounds)
    x = run_compiled(functools.partial(solve_cdf, given), given.level(u), low, high)
    if x.shape != shape:
        raise ValueError(f"shape must be the whole output shape, {x.shape}, got {shape}")
    warn_unless_whole(given, bounds[0], bounds[1], working_dtype(dtype))
    return x.astype(dtype)
