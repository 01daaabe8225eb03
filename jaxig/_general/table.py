"""Inversion from a table that is prepared once, for drawing many times from one law."""

from __future__ import annotations

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base import bits
from jaxig._base.arguments import check, check_count, check_key, check_shape, working_dtype
from jaxig._base.arrays import ArrayLike, DTypeLike, Shape, ShapeLike
from jaxig._base.bits import Uniform
from jaxig._base.domains import BOUNDS
from jaxig._base.elementary import eps
from jaxig._base.user_functions import run_compiled
from jaxig._general.inversion import Elementwise, quantile_of_uniform
from jaxig._general.results import QuantileTable

# The error is probed at this many points of each interval, and may peak a little between them.
_PROBES, _MARGIN = 16, 1.2


def prepare_inversion(
    cdf: Elementwise,
    dtype: DTypeLike = None,
    *,
    low: ArrayLike = -np.inf,
    high: ArrayLike = np.inf,
    sf: Elementwise | None = None,
    intervals: int = 2048,
) -> QuantileTable:
    """Tabulate the quantiles of one continuous law, for `table_inversion`.

    Interpolation is cubic in logit(u), so for a smooth, positive density twice the `intervals` give
    a sixteenth of the error.

    Args:
        cdf: The distribution function, elementwise and written with JAX.
        dtype: A float dtype. By default, JAX's.
        low: The lower end of the support.
        high: The upper end of the support.
        sf: Optionally 1 - cdf, which resolves the upper tail as finely as the lower.
        intervals: The number of intervals between knots.

    Returns:
        `QuantileTable(knots, error)`. The error bounds the Kolmogorov distance to the law.
    """
    bounds, dtype, _ = check([BOUNDS(low=low, high=high)], (), dtype)
    intervals, dtype = (check_count("intervals", intervals, 4) + 1) // 2 * 2, working_dtype(dtype)

    def uniform_at(positions: np.ndarray) -> Uniform:
        logit = _reach(dtype) * (2 * positions / intervals - 1)
        return Uniform(jnp.asarray(1 / (1 + np.exp(abs(logit))), dtype), jnp.asarray(logit > 0))

    def tabulate(grid: Uniform, probes: Uniform, low: Array, high: Array) -> QuantileTable:
        knots = quantile_of_uniform(cdf, sf, grid, low, high)
        # A cdf that is only absolutely accurate has no quantiles near its ends. Stop at the last.
        finite = jnp.where(jnp.isfinite(knots), knots, jnp.nan)
        ends = jnp.where(grid.is_upper, jnp.nanmax(finite), jnp.nanmin(finite))
        knots = jnp.where(jnp.isfinite(knots), knots, ends)
        errors = jnp.abs(cdf(_interpolate(knots, probes)) - probes.value)
        # At a gap or a jump it is jagged, and only the spacing of the probes limits such a peak.
        spacing = probes.tail * (1 - probes.tail) * (2 * _reach(dtype) / (intervals * _PROBES))
        jagged = errors > spacing / 64 + 4 * eps(errors)
        bounds = _MARGIN * errors + jnp.where(jagged, spacing, 0)
        return QuantileTable(knots, jnp.where(jnp.isnan(bounds), jnp.inf, bounds).max())

    grid = uniform_at(np.arange(-1, intervals + 2))
    probes = uniform_at(np.arange(_PROBES * intervals + 1) / _PROBES)
    return run_compiled(tabulate, grid, probes, *(jnp.asarray(bound, dtype) for bound in bounds))


def table_inversion(key: Array, table: QuantileTable, shape: ShapeLike = ()) -> Array:
    """Draws from a table of quantiles, within its `error` of the law.

    Args:
        key: A JAX random key.
        table: The result of `prepare_inversion`.
        shape: The whole output shape.

    Returns:
        Draws of the given shape, in the dtype of the table.
    """
    if not isinstance(table, QuantileTable):
        raise TypeError(f"table must come from prepare_inversion, got {table!r:.60}")
    return _draw(check_key(key), table.knots, check_shape(() if shape is None else shape))


def _reach(dtype: np.dtype) -> float:
    """The logit of the most extreme uniform."""
    return (8 * dtype.itemsize + 1) * math.log(2)


def _interpolate(knots: Array, u: Uniform) -> Array:
    half = (len(knots) - 3) // 2
    position = u.logit * (half / _reach(knots.dtype))  # from the middle, where digits matter most
    whole = jnp.clip(jnp.floor(position), -half, half - 1)
    index, t = whole.astype(jnp.int32) + half, position - whole
    before, left, right, after = (knots[index + offset] for offset in range(4))
    bend = (2 - t) * (before - left + (right - left)) + (1 + t) * (left - right + (after - right))
    return jnp.clip(left + t * (right - left) - t * (1 - t) * bend / 6, left, right)


@functools.partial(jax.jit, static_argnums=2)
def _draw(key: Array, knots: Array, shape: Shape) -> Array:
    return _interpolate(knots, bits.uniform(key, shape, knots.dtype))
