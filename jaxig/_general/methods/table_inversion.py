"""Inversion from a table that is prepared once, for drawing many times from one distribution."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.types import ArrayLike, DTypeLike, Elementwise, Shape, ShapeLike
from jaxig._base.autodiff.refusals import nan_unless, no_derivative_in
from jaxig._base.calls.arguments import check, check_count, check_key, check_shape, working_dtype
from jaxig._base.calls.conversion import on_host_if_known
from jaxig._base.calls.domains import BOUNDS
from jaxig._base.calls.user_functions import run_compiled
from jaxig._base.public_names import stored_in
from jaxig._base.random import bits
from jaxig._base.random.bits import Uniform
from jaxig._base.tracing.internals import is_tracer
from jaxig._general.methods.cdf_checks import check_between
from jaxig._general.methods.cdf_roots import solve_cdf
from jaxig._general.methods.truncation import between
from jaxig._general.methods.user_cdf import UserCdf, check_cdf
from jaxig._general.solvers.gap_search import marker_of_cdf
from jaxig._general.solvers.quantile_table import find_misfit, interpolate, tabulate

# The error is probed between this many parts of each interval, and may peak a little inside them.
_PARTS, _MARGIN = 16, 1.2
_INTERVALS, _WORST_ERROR = 2048, 1e-4


@stored_in("jaxig.methods")
class QuantileTable(NamedTuple):
    """The quantiles of one distribution, as `prepare_inversion` tabulates them.

    Attributes:
        knots: Quantiles at equal steps of logit(u), over every uniform u that can be drawn.
        error: A bound on the Kolmogorov distance between draws from the table and the distribution.
    """

    knots: Array
    error: Array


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

    The table's `error` is the largest `|cdf(x) - u|` at 15 points in each interval, plus a fifth.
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

    allowed = _WORST_ERROR * max(_INTERVALS / intervals, 1) ** 4
    prepare = functools.partial(_prepare, given, sound, intervals, allowed)
    table = run_compiled(prepare, jnp.asarray(low, dtype), jnp.asarray(high, dtype))
    knots, error = map(on_host_if_known, table)
    if not is_tracer(error) and not is_tracer(knots) and np.isnan(knots[0]) and error < np.inf:
        raise ValueError(
            f"a table would be off by {error:.2g} in probability, as where the density jumps or "
            "has a gap; use numerical_inversion, which is exact, or more intervals"
        )
    return table


def _prepare(
    given: UserCdf, sound: Array, intervals: int, allowed: float, low: Array, high: Array
) -> QuantileTable:
    window = between(given, low, high, ())

    def quantile(u: Uniform) -> Array:
        x = solve_cdf(given, window.signed_p(given, u), low, high)
        return nan_unless(sound, x, x)

    def residual(x: Array, u: Uniform) -> tuple[Array, Array]:
        signed_p = window.signed_p(given, u)
        return jax.jvp(lambda x: given.excess(x, signed_p) / window.mass, [x], [jnp.ones_like(x)])

    def cdf(x: Array) -> Array:
        return between(given, low, high, ()).cdf(given, x).reshape(())

    knots = tabulate(quantile, intervals, low.dtype)
    misfit = find_misfit(knots, residual, _PARTS)
    noise = 4 * eps(knots) * (1 + window.outside(given) / window.mass).reshape(())
    # At a gap or a jump the error is jagged, and only the spacing of the probes limits a peak.
    jagged = misfit.error > misfit.spacing / 64 + noise
    bounds = _MARGIN * misfit.error + jnp.where(jagged, misfit.spacing, 0)
    spoilt = (misfit.error > allowed + noise + 2 * misfit.rounding).any()
    knots = no_derivative_in(marker_of_cdf(cdf, knots[intervals // 2], low, high), knots)
    error = jnp.where(jnp.isnan(bounds), jnp.inf, bounds).max()
    return QuantileTable(nan_unless(~spoilt, knots, knots), error)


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
    # A refused table has NaN gradients too.
    return nan_unless(~jnp.isnan(knots[0]), x, knots.sum())
