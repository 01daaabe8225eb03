"""Inversion from a table that is prepared once, for drawing many times from one distribution."""

from __future__ import annotations

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.types import ArrayLike, DTypeLike, Elementwise, Shape, ShapeLike
from jaxig._base.autodiff.refusals import no_derivative_in, void_unless
from jaxig._base.calls.arguments import check, check_count, check_key, check_shape, working_dtype
from jaxig._base.calls.conversion import on_host_if_known
from jaxig._base.calls.domains import BOUNDS
from jaxig._base.calls.user_functions import run_compiled
from jaxig._base.random import bits
from jaxig._base.random.bits import Uniform
from jaxig._base.tracing.internals import is_tracer
from jaxig._general.methods.cdf_checks import check_between
from jaxig._general.methods.cdf_roots import solve_cdf
from jaxig._general.methods.truncation import between
from jaxig._general.methods.user_cdf import check_cdf
from jaxig._general.results import QuantileTable
from jaxig._general.solvers.gap_search import crossing_by_walk
from jaxig._general.solvers.logit_grid import interpolate, knot_levels, levels, reach

# The error is probed at this many points of each interval, and may peak a little between them.
_PROBES, _MARGIN = 16, 1.2
_INTERVALS, _WORST_ERROR = 2048, 1e-4


def prepare_inversion(
    cdf: Elementwise,
    dtype: DTypeLike = None,
    *,
    low: ArrayLike = -np.inf,
    high: ArrayLike = np.inf,
    sf: Elementwise | None = None,
    intervals: int = _INTERVALS,
) -> QuantileTable:
    """Tabulate the quantiles of one continuous distribution, for `table_inversion`.

    Interpolation is cubic in logit(u), so for a smooth, positive density twice the `intervals` give
    a sixteenth of the error. For the Cauchy distribution at the default size, that error is under
    1e-7 in float64 and 5e-7 in float32.

    The table's `error` is the largest `|cdf(x) - u|` at 16 points in each interval, plus a fifth.
    Where the error is jagged, as at a gap in the support, the spacing of those points is added too.
    Only a feature that fits between two of them can escape it.

    A table that is off by over 1e-4, beyond rounding, is refused, or under `jit` gives NaN. With
    half the default `intervals`, 16 times as much is allowed, and so on.

    Args:
        cdf: The distribution function, elementwise and written with JAX. It must stay between
            0 and 1 inside the bounds, and reach those at an infinite bound.
        dtype: A float dtype. By default, JAX's.
        low: The lower end of the support, or a bound at which to truncate the distribution.
        high: The same for the upper end.
        sf: Optionally 1 - cdf, which resolves the upper tail as finely as the lower.
        intervals: The number of intervals between knots.

    Returns:
        `QuantileTable(knots, error)`. The error bounds the Kolmogorov distance to the distribution.
    """
    (low, high), dtype, _ = check([BOUNDS(low=low, high=high)], (), dtype)
    intervals, dtype = (check_count("intervals", intervals, 4) + 1) // 2 * 2, working_dtype(dtype)
    given = check_cdf(cdf, sf)
    for name, side in given._asdict().items():
        shape = side and jax.eval_shape(side, jax.ShapeDtypeStruct((), dtype)).shape
        if math.prod(shape or ()) != 1:
            raise ValueError(
                f"a table holds one distribution, but {name} gives values of shape {shape} for one "
                "x; use jax.vmap over its parameters, or numerical_inversion"
            )
    sound = check_between(given, low, high, (), dtype)

    def tabulate(grid: Uniform, probes: Uniform, low: Array, high: Array) -> QuantileTable:
        window = between(given, low, high, ())
        knots = solve_cdf(given, window.level(given, grid), low, high)
        knots = void_unless(sound, knots, knots)
        # A cdf that is only absolutely accurate has no quantiles near its ends. Stop at the last.
        finite = jnp.where(jnp.isfinite(knots), knots, jnp.nan)
        ends = jnp.where(grid.is_upper, jnp.nanmax(finite), jnp.nanmin(finite))
        knots = jnp.where(jnp.isfinite(knots), knots, ends)
        x, level = interpolate(knots, probes), window.level(given, probes)
        excess, grain = jax.jvp(lambda x: given.excess(x, level), [x], [eps(x) * jnp.abs(x)])
        errors = jnp.abs(excess / window.mass)
        rounding = 4 * eps(errors) * (1 + window.outside(given) / window.mass)
        # At a gap or a jump it is jagged, and only the spacing of the probes limits such a peak.
        spacing = probes.tail * (1 - probes.tail) * (2 * reach(dtype) / (intervals * _PROBES))
        jagged = errors > spacing / 64 + rounding
        bounds = _MARGIN * errors + jnp.where(jagged, spacing, 0)
        typical = knots[intervals // 2 - 1]  # the median would lie between two equal parts
        wire = crossing_by_walk(
            lambda x: between(given, low, high, ()).cdf(given, x).reshape(()), typical, low, high
        )
        error = jnp.where(jnp.isnan(bounds), jnp.inf, bounds).max()
        spoilt = errors > allowed + rounding + 2 * grain / window.mass  # which exact draws have too
        knots = no_derivative_in(wire, knots)
        return QuantileTable(void_unless(~spoilt.any(), knots, knots), error)

    grid, probes = knot_levels(intervals, dtype), levels(_PROBES * intervals, dtype)
    allowed = _WORST_ERROR * max(_INTERVALS / intervals, 1) ** 4
    table = run_compiled(tabulate, grid, probes, jnp.asarray(low, dtype), jnp.asarray(high, dtype))
    knots, error = map(on_host_if_known, table)
    if not is_tracer(error) and not is_tracer(knots) and np.isnan(knots[0]) and error < np.inf:
        raise ValueError(
            f"a table would be off by {error:.2g} in probability, as where the density jumps or "
            "has a gap; use numerical_inversion, which is exact, or more intervals"
        )
    return table


def table_inversion(key: Array, table: QuantileTable, shape: ShapeLike = ()) -> Array:
    """Draws from a table of quantiles, within its `error` of the distribution.

    Args:
        key: A JAX random key.
        table: The result of `prepare_inversion`.
        shape: The whole output shape.

    Returns:
        Draws of the given shape, in the dtype of the table.
    """
    if not isinstance(table, QuantileTable):
        raise TypeError(f"table must come from prepare_inversion, got {table!r:.60}")
    if jnp.ndim(table.knots) != 1:
        raise ValueError(
            f"table must hold one distribution, got knots of shape {jnp.shape(table.knots)}; use "
            "jax.vmap over keys and tables"
        )
    return _draw(check_key(key), table.knots, check_shape(() if shape is None else shape))


@functools.partial(jax.jit, static_argnums=2)
def _draw(key: Array, knots: Array, shape: Shape) -> Array:
    x = interpolate(knots, bits.uniform(key, shape, knots.dtype))
    return void_unless(
        ~jnp.isnan(knots[0]), x, knots.sum()
    )  # a refused table has NaN gradients too
