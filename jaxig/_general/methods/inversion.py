"""Inversion: x = F^-1(u).

Floats are dense near 0 and sparse near 1. So each function takes an optional mirror image, `isf`
or `sf`, which serves u > 1/2 and resolves the upper tail as finely as the lower.
"""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.placement import alike, where_alike
from jaxig._base.arrays.shapes import to_rank
from jaxig._base.arrays.types import ArrayLike, DTypeLike, Elementwise, Shape, ShapeLike
from jaxig._base.autodiff.refusals import nan_unless
from jaxig._base.calls.arguments import check, check_key, working_dtype
from jaxig._base.calls.domains import BOUNDS, PROBABILITY
from jaxig._base.calls.user_functions import run_compiled, traceable, traceable_or_none
from jaxig._base.random import bits
from jaxig._general.methods.cdf_checks import check_between
from jaxig._general.methods.cdf_roots import solve_cdf
from jaxig._general.methods.truncation import between
from jaxig._general.methods.user_cdf import check_cdf
from jaxig._general.solvers.gap_search import refuse_across_gaps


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
        if not _keeps_shape(ppf, found, working_dtype(dtype)):
            raise ValueError(
                f"ppf turns uniforms of shape {shape} into draws of shape {found}, so each uniform "
                f"would serve several draws; pass shape={found} and make ppf elementwise"
            )
        x = draw(found)
    return x.astype(dtype) if jnp.issubdtype(x.dtype, jnp.floating) else x


def invert_cdf(
    cdf: Elementwise, p: ArrayLike, *, low: ArrayLike = -np.inf, high: ArrayLike = np.inf
) -> Array:
    """The quantiles of a continuous distribution, by root finding.

    They are differentiable in p and in whatever `cdf` closes over.

    Args:
        cdf: The distribution function, elementwise and written with JAX. It must stay between
            0 and 1 inside the bounds, and reach those at an infinite bound.
        p: The probabilities.
        low: The lower end of the support, or a bound at which to truncate the distribution.
        high: The same for the upper end.

    Returns:
        Quantiles, which are NaN where no root exists.
    """
    values, dtype, shape = check([PROBABILITY(p=p), BOUNDS(low=low, high=high)])
    p, low, high = (to_rank(jnp.asarray(v, working_dtype(dtype)), len(shape)) for v in values)
    given = check_cdf(cdf)
    own = given.batch_shape(shape, p.dtype)
    sound = check_between(given, values[1], values[2], own, p.dtype)

    def invert(p: Array, low: Array, high: Array) -> Array:
        window = between(given, low, high, own)
        p, low, high = alike(p, low, high)
        inside = (p > 0) & (p < 1)
        u = bits.Uniform(jnp.where(inside, p, 0.5), jnp.asarray(False))
        x = solve_cdf(given, window.signed_p(given, u), low, high)
        at_end = jnp.where(p == 0, low, jnp.where(p == 1, high, jnp.nan))
        return nan_unless(sound, where_alike(inside, x, at_end), x).astype(dtype)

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

    The gradient is NaN in a parameter that moves mass across a gap, as the weight of a mixture with
    distant parts does. Draw from each part instead, and add the parts' means with their weights.

    Args:
        key: A JAX random key.
        cdf: The distribution function, elementwise and written with JAX. It must stay between
            0 and 1 inside the bounds, and reach those at an infinite bound.
        shape: The whole output shape.
        dtype: A float dtype. By default, JAX's.
        low: The lower end of the support, or a bound at which to truncate the distribution.
        high: The same for the upper end.
        sf: Optionally 1 - cdf, which resolves the upper tail as finely as the lower.

    Returns:
        Draws of the given shape.
    """
    bounds, dtype, shape = check([BOUNDS(low=low, high=high)], shape, dtype)
    u, given = bits.uniform(check_key(key), shape, working_dtype(dtype)), check_cdf(cdf, sf)
    low, high = (to_rank(jnp.asarray(bound, u.tail.dtype), len(shape)) for bound in bounds)
    if (found := jnp.broadcast_shapes(jax.eval_shape(given.cdf, u.tail).shape, shape)) != shape:
        raise ValueError(f"shape must be the whole output shape, {found}, got {shape}")
    own = given.batch_shape(shape, u.tail.dtype)
    sound = check_between(given, bounds[0], bounds[1], own, u.tail.dtype)

    def invert(u: bits.Uniform, low: Array, high: Array) -> Array:
        window = between(given, low, high, own)
        x = solve_cdf(given, window.signed_p(given, u), low, high)
        shape = jnp.broadcast_shapes(own, low.shape, high.shape)
        x = refuse_across_gaps(
            x, lambda x: between(given, low, high, own).cdf(given, x), shape, low, high
        )
        return nan_unless(sound, x, x)

    x = run_compiled(invert, u, low, high)
    return x.astype(dtype)


def _keeps_shape(function: Elementwise, shape: Shape, dtype: np.dtype) -> bool:
    try:
        return bool(jax.eval_shape(function, jax.ShapeDtypeStruct(shape, dtype)).shape == shape)
    except Exception:  # whatever it is, the function was not written for this shape
        return False
