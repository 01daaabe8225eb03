"""The search for the most likely first passage distribution, for one data set."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.masks import mask_results
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.public_names import stored_in
from jaxig._base.special.elementary import LOG_SQRT_2PI, log, log1p
from jaxig._general.fitting.maximiser import maximise
from jaxig._general.fitting.parameters import Parameter
from jaxig._general.fitting.reports import report
from jaxig._general.fitting.weights import extremes, find_weightless_outliers, shares_of
from jaxig._related.first_passage.likelihood import (
    Data,
    Times,
    objective,
    parameters,
    share_and_rest,
)


@stored_in("jaxig.first_passage")
class FirstPassageFit(NamedTuple):
    """Maximum likelihood estimates for a first passage time, and their standard errors.

    Attributes:
        drift: The estimate of the drift.
        boundary: The estimate of the distance to the boundary.
        shift: The estimate of the shift, or the shift that was given.
        drift_se: The standard error of `drift`.
        boundary_se: The standard error of `boundary`.
        shift_se: The standard error of `shift`, which is 0 if that was given.
    """

    drift: Array
    boundary: Array
    shift: Array
    drift_se: Array
    boundary_se: Array
    shift_se: Array


class Passages(NamedTuple):
    """Each but the shift has an entry for each observation. What was not given is None."""

    t: Any
    right_censored: Any = None
    shift: Any = None
    low: Any = None
    high: Any = None


def fit_one(weights: Array, full: bool, **fields: Array) -> Any:
    seen = Passages(**fields)
    t, flags, free_shift = seen.t, seen.right_censored, seen.shift is None
    is_exact = jnp.full(t.shape, True) if flags is None else flags == 0
    exact = jnp.where(is_exact, weights, 0)
    least, greatest = extremes(t, exact > 0)
    varied = (least < greatest) | (extremes(t, weights > 0)[1] > least)
    count = lax.stop_gradient(jnp.where(varied, exact.sum(), 1))

    origin = jnp.where(varied, least if free_shift else seen.shift, 0)
    since = jnp.where(t < jnp.inf, t - origin, 0)
    shares = lax.stop_gradient(shares_of(exact))
    unit = lax.stop_gradient((shares * jnp.where(exact > 0, since, 0)).sum())
    unit = jnp.where(varied & (unit > 0), unit, 1)
    outlier = find_weightless_outliers(since, weights)[0] | ~varied

    def times(since: Array, finite: Array) -> Times:
        return Times(divide(since, unit), divide(since - unit, unit), finite.astype(t.dtype))

    def end(limit: Array | None) -> Times | None:
        """Past the reach, no tail changes by more than rounding."""
        if limit is None:
            return None
        finite, reach = jnp.isfinite(limit) & ~outlier, unit / eps(t) ** 2
        since = jnp.clip(jnp.where(finite, limit - origin, unit), -reach, reach)
        return times(since, finite)

    data = Data(
        times(jnp.where(outlier | (t == jnp.inf), unit, since), jnp.full(t.shape, True)),
        exact / count,
        None if flags is None else jnp.where(is_exact | (t == jnp.inf), 0, weights) / count,
        jnp.where(t == jnp.inf, weights, 0) / count,
        end(seen.low if seen.low is not None or seen.high is None else jnp.full_like(t, -jnp.inf)),
        end(seen.high),
    )
    searched = _first_guess(lax.stop_gradient(data), shares, count, free_shift)
    best = maximise(objective, searched, data, varied)

    values, errors, correlation = best.estimate(parameters, count)
    sign = jnp.ones_like(unit)
    if seen.high is not None:  # among paths that arrive, a drift and its negative are alike
        sign = jnp.where((values[0] < 0) & ((seen.high < jnp.inf) | (weights == 0)).all(), -1, sign)
    scales = jnp.stack([sign * lax.rsqrt(unit), jnp.sqrt(unit), -unit])
    drift, boundary, delay = scales * values
    errors = jnp.abs(scales) * errors
    fit = FirstPassageFit(drift, boundary, origin + delay, *errors)
    fit = mask_results(fit, best.found & ~best.on_bound)
    if not full:
        return fit
    total = count * objective(data, **best.values).sum()
    total -= exact.sum() * (log(unit) + LOG_SQRT_2PI)
    return report(fit, correlation * jnp.outer(jnp.sign(scales), jnp.sign(scales)), total, weights)


def _first_guess(data: Data, shares: Array, count: Array, free_shift: bool) -> list[Parameter]:
    """The shift that Padgett and Wei (1979) start from, and the closed form for that shift."""
    variance = (shares * data.t.since_reference**2).sum()
    depth = log1p(2 * jnp.maximum(variance, 0.05) * jnp.maximum(log(count), 1))
    depth = depth if free_shift else jnp.full_like(depth, jnp.inf)
    share, rest = share_and_rest(depth)
    ratio = jnp.where(shares > 0, rest + share * data.t.since_origin, 1)
    spread = (shares * (share * data.t.since_reference) ** 2 / ratio).sum()
    s = lax.rsqrt(jnp.where(spread > eps(spread) ** 2, spread, 1))
    never = data.never.sum()
    offset = jnp.where(never > 0, -log1p(never) / (2 * s) - s, 0)
    return [
        Parameter("offset", offset),
        Parameter("log_slope", log(s * share)),
        Parameter("depth", depth, held=None if free_shift else depth, lowest=eps(s) ** (1 / 3)),
    ]
